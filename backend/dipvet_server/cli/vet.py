"""`dipvet vet`: light curves and ephemerides in, a verdict on each out, with no server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dipvet.errors import DipvetError
from dipvet.settings import Settings
from dipvet_server.cli._options import (
    Catalogs,
    Columns,
    Companions,
    Contrasts,
    DataDir,
    Dilution,
    DilutionError,
    Fit,
    Jobs,
    JsonFile,
    MethodName,
    Nights,
    PaperFolder,
    Position,
    SamplesFile,
    Seed,
    StarName,
    TemplatePath,
    TimeFormat,
    Validate,
    VelocityFiles,
    check_writable,
    fit_settings,
    follow_up_sources,
    job_count,
    read_options,
    use_data_dir,
)
from dipvet_server.cli._terminal import print_err, progress_bar

if TYPE_CHECKING:
    from dipvet.analysis.targets import Target
    from dipvet.catalogues.ephemerides import EphemerisList

_MAX_ABSENT_SHOWN = 20


# The numbers stay text, since the digits given say how far each may have been rounded.
def vet(
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Light-curve files, folders or archives.")
    ] = None,
    period: Annotated[str | None, typer.Option(metavar="DAYS", help="One signal's period.")] = None,
    epoch: Annotated[
        str | None,
        typer.Option(
            metavar="BJD",
            help="A mid-transit time; under 2,400,000, the mission's offset is added.",
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="HOURS", help="Without it, the duration is fitted.")
    ] = None,
    ephemerides: Annotated[
        Path | None,
        typer.Option(
            help="A TCE, TOI, CTOI, KOI or K2 list, DV time series, or a table of star, "
            "period_days, epoch_bjd and perhaps duration_hours and name."
        ),
    ] = None,
    fetch: Annotated[
        bool, typer.Option("--fetch", help="Get listed stars that have no light curve from MAST.")
    ] = False,
    templates: TemplatePath = None,
    method: MethodName = Settings.method,
    columns: Columns = None,
    time_format: TimeFormat = None,
    star: StarName = None,
    position: Position = None,
    catalog: Catalogs = None,
    jobs: Jobs = None,
    json_file: JsonFile = None,
    nights: Nights = None,
    contrasts: Contrasts = None,
    companions: Companions = None,
    velocities: VelocityFiles = None,
    validate: Validate = False,
    fit: Fit = False,
    seed: Seed = None,
    dilution: Dilution = None,
    dilution_err: DilutionError = None,
    samples: SamplesFile = None,
    paper: PaperFolder = None,
    data_dir: DataDir = None,
) -> None:
    """Measure and judge given ephemerides, with no search. Needs no server.

    Exits 1 if a row or a file could not be used; the others are vetted all the same.
    """
    settings = Settings(method=method)
    options = read_options(columns, time_format, star, position)
    fitting = fit_settings(fit, seed, dilution, dilution_err, samples, paper)
    check_writable(json_file)
    check_writable(samples)
    if not paths and not (fetch and ephemerides):
        raise DipvetError("Give the light curves, or --fetch to get the listed stars from MAST.")
    listed = _given_ephemerides(ephemerides, period, epoch, duration)

    from dipvet.analysis.conclusion import Steps
    from dipvet.analysis.field import load_field, with_follow_up
    from dipvet.analysis.listed import place_in_field, vet_field
    from dipvet_server.cli._results import (
        report_fits,
        report_follow_up,
        report_targets,
        write_papers,
    )

    catalogs = [listed.catalogue, *(catalog or ())]
    field = load_field(paths or [], templates, settings, options, catalogs)
    placement = place_in_field(listed, field, options)
    if fetch and (missing := placement.absent_numbers()):
        use_data_dir(data_dir)
        sources = [*(paths or []), *_fetch_files(missing)]
        field = load_field(sources, templates, settings, options, catalogs)
        placement = place_in_field(listed, field, options)
    field = with_follow_up(
        field,
        placement.given,
        follow_up_sources(nights, contrasts, companions, velocities),
        options,
    )
    with progress_bar("Vetting", len(placement.given)) as advance:
        targets = vet_field(
            field,
            placement,
            listed.source,
            settings,
            job_count(jobs),
            Steps(fitting, validate),
            advance,
        )
    report_targets(targets, settings, json_file)
    report_follow_up(targets)
    report_fits(targets, samples)
    if paper:
        write_papers(targets, field, settings, paper)
    for note in field.notes:
        if not note.startswith(f"{listed.source}:"):
            print_err(note)
    for note in listed.notes:
        print_err(f"{listed.source}: {note}")
    _print_remarks(targets)
    if placement.absent_numbers() and not fetch:
        print_err("--fetch gets the missing stars from MAST.")
    if any(target.error for target in targets):
        raise typer.Exit(1)


def _given_ephemerides(
    table: Path | None, period: str | None, epoch: str | None, duration: str | None
) -> "EphemerisList":
    if table and (period or epoch or duration):
        raise DipvetError("Give either --ephemerides, or --period and --epoch, not both.")
    if not table and not (period and epoch):
        raise DipvetError("Give --period and --epoch, or a list with --ephemerides.")

    from dipvet.catalogues.ephemerides import read_ephemerides

    if table:
        return read_ephemerides(table)
    row = {"period_days": period, "epoch_bjd": epoch, "duration_hours": duration}
    listed = read_ephemerides([row], "the command line")
    if listed.rows[0].problem:
        raise DipvetError(f"The ephemeris cannot be used. {listed.rows[0].problem}")
    if duration and not listed.rows[0].duration_hours:
        raise DipvetError(f"--duration must be a positive number of hours, not {duration!r}.")
    return listed


def _fetch_files(stars: list[str]) -> list[Path]:
    """The files in the cache. A star that MAST lacks is reported and skipped."""
    from dipvet.mast.archive import open_archive
    from dipvet.mast.client import MastUnreachable
    from dipvet_server.config import get_config

    config, files = get_config(), []
    with (
        open_archive(config.mast_url, config.folder("mast")) as archive,
        progress_bar("Fetching", len(stars)) as advance,
    ):
        try:
            for star in stars:
                for _, file in archive.files_of(star):
                    if isinstance(file, Path):
                        files.append(file)
                    else:
                        print_err(str(file))
                advance()
        except MastUnreachable as error:
            print_err(str(error))
    return files


def _print_remarks(targets: list["Target"]) -> None:
    """Why a given signal was not seen, each failure, and the totals."""
    from dipvet.catalogues.placing import NO_LIGHT_CURVE
    from dipvet_server.cli._results import count_candidates

    for target in targets:
        for signal, given in zip(target.signals, target.given, strict=True):
            weak = (
                c.sentence for c in signal.checks if (c.name, c.outcome) == ("strength", "fail")
            )
            for sentence in filter(None, (*weak, given.overruled(signal))):
                print_err(f"{given.name or f'{target.id} #{signal.rank}'}: {sentence}")
    errors = [target.error for target in targets if target.error]
    absent = [error for error in errors if NO_LIGHT_CURVE in error]
    for error in [*(e for e in errors if NO_LIGHT_CURVE not in e), *absent[:_MAX_ABSENT_SHOWN]]:
        print_err(f"Not vetted: {error}")
    if len(absent) > _MAX_ABSENT_SHOWN:
        print_err(f"... and {len(absent) - _MAX_ABSENT_SHOWN} more stars, which --json lists.")
    signals, stars = sum(len(t.signals) for t in targets), sum(not t.error for t in targets)
    print_err(
        f"Stars: {stars}. Ephemerides vetted: {signals}. Candidates: {count_candidates(targets)}."
    )
