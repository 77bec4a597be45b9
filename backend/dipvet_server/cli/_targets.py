"""What `dipvet search` and `dipvet vet` print and write."""

import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dipvet.analysis.batch import Target, signal_rows
from dipvet.analysis.fitting import NOT_FITTED
from dipvet.astronomy.stellar import conflicts, estimates_used
from dipvet.display import printable
from dipvet.lightcurve import Star
from dipvet.results.signals import signal_table
from dipvet.settings import Settings
from dipvet_server.cli._searching import write_json

_ANALYSIS_KEYS = (
    "fourier_order",
    "templates_used",
    "rms_ppm",
    "cdpp_ppm",
    "min_period_days",
    "max_period_days",
)


def report(targets: list[Target], settings: Settings, json_file: Path | None) -> None:
    """The JSON file, the table of signals, and the notes that need a look."""
    if json_file:
        document = {"settings": asdict(settings), "targets": list(map(_as_json, targets))}
        write_json(json_file, document)
    rows = [[target.id, *row] for target in targets for row in signal_rows(target)]
    for line in signal_table("", rows, "Star").lines():
        print(line)
    is_lone = sum(bool(target.notes) for target in targets) == 1
    for target in targets:
        clashes = conflicts(target.analysis.star).values() if target.analysis else ()
        for note in target.notes:
            if note in clashes or NOT_FITTED in note:
                tell(f"{target.id}: {note}")
            elif is_lone or ": Assumed" in note:
                tell(note)
        for line in _sources(target):
            tell(line)


def _sources(target: Target) -> Iterator[str]:
    """What the pixels and the neighbours say of each real dip."""
    for place, signal in enumerate(target.signals):
        if signal.verdict == "false_alarm":
            continue
        has_pixels = bool(target.analysis and target.analysis.pictures)
        said = [check.sentence for check in signal.checks if has_pixels and check.name == "source"]
        if target.neighbours and (around := target.neighbours[place]):
            left = [each.name for each in around if each.standing in ("source", "possible")]
            named = f": {', '.join(left[:5])}{', ...' * (len(left) > 5)}" if left else ""
            said.append(f"Neighbours that could cause it: {len(left)} of {len(around)}{named}.")
        if said:
            yield f"{target.id} #{signal.rank}: {' '.join(said)}"


def tell(line: str) -> None:
    print(printable(line), file=sys.stderr)


def count_candidates(targets: list[Target]) -> int:
    return sum(signal.verdict == "candidate" for target in targets for signal in target.signals)


def _as_json(target: Target) -> dict[str, Any]:
    signals = [asdict(signal) for signal in target.signals]
    for signal in signals:
        del signal["evidence"]
        signal["known"] = target.known[signal["rank"] - 1] if target.known else None
        signal["given"] = asdict(target.given[signal["rank"] - 1]) if target.given else None
        around = target.neighbours[signal["rank"] - 1] if target.neighbours else None
        signal["neighbours"] = around and list(map(asdict, around))
    return {
        "id": target.id,
        "status": "failed" if target.error else "ok",
        "error": target.error,
        "notes": target.notes,
        **{key: getattr(target.analysis, key, None) for key in _ANALYSIS_KEYS},
        "star": target.analysis and _star_as_json(target.analysis.star),
        "signals": signals,
    }


def _star_as_json(star: Star) -> dict[str, Any]:
    """The parameters that were used, each with its error and source."""
    used = {
        each.parameter: {"value": each.value, "error": each.error, "source": each.source}
        for each in estimates_used(star)
    }
    position = {"ra_deg": star.ra_deg, "dec_deg": star.dec_deg}
    return {**position, "parameters": used, "conflicts": list(conflicts(star).values())}
