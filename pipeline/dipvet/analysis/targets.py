"""What a search of one star or many returns: it shows itself, plots, and can be taken further."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

from dipvet.catalogues.placing import GivenEphemeris
from dipvet.display import Tabular, TextTable
from dipvet.errors import DipvetError
from dipvet.figures.notebook import shown
from dipvet.figures.spectra import signals_by_period
from dipvet.observations import Companion
from dipvet.pixels.neighbours import Neighbour
from dipvet.results.fits import FitSettings
from dipvet.results.signals import (
    SIGNAL_NUMBERS,
    Analysis,
    Signal,
    signal_record,
    signal_row,
    signal_table,
)


class Origin(Protocol):
    """Holds the light curves and settings that a target came from."""

    def continued(self, target: "Target", **changes: Any) -> "Target": ...

    def write_paper(self, target: "Target", folder: Path) -> list[Path]: ...


class Signals(Tabular, tuple[Signal, ...]):
    def _records(self) -> list[dict[str, Any]]:
        return list(map(signal_record, self))

    def _table(self) -> TextTable:
        return signal_table(f"Signals: {len(self)}", [signal_row(signal) for signal in self])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Target(Tabular):
    """A star with its analysis, or a star or file with the reason why it has none.

    Attributes:
        id: The star's name, such as "EPIC 247887989"; the file's, if it names no star.
        analysis: The `Analysis`, with the light curve and spectra; None if the target failed.
        error: Why it failed, or None.
        notes: Which columns were read, which points dropped, and what was assumed.
        known: For each signal, what the catalogues call it, or None if it is new. Empty without
            catalogues.
        given: For each signal, the ephemeris as its list gave it: `name`, `row`, `period_days`,
            `epoch_bjd`, `duration_hours` and their errors. Empty after a search.
        neighbours: For each signal, the stars around the target, each with its `name`,
            `separation_arcsec`, the `eclipse_depth` that it would need, and its `standing`:
            "source", "possible", "cleared" or "too_faint". Empty without a Gaia or TIC table.
    """

    id: str
    analysis: Analysis | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    known: tuple[str | None, ...] = ()
    given: tuple[GivenEphemeris, ...] = ()
    neighbours: tuple[tuple[Neighbour, ...], ...] = ()

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Each `Signal`, strongest first or in the order given. Empty if the target failed."""
        return Signals(self.analysis.signals if self.analysis else ())

    def fit(self, settings: FitSettings | None = None) -> "Target":
        """A new target, whose signals have a `Fit`. The search is not repeated.

        Args:
            settings: A `FitSettings`, in place of the default priors.
        """
        return self._origin().continued(self, fit=settings or True)

    def validate(self) -> "Target":
        """A new target, whose real dips have a `planet_probability`."""
        return self._origin().continued(self, validate=True)

    def observe(
        self,
        *,
        nights: Any = (),
        contrasts: Any = (),
        companions: Sequence[Companion] = (),
        velocities: Any = (),
    ) -> "Target":
        """A new target with more follow-up. A fit or probability that it has is worked out again.

        Args:
            nights: Light curves from the ground, as files or tables.
            contrasts: Contrast curves, as files or tables.
            companions: Each `Companion` that imaging showed.
            velocities: Radial velocities, as files or tables.
        """
        return self._origin().continued(
            self, nights=nights, contrasts=contrasts, companions=companions, velocities=velocities
        )

    def write_paper(self, folder: str | Path) -> list[Path]:
        """Write its fitted candidates' table, method and figures into a folder, and list them.

        Args:
            folder: It is made if it does not exist.
        """
        return self._origin().write_paper(self, Path(folder))

    def plot(self, name: str = "series") -> Any:
        """One of the star's figures.

        Args:
            name: As for `Analysis.plot`.
        """
        if self.analysis is None:
            raise DipvetError(f"There is nothing to plot: {self.error}")
        return self.analysis.plot(name)

    def _origin(self) -> Origin:
        if self.analysis is None or (origin := getattr(self, "_source", None)) is None:
            raise DipvetError(
                self.error
                or "A copy of a target has no light curves. Use the one that was returned."
            )
        return origin

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"star": self.id} | signal_record(signal) | {"known": known}
            for signal, known in zip_longest(self.signals, self.known)
        ]

    def _table(self) -> TextTable:
        caption = self.id if self.signals else f"{self.id}: {_why_empty(self)}"
        return signal_table(caption, signal_rows(self))


class Targets(Tabular, list[Target]):
    def plot(self) -> Any:
        """Every signal's depth against its period, as a Plotly figure."""
        return shown([signals_by_period([(t.id, s) for t in self for s in t.signals])])

    def _records(self) -> list[dict[str, Any]]:
        return [record for target in self for record in target._records()]

    def _table(self) -> TextTable:
        rows = []
        # A long table is cut short, so what needs a look comes first.
        for target in sorted(self, key=lambda t: (not _candidates(t), not t.error)):
            blank = [""] * len(SIGNAL_NUMBERS) + [_why_empty(target)]
            rows += [[target.id, *row] for row in signal_rows(target) or [blank]]
        found, failed = sum(map(_candidates, self)), sum(bool(target.error) for target in self)
        caption = f"Targets: {len(self)}, failed: {failed}, candidates: {found}"
        return signal_table(caption, rows, "Star")


def signal_rows(target: Target) -> list[list[str]]:
    remarks = [f"; known: {name}" if name else "; new" for name in target.known]
    remarks = remarks or [""] * len(target.signals)
    for place, given in enumerate(target.given):
        if given.name and given.name not in remarks[place]:
            remarks[place] = f"; listed as {given.name}{remarks[place].removeprefix('; new')}"
    return list(map(signal_row, target.signals, remarks))


def _candidates(target: Target) -> int:
    return sum(signal.verdict == "candidate" for signal in target.signals)


def _why_empty(target: Target) -> str:
    return f"failed: {target.error}" if target.error else "no signal"
