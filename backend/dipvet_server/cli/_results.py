"""What the commands that need no server print and write: tables, notes, JSON and samples."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dipvet.analysis.field import Field
from dipvet.analysis.fitting import NOT_FITTED
from dipvet.analysis.paper import file_stem, write_paper
from dipvet.analysis.targets import Target, signal_rows
from dipvet.astronomy.stellar import conflicts, estimates_used
from dipvet.display import TextTable, needs_action, printable
from dipvet.errors import DipvetError
from dipvet.exports.tables import write_samples
from dipvet.lightcurve import Star
from dipvet.results.fits import Interval
from dipvet.results.signals import signal_table
from dipvet.settings import Settings
from dipvet_server.cli._terminal import print_err

# More would bury the table.
_MAX_NOTES = 8
_ANALYSIS_KEYS = (
    "fourier_order",
    "templates_used",
    "rms_ppm",
    "cdpp_ppm",
    "min_period_days",
    "max_period_days",
)
_FIT_COLUMNS = {
    "Rp/R*": "radius_ratio",
    "Impact": "impact",
    "Density (Sun)": "stellar_density",
    "Hours": "duration_hours",
    "Radius (Earth)": "planet_radius_earth",
}


def report_targets(targets: list[Target], settings: Settings, json_file: Path | None) -> None:
    """Write the JSON file, and print the table of signals and the notes that need attention."""
    if json_file:
        write_json(json_file, targets_as_json(targets, settings))
    rows = [[target.id, *row] for target in targets for row in signal_rows(target)]
    for line in signal_table("", rows, "Star").lines():
        print(line)
    total = sum(len(target.notes) for target in targets)
    shows_all = sum(bool(target.notes) for target in targets) == 1 and total <= _MAX_NOTES
    unshown = 0
    for target in targets:
        disputed = conflicts(target.analysis.star).values() if target.analysis else ()
        for note in target.notes:
            if note in disputed or NOT_FITTED in note:
                print_err(f"{target.id}: {note}")
            elif shows_all or needs_action(note):
                print_err(note)
            else:
                unshown += 1
        for line in _source_findings(target):
            print_err(line)
    if unshown and len(targets) == 1:
        print_err(f"--json holds {unshown} more notes on how the star was read and searched.")


def _source_findings(target: Target) -> Iterator[str]:
    """The centroid analysis and the possible contaminants of each signal that is no false alarm."""
    for index, signal in enumerate(target.signals):
        if signal.verdict == "false_alarm":
            continue
        has_pixels = bool(target.analysis and target.analysis.pictures)
        sentences = [
            check.sentence for check in signal.checks if has_pixels and check.name == "source"
        ]
        if target.neighbours and (neighbours := target.neighbours[index]):
            possible = [each.name for each in neighbours if each.standing in ("source", "possible")]
            named = (
                f": {', '.join(possible[:5])}{', ...' * (len(possible) > 5)}" if possible else ""
            )
            sentences.append(
                f"Neighbours that could cause it: {len(possible)} of {len(neighbours)}{named}."
            )
        if sentences:
            yield f"{target.id} #{signal.rank}: {' '.join(sentences)}"


def report_follow_up(targets: list[Target]) -> None:
    """Print what follow-up and validation say of each signal that is real, or was given."""
    for target in targets:
        for signal in target.signals:
            if signal.verdict == "false_alarm" and not target.given:
                continue
            lines = [f"{night.title}: {night.outcome}. {night.sentence}" for night in signal.nights]
            if (best := signal.best_ephemeris) and best.nights:
                period = Interval(
                    best.period_days,
                    *(best.period_days + side * (best.period_err_days or 0) for side in (-1, 1)),
                )
                lines.append(
                    " ".join([f"The period is {period} d, from {best.source}.", *best.notes])
                )
            lines += [each.sentence for each in (signal.bands, signal.velocities) if each]
            if (validation := signal.validation) and len(targets) <= _MAX_NOTES:
                shares = (f"{each.title} {each.share:.2%}" for each in validation.scenarios[:3])
                lines += [
                    "; ".join(shares) + ".",
                    " ".join(validation.missing) or "It can be validated.",
                ]
                lines += (
                    [validation.next_step.sentence]
                    if validation.next_step and validation.missing
                    else []
                )
            if lines:
                print(
                    f"\n{printable(target.id)} #{signal.rank}", *map(printable, lines), sep="\n  "
                )


def report_fits(targets: list[Target], samples_file: Path | None) -> None:
    """Print a table of the fits and their warnings, and write the posterior samples."""
    rows, remarks = [], []
    for target in targets:
        for signal in target.signals:
            if not (signal.fit and signal.fit_report and signal.timing):
                continue
            cells = (
                str(getattr(signal.fit, name) or "-")
                + " (unbounded)" * (name in signal.fit_report.unbounded)
                for name in _FIT_COLUMNS.values()
            )
            times = {True: "vary", False: "steady", None: "too few"}[signal.timing.varies]
            rows.append([target.id, str(signal.rank), *cells, times])
            sentences = [*signal.fit_report.warnings.values()]
            sentences += [signal.timing.sentence] if signal.timing.varies else []
            remarks += [f"{target.id} #{signal.rank}: {sentence}" for sentence in sentences]
    if rows:
        print(
            "",
            *TextTable("", ("Star", "#", *_FIT_COLUMNS, "Times"), rows, ("#",)).lines(),
            sep="\n",
        )
    for remark in remarks:
        print_err(remark)
    if samples_file:
        _write_samples(targets, samples_file)


def write_papers(targets: list[Target], field: Field, settings: Settings, folder: Path) -> None:
    """One star's files go into the folder itself, and several stars' into a folder each."""
    fitted = [
        t
        for t in targets
        if any(s.fit and (t.given or s.verdict == "candidate") for s in t.signals)
    ]
    for target in fitted:
        own = folder / file_stem(target.id) if len(fitted) > 1 else folder
        print_err(f"{target.id}: {len(write_paper(target, field, settings, own))} files in {own}")
    if not fitted:
        print_err("No candidate was fitted, so --paper has written nothing.")


def _write_samples(targets: list[Target], path: Path) -> None:
    fits = (
        (target.id, rank, samples)
        for target in targets
        if target.analysis
        for rank, samples in target.analysis.samples.items()
    )
    _write_text(path, write_samples(fits))


def count_candidates(targets: list[Target]) -> int:
    return sum(signal.verdict == "candidate" for target in targets for signal in target.signals)


def targets_as_json(targets: list[Target], settings: Settings) -> dict[str, Any]:
    return {"settings": asdict(settings), "targets": list(map(_target_as_json, targets))}


def _target_as_json(target: Target) -> dict[str, Any]:
    signals = [asdict(signal) for signal in target.signals]
    for signal in signals:
        del signal["evidence"]
        signal["known"] = target.known[signal["rank"] - 1] if target.known else None
        place, signal["given"] = signal["rank"] - 1, None
        if target.given:
            given = target.given[place]
            signal["given"] = asdict(given) | {"moved": given.moved(target.signals[place])}
        neighbours = target.neighbours[signal["rank"] - 1] if target.neighbours else None
        signal["neighbours"] = neighbours and list(map(asdict, neighbours))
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
    identity = {"names": star.names, "ra_deg": star.ra_deg, "dec_deg": star.dec_deg}
    return {**identity, "parameters": used, "conflicts": list(conflicts(star).values())}


def write_json(path: Path, document: dict[str, Any]) -> None:
    # Reading it back turns NaN and infinity, which JSON lacks, into null.
    finite = json.loads(json.dumps(document), parse_constant=lambda _: None)
    _write_text(path, [json.dumps(finite, indent=1), "\n"])


def _write_text(path: Path, parts: Iterable[str]) -> None:
    try:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(parts)
    except OSError as error:
        raise DipvetError(f"Cannot write {path}: {error.strerror}.") from error
