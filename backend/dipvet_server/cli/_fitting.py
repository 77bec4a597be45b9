"""`--fit` on `dipvet search` and `dipvet vet`: its options, and what it prints and writes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dipvet.errors import DipvetError

if TYPE_CHECKING:
    from dipvet.analysis.batch import Target
    from dipvet.results.fits import FitSettings

_PANEL = "The limb-darkened fit"
Fit = Annotated[
    bool,
    typer.Option(
        "--fit", help="Sample each signal's transit and time its events.", rich_help_panel=_PANEL
    ),
]
Seed = Annotated[
    int | None, typer.Option(help="Of the sampler.", show_default="0", rich_help_panel=_PANEL)
]
Dilution = Annotated[
    float | None,
    typer.Option(
        help="Other stars' share of the light, beyond the file's own correction.",
        show_default="0",
        rich_help_panel=_PANEL,
    ),
]
DilutionError = Annotated[
    float | None, typer.Option(help="Its sigma.", show_default="0", rich_help_panel=_PANEL)
]
SamplesFile = Annotated[
    Path | None,
    typer.Option(help="Write every fit's samples here, as CSV.", rich_help_panel=_PANEL),
]

_COLUMNS = {
    "Rp/R*": "radius_ratio",
    "Impact": "impact",
    "Density (Sun)": "stellar_density",
    "Hours": "duration_hours",
    "Radius (Earth)": "planet_radius_earth",
}


def fit_settings(
    fit: bool, seed: int | None, dilution: float | None, error: float | None, samples: Path | None
) -> "FitSettings | bool":
    if not fit:
        if any(each is not None for each in (seed, dilution, error, samples)):
            raise DipvetError("--seed, --dilution, --dilution-err and --samples need --fit.")
        return False

    from dipvet.results.fits import FitSettings

    return FitSettings(seed=seed or 0, dilution=dilution or 0.0, dilution_err=error or 0.0)


def report_fits(targets: list["Target"], samples_file: Path | None) -> None:
    """A table of the fits, what each warns of, and the file of samples."""
    from dipvet.display import TextTable
    from dipvet_server.cli._targets import tell

    rows, remarks = [], []
    for target in targets:
        for signal in target.signals:
            if not (signal.fit and signal.fit_report and signal.timing):
                continue
            cells = (
                str(getattr(signal.fit, name) or "-")
                + " (unbounded)" * (name in signal.fit_report.unbounded)
                for name in _COLUMNS.values()
            )
            times = {True: "vary", False: "steady", None: "too few"}[signal.timing.varies]
            rows.append([target.id, str(signal.rank), *cells, times])
            said = [*signal.fit_report.warnings.values()]
            said += [signal.timing.sentence] if signal.timing.varies else []
            remarks += [f"{target.id} #{signal.rank}: {sentence}" for sentence in said]
    if rows:
        print("", *TextTable("", ("Star", "#", *_COLUMNS, "Times"), rows, ("#",)).lines(), sep="\n")
    for remark in remarks:
        tell(remark)
    if samples_file:
        _write_samples(targets, samples_file)


def _write_samples(targets: list["Target"], path: Path) -> None:
    from dipvet.exports.tables import write_samples

    fits = (
        (target.id, rank, samples)
        for target in targets
        if target.analysis
        for rank, samples in target.analysis.samples.items()
    )
    try:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(write_samples(fits))
    except OSError as error:
        raise DipvetError(f"Cannot write {path}: {error.strerror}.") from error
