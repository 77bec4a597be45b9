"""Settings in a request: only what differs, checked against the pipeline's own ranges."""

from dataclasses import fields, is_dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import BaseModel, Field, create_model

from dipvet.settings import SHORTEST_PERIOD_DAYS, Cuts, Settings, Thresholds
from dipvet_server.services.shapes import Input

Group = TypeVar("Group", Settings, Cuts, Thresholds)

_MAX_MASKS = 200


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
        and settings.min_period_days == SHORTEST_PERIOD_DAYS[settings.method]
    ):
        changed.setdefault(
            "min_period_days", SHORTEST_PERIOD_DAYS[changed.get("method", settings.method)]
        )
    return replace(settings, **changed)
