"""A run's settings: stored with the code's version, changed by requests, and their history."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import BaseModel, Field, TypeAdapter, ValidationError, create_model
from sqlalchemy import select
from sqlalchemy.orm import Session

import dipvet
from dipvet.errors import SettingsError
from dipvet.settings import DEFAULT_MIN_PERIOD_DAYS, Cuts, Settings, Thresholds
from dipvet_server.db.models.runs import LimitChange, Run
from dipvet_server.services.schemas import Input, Schema, Utc

_ADAPTER = TypeAdapter(Settings)

Group = TypeVar("Group", Settings, Cuts, Thresholds)

_MAX_MASKS = 200


def parse_settings(values: dict[str, Any]) -> Settings:
    """Settings from JSON values. What is left out takes its default."""
    try:
        return _ADAPTER.validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "settings"
        raise SettingsError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None


def dump_settings(settings: Settings) -> dict[str, Any]:
    return _ADAPTER.dump_python(settings, mode="json")


def settings_of(run: Run) -> Settings:
    return parse_settings(run.settings)


@cache
def code_version() -> str:
    """The release, and a digest of the pipeline's source that tells checkouts apart."""
    digest = hashlib.sha256()
    for path in sorted(Path(dipvet.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{dipvet.__version__}+{digest.hexdigest()[:8]}"


def _changes_model(group: type, **overrides: Any) -> Any:
    """A request model in which every field of the settings group may be left out."""
    # No default is published, since what a missing key keeps depends on the route.
    entries: dict[str, Any] = {
        entry.name: (
            overrides.get(entry.name, entry.type),
            Field(default_factory=lambda: None, **entry.metadata),
        )
        for entry in fields(group)
    }
    return create_model(f"{group.__name__}Changes", __base__=Input, **entries)


if TYPE_CHECKING:
    CutsChanges = Input
    ThresholdsChanges = Input
    SettingsChanges = Input
else:
    CutsChanges = _changes_model(Cuts)
    ThresholdsChanges = _changes_model(Thresholds)
    SettingsChanges = _changes_model(
        Settings,
        cuts=CutsChanges,
        thresholds=ThresholdsChanges,
        masked_bjd=Annotated[tuple[tuple[float, float], ...], Field(max_length=_MAX_MASKS)],
    )


class JudgingChanges(Input):
    """Only what is to differ, checked against the pipeline's own ranges."""

    cuts: CutsChanges = Field(default_factory=CutsChanges)
    thresholds: ThresholdsChanges = Field(default_factory=ThresholdsChanges)


def apply_changes(settings: Group, changes: BaseModel | None) -> Group:
    """A copy with the keys that were sent replaced, at any depth."""
    changed = {}
    for name in changes.model_fields_set if changes else ():
        old: Any = getattr(settings, name)
        new = getattr(changes, name)
        changed[name] = apply_changes(old, new) if is_dataclass(type(old)) else new
    # A shortest period that nobody chose goes with the method.
    if (
        isinstance(settings, Settings)
        and settings.min_period_days == DEFAULT_MIN_PERIOD_DAYS[settings.method]
    ):
        changed.setdefault(
            "min_period_days", DEFAULT_MIN_PERIOD_DAYS[changed.get("method", settings.method)]
        )
    return replace(settings, **changed)


class ChangedLimit(Schema):
    name: str = Field(description="Its place in the settings, such as `thresholds.min_mes`.")
    old: Any
    new: Any


class LimitChangeView(Schema):
    created_by: str | None
    created_at: Utc
    changes: list[ChangedLimit]


def set_limits(session: Session, run: Run, settings: Settings, created_by: str | None) -> None:
    """Give the run these settings, and note each limit that differs. Does not commit."""
    old, new = dump_settings(settings_of(run)), dump_settings(settings)
    changes = [
        {"name": f"{group}.{name}", "old": old[group][name], "new": value}
        for group in ("thresholds", "cuts")
        for name, value in new[group].items()
        if value != old[group][name]
    ]
    run.settings = new
    if changes:
        session.add(LimitChange(run_id=run.id, changes=changes, created_by=created_by))


def limit_changes(session: Session, run: Run) -> Sequence[LimitChange]:
    of_run = select(LimitChange).filter_by(run_id=run.id)
    return session.scalars(of_run.order_by(LimitChange.id)).all()
