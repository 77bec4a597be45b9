"""The options that several commands take, and the functions that interpret them."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dipvet.errors import DipvetError
from dipvet.readers.options import ROLES, TIME_FORMATS, ReadOptions, parse_columns
from dipvet.readers.tables.cells import parse_position
from dipvet.settings import Method

if TYPE_CHECKING:
    from dipvet.analysis.field import FollowUpSources
    from dipvet.results.fits import FitSettings


DataDir = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        help="The folder that holds dipvet's data.",
        envvar="DIPVET_DATA_DIR",
        show_default="~/dipvet-data",
        file_okay=False,
    ),
]


Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLE=NAME,...",
        help=f"Columns to use, by name or number from 1. Roles: {', '.join(ROLES)}. "
        "The last three take NAME+NAME, or none.",
    ),
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="|".join(TIME_FORMATS),
        help="The time format, for tables that do not state it.",
    ),
]
StarName = Annotated[
    str | None,
    typer.Option("--star", help="The star's name or number, for files that give no number."),
]
Position = Annotated[
    str | None,
    typer.Option("--position", metavar='"RA DEC"', help="Its position, for files that give none."),
]


Paths = Annotated[list[Path], typer.Argument(help="Light-curve files, folders or archives.")]
TemplatePath = Annotated[
    Path | None,
    typer.Option(
        "--templates",
        help="Stars of the same field, to model the systematics; by default those given.",
    ),
]
MethodName = Annotated[
    Method, typer.Option(help="standard is the most sensitive; paper follows Kovacs (2020).")
]
MaxSignals = Annotated[int, typer.Option(help="The maximum number of signals per star.")]
MinPeriod = Annotated[
    float | None, typer.Option(help="Shortest period, in days.", show_default="0.15; 1/3 for paper")
]
MaxPeriod = Annotated[
    float | None, typer.Option(help="Longest period, in days.", show_default="the data's span")
]
Catalogs = Annotated[
    list[Path] | None,
    typer.Option(
        help="A table of known planets, stellar parameters or neighbours. May be repeated."
    ),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Parallel processes.", show_default="one per core")
]
JsonFile = Annotated[Path | None, typer.Option("--json", help="Also write all results here.")]


Validate = Annotated[
    bool,
    typer.Option(
        "--validate",
        help="Give each real dip the probability that it is a planet, and judge it by that.",
    ),
]

_FOLLOW_UP_PANEL = "Follow-up; each option may be repeated"
Nights = Annotated[
    list[Path] | None,
    typer.Option(
        "--night",
        help="A night from the ground, to judge alone against each signal.",
        rich_help_panel=_FOLLOW_UP_PANEL,
    ),
]
Contrasts = Annotated[
    list[Path] | None,
    typer.Option("--contrast", help="A contrast curve.", rich_help_panel=_FOLLOW_UP_PANEL),
]
Companions = Annotated[
    list[str] | None,
    typer.Option(
        "--companion",
        metavar='"ARCSEC DMAG [BAND]"',
        help="A star that imaging has shown, whose light dilutes the fit.",
        rich_help_panel=_FOLLOW_UP_PANEL,
    ),
]
VelocityFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--velocities", help="A table of radial velocities.", rich_help_panel=_FOLLOW_UP_PANEL
    ),
]

_FIT_PANEL = "The limb-darkened fit"
Fit = Annotated[
    bool,
    typer.Option(
        "--fit",
        help="Fit each signal with MCMC, and measure its transit times.",
        rich_help_panel=_FIT_PANEL,
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        help="The fit's random seed. Nothing else is random.",
        show_default="0",
        rich_help_panel=_FIT_PANEL,
    ),
]
Dilution = Annotated[
    float | None,
    typer.Option(
        help="The fraction of the flux from other stars, beyond the file's own correction.",
        show_default="0",
        rich_help_panel=_FIT_PANEL,
    ),
]
DilutionError = Annotated[
    float | None,
    typer.Option(help="The dilution's 1σ error.", show_default="0", rich_help_panel=_FIT_PANEL),
]
SamplesFile = Annotated[
    Path | None,
    typer.Option(help="Write the posterior samples here, as CSV.", rich_help_panel=_FIT_PANEL),
]
PaperFolder = Annotated[
    Path | None,
    typer.Option(
        help="Write each fitted star's table, method and figures into this folder.",
        rich_help_panel=_FIT_PANEL,
    ),
]


def use_data_dir(folder: Path | None) -> None:
    """Set it in the environment, where the configuration and all child processes read it."""
    if folder is not None:
        os.environ["DIPVET_DATA_DIR"] = str(folder.expanduser().resolve())


def read_options(
    columns: str | None,
    time_format: str | None,
    star: str | None = None,
    position: str | None = None,
) -> ReadOptions:
    return ReadOptions(
        columns=parse_columns(columns or ""),
        time_format=time_format.lower() if time_format else None,
        star=star,
        position=parse_position(position) if position else None,
    )


def job_count(jobs: int | None) -> int:
    return jobs or os.cpu_count() or 1


def check_writable(path: Path | None) -> None:
    """Before the search, so that an hour's work is not lost to a typing error."""
    if path is None:
        return
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise DipvetError(f"Cannot write {path}: it is a folder, or its folder is not writable.")


def fit_settings(
    fit: bool, seed: int | None, dilution: float | None, error: float | None, *outputs: Path | None
) -> "FitSettings | bool":
    if not fit:
        if any(each is not None for each in (dilution, error, *outputs)):
            raise DipvetError("--dilution, --dilution-err, --samples and --paper need --fit.")
        return False

    from dipvet.results.fits import FitSettings

    return FitSettings(seed=seed or 0, dilution=dilution or 0.0, dilution_err=error or 0.0)


def follow_up_sources(
    nights: list[Path] | None,
    contrasts: list[Path] | None,
    companions: list[str] | None,
    velocities: list[Path] | None,
) -> "FollowUpSources":
    from dipvet.analysis.field import FollowUpSources
    from dipvet.observations import Companion

    seen = []
    for text in companions or ():
        if not (
            words := re.fullmatch(r"\s*(\d*\.?\d+)[\s,]+(-?\d*\.?\d+)(?:[\s,]+(\S.*))?\s*", text)
        ):
            raise DipvetError(
                'Write a companion as its separation, its contrast and the band, such as "0.8 '
                f'3.2 Ks", not {text!r}.'
            )
        seen.append(
            Companion(separation_arcsec=float(words[1]), delta_mag=float(words[2]), band=words[3])
        )
    return FollowUpSources(
        nights=nights or [], contrasts=contrasts or [], velocities=velocities or [], companions=seen
    )
