"""How far voters agree beyond chance. Each item is the count of its votes by label."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import Field

from dipvet_server.services.shapes import Shape

Tally = Counter[Any]


class Agreement(Shape):
    statistic: Literal["fleiss_kappa", "krippendorff_alpha"]
    value: float | None = Field(
        description="1 is perfect and 0 is chance. Null if every vote has the same label."
    )
    candidates: int = Field(description="Those with two votes or more, which alone count.")
    unanimous: int


def agreement(tallies: Iterable[Tally]) -> Agreement | None:
    """Fleiss' kappa if all items have equally many votes, else Krippendorff's alpha."""
    paired = [tally for tally in tallies if tally.total() >= 2]
    if not paired:
        return None
    is_even = len({tally.total() for tally in paired}) == 1
    return Agreement(
        statistic="fleiss_kappa" if is_even else "krippendorff_alpha",
        value=fleiss_kappa(paired) if is_even else krippendorff_alpha(paired),
        candidates=len(paired),
        unanimous=sum(len(+tally) == 1 for tally in paired),
    )


def fleiss_kappa(tallies: Sequence[Tally]) -> float | None:
    """κ = 1 − (mean disagreement within items) / (1 − Σ p²), for the labels' pooled fractions p."""
    pooled: Tally = sum(tallies, Counter())
    if len(pooled) < 2:
        return None
    observed = sum(map(_disagreement, tallies)) / len(tallies)
    by_chance = 1 - sum((count / pooled.total()) ** 2 for count in pooled.values())
    return 1 - observed / by_chance


def krippendorff_alpha(tallies: Sequence[Tally]) -> float | None:
    """α = 1 − (disagreement within items, weighted by their votes) / (that of all votes pooled)."""
    pooled: Tally = sum(tallies, Counter())
    if len(pooled) < 2:
        return None
    observed = sum(tally.total() * _disagreement(tally) for tally in tallies) / pooled.total()
    return 1 - observed / _disagreement(pooled)


def _disagreement(tally: Tally) -> float:
    """The fraction of pairs of votes that differ."""
    votes = tally.total()
    return 1 - sum(count * (count - 1) for count in tally.values()) / (votes * (votes - 1))
