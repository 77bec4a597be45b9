"""Why a signal has its planet probability, and what would change it."""

from dataclasses import dataclass
from typing import Any, Literal

from dipvet.display import Tabular, TextTable

Observing = Literal["pixels", "imaging", "night", "velocities", "photometry"]


@dataclass(frozen=True, kw_only=True)
class ScenarioShare:
    name: str  # a fixed word for programs; "neighbour" for each resolved star
    title: str
    share: float


@dataclass(frozen=True, kw_only=True)
class NextStep:
    """`removes` is the fraction of the remaining doubt that it would, if it shows no rival."""

    observe: Observing
    removes: float
    sentence: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Tabular):
    """The scenarios behind a signal's `planet_probability`.

    Attributes:
        scenarios: Each one's `name`, `title` and `share`, the largest first. They add up to 1.
        can_be_validated: Whether all four conditions hold. People set the disposition.
        missing: A sentence for each condition that does not.
        next_step: The observation that would remove most doubt: what to `observe`, the fraction
            that it `removes`, and a `sentence` that says how deep it must go. None if none would.
        used: The evidence that went in.
        assumptions: What was missing, and what stood in for it.
    """

    scenarios: tuple[ScenarioShare, ...]
    can_be_validated: bool
    missing: tuple[str, ...]
    next_step: NextStep | None
    used: tuple[str, ...]
    assumptions: tuple[str, ...]

    def _records(self) -> list[dict[str, Any]]:
        return list(map(vars, self.scenarios))

    def _table(self) -> TextTable:
        caption = "Can be validated." if self.can_be_validated else " ".join(self.missing)
        rows = [(each.title, f"{each.share:.2%}") for each in self.scenarios]
        return TextTable(caption, ("Scenario", "Share"), rows, numeric=("Share",))
