"""Errors that services raise. The web layer turns each into its HTTP status and an error reply."""

import re
from typing import Any, ClassVar, TypeVar

from sqlalchemy.orm import Session

from dipvet.errors import DipvetError

Row = TypeVar("Row")


class ServiceError(DipvetError):
    """`code` is for programs and stays fixed; the message is for people."""

    status: ClassVar[int] = 422
    code = "invalid"

    def __init__(
        self, message: str, details: dict[str, Any] | None = None, code: str | None = None
    ) -> None:
        super().__init__(message)
        self.details = details
        if code is not None:
            self.code = code


class Invalid(ServiceError):
    """The request cannot be met as it is written."""


class NotSignedIn(ServiceError):
    status = 401
    code = "not_signed_in"


class Forbidden(ServiceError):
    status = 403
    code = "forbidden"


class NotFound(ServiceError):
    status = 404
    code = "not_found"


class Conflict(ServiceError):
    """The request is sound, but the present state of the data does not allow it."""

    status = 409
    code = "conflict"


class TooLarge(ServiceError):
    status = 413
    code = "too_large"


class TooManyAttempts(ServiceError):
    status = 429
    code = "too_many_attempts"


class Unavailable(ServiceError):
    """Something that the request needs is down; it may succeed later."""

    status = 503
    code = "unavailable"


def find(session: Session, model: type[Row], row_id: int, *options: Any) -> Row:
    """The row with this id, or `NotFound`."""
    row = session.get(model, row_id, options=options)
    if row is None:
        raise not_found(model, row_id)
    return row


def not_found(model: type, row_id: int | str) -> NotFound:
    noun = re.sub(r"(?<=.)([A-Z])", r" \1", model.__name__).lower()
    return NotFound(f"There is no {noun} {row_id}.")
