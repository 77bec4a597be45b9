"""Which candidates, in which order. Lists, bulk actions, triage queues and exports all take it."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, StringConstraints, create_model, field_validator

from dipvet.results.signals import Verdict
from dipvet_server.db.models.record import Label, Priority
from dipvet_server.services.record.tags import TagName
from dipvet_server.services.shapes import RowId
from dipvet_server.services.signals.metrics import RANGED, SORTS
from dipvet_server.services.stars.search import StarSearch

_SORT_PATTERN = rf"^-?({'|'.join(SORTS)}|test\.[a-z0-9_]{{1,60}})$"

CheckName = Annotated[str, StringConstraints(max_length=60)]
LabelOrNone = Literal[Label, "none"]


def _list_field(description: str, max_length: int = 20) -> Any:
    return Field(default_factory=list, max_length=max_length, description=description)


class _FixedFields(StarSearch):
    id: list[RowId] = _list_field("Only these candidates.", max_length=1000)
    run_id: RowId | None = Field(
        None, description="That run's signals, instead of each candidate's current one."
    )
    star_id: RowId | None = None
    list_id: RowId | None = Field(None, description="The rows of this list of ephemerides.")
    triage_id: RowId | None = Field(None, description="The queue of this triage session.")
    verdict: list[Verdict] = _list_field("Any of these automatic verdicts.")
    kind: Literal["periodic", "single"] | None = None
    paper_cuts: bool | None = Field(None, description="Passes all seven survey cuts, or does not.")
    passed: list[CheckName] = _list_field("Passes all these tests or cuts; `/glossary` names them.")
    failed: list[CheckName] = _list_field("Fails all these tests or cuts.")
    not_evaluated: list[CheckName] = _list_field("None of these could be evaluated.")
    vote: list[LabelOrNone] = _list_field("Someone's vote is one of these.")
    my_vote: list[LabelOrNone] = _list_field("My own vote is one of these.")
    decision: list[LabelOrNone] = _list_field("The team's decision is one of these.")
    priority: list[Priority] = _list_field("The decision's follow-up priority is one of these.")
    tag: list[TagName] = _list_field("Has all these tags.")
    known: bool | None = Field(None, description="Matches an imported catalogue, or is new.")
    changed: bool | None = Field(
        None, description="The signal changed materially after a vote or decision."
    )
    lost: bool | None = Field(None, description="The star's current analysis no longer finds it.")
    fitted: bool | None = Field(None, description="Has a limb-darkened fit, or has none.")
    times_vary: bool | None = Field(None, description="Its fit found that they do, or do not.")
    density_conflict: bool | None = Field(
        None, description="Its fitted stellar density contradicts the star's own, or agrees."
    )
    sort: str = Field(
        "-score",
        description="One of the `sorts` of `/glossary`; `-` before it sorts downwards. Nulls last.",
        json_schema_extra={"pattern": _SORT_PATTERN},
    )

    @field_validator("sort")
    @classmethod
    def _known_sort(cls, sort: str) -> str:
        if not re.fullmatch(_SORT_PATTERN, sort):
            raise ValueError(f"sort by one of {', '.join(SORTS)}, or by test.NAME")
        return sort


_RANGES: dict[str, Any] = {
    f"{name}_{end}": (float | None, Field(None, description=f"{label}: {words}."))
    for name, label in RANGED.items()
    for end, words in (("min", "at least"), ("max", "at most"))
}

if TYPE_CHECKING:

    class CandidateFilter(_FixedFields):
        """At run time it also has NAME_min and NAME_max for each name in RANGED."""

else:
    CandidateFilter = create_model(
        "CandidateFilter", __base__=_FixedFields, __doc__="All conditions must hold.", **_RANGES
    )
