"""Reads an upload one file at a time.

Starlette's own parser holds every file open until the last has come, in memory if it is small:
a folder of 20,000 light curves would need 8 GB.
"""

from collections.abc import Iterator
from typing import BinaryIO, cast

from anyio import from_thread
from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header
from starlette.requests import ClientDisconnect

from dipvet_server.config import get_config
from dipvet_server.services.errors import Invalid, TooLarge

MAX_FILES = 200_000
_MAX_FIELDS = 50


class Upload:
    """Use from a worker thread. `fields` and `title` are complete once `files()` has run out."""

    def __init__(self, request: Request) -> None:
        self.fields: dict[str, str] = {}
        self.title = ""
        self._request = request
        self._arrived: list[File] = []
        self._is_complete = False

    def files(self) -> Iterator[tuple[str, BinaryIO]]:
        """Each file's name and content; the content is gone when the next is asked for."""
        try:
            for count, file in enumerate(self._parse(), 1):
                _check_limit(count, MAX_FILES, f"{MAX_FILES:,} files")
                name = _decode(file.file_name) or "upload"
                self.title = name[-200:] if count == 1 else f"{count:,} files"
                try:
                    file.file_object.seek(0)
                    yield name, cast(BinaryIO, file.file_object)
                finally:
                    file.close()
        except FormParserError as error:
            raise Invalid(f"The upload is not valid multipart/form-data: {error}") from None
        if not self._is_complete:
            raise Invalid("The upload was cut short, so nothing of it was stored.")
        if not self.title:
            raise Invalid("The upload holds no file.")

    def _parse(self) -> Iterator[File]:
        kind, options = parse_options_header(self._request.headers.get("Content-Type"))
        if kind != b"multipart/form-data":
            raise Invalid("Send the files as multipart/form-data.")
        parser = FormParser(
            "multipart/form-data",
            on_field=self._keep_field,
            on_file=self._arrived.append,
            on_end=self._end,
            boundary=options.get(b"boundary"),
            # Large files wait in the data folder: the system's temporary one is often memory.
            config={"UPLOAD_DIR": str(get_config().folder()), "MAX_FIELD_SIZE": 100_000},
        )
        chunks = self._request.stream()

        async def receive() -> bytes:
            try:
                return await anext(chunks, b"")
            except ClientDisconnect:
                return b""

        while chunk := from_thread.run(receive):
            parser.write(chunk)
            while self._arrived:
                yield self._arrived.pop(0)

    def _keep_field(self, field: Field) -> None:
        if field.value:
            self.fields[_decode(field.field_name)] = _decode(field.value)
            _check_limit(len(self.fields), _MAX_FIELDS, f"{_MAX_FIELDS} options")

    def _end(self) -> None:
        self._is_complete = True


def _decode(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


def _check_limit(amount: int, maximum: int, limit: str) -> None:
    if amount > maximum:
        raise TooLarge(f"One upload can hold at most {limit}. Use `dipvet import` for more.")
