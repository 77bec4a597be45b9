"""What a search of many stars returns, and how it shows."""

from dataclasses import dataclass

from dipvet.catalogues.placing import Given
from dipvet.display import Tabular, TextTable
from dipvet.pixels.neighbours import Neighbour
from dipvet.results.signals import SIGNAL_NUMBERS, Analysis, Signal, signal_row, signal_table


class Signals(Tabular, tuple[Signal, ...]):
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
    given: tuple[Given, ...] = ()
    neighbours: tuple[tuple[Neighbour, ...], ...] = ()

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Each `Signal`, strongest first or in the order given. Empty if the target failed."""
        return Signals(self.analysis.signals if self.analysis else ())

    def _table(self) -> TextTable:
        caption = self.id if self.signals else f"{self.id}: {_why_empty(self)}"
        return signal_table(caption, signal_rows(self))


class Targets(Tabular, list[Target]):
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
            remarks[place] = f"; listed as {given.name}{remarks[place]}"
    return list(map(signal_row, target.signals, remarks))


def _candidates(target: Target) -> int:
    return sum(signal.verdict == "candidate" for signal in target.signals)


def _why_empty(target: Target) -> str:
    return f"failed: {target.error}" if target.error else "no signal"
