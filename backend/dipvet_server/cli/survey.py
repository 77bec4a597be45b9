"""`dipvet survey`: a field's completeness, reliability and planets per star, with no server."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from dipvet.settings import Settings
from dipvet_server.cli._options import (
    Catalogs,
    Columns,
    Jobs,
    JsonFile,
    MethodName,
    Paths,
    TemplatePath,
    TimeFormat,
    check_writable,
    job_count,
    read_options,
)
from dipvet_server.cli._terminal import print_err, progress_bar

Limits = tuple[float, float] | None


def _limits(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="MIN MAX", help=text)


def survey(
    paths: Paths,
    catalog: Catalogs = None,
    periods: Annotated[
        Limits, _limits("Of the planets to count, in days; by default 0.5 20.")
    ] = None,
    radii: Annotated[Limits, _limits("In Earth radii; by default 1 16.")] = None,
    teff: Annotated[Limits, _limits("Take only stars of these temperatures.")] = None,
    star_radii: Annotated[Limits, _limits("Only stars of these solar radii.")] = None,
    magnitudes: Annotated[Limits, _limits("Only stars of these magnitudes.")] = None,
    injections: Annotated[
        int | None, typer.Option(min=1, help="By default three for five stars, up to 6,000.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed repeats the trials.")] = 0,
    validate: Annotated[
        bool, typer.Option("--validate", help="Let the planet probability decide the verdicts.")
    ] = False,
    templates: TemplatePath = None,
    method: MethodName = Settings.method,
    columns: Columns = None,
    time_format: TimeFormat = None,
    jobs: Jobs = None,
    json_file: JsonFile = None,
    export: Annotated[
        Path | None,
        typer.Option(help="Write the trials, stars, maps and figures into this folder."),
    ] = None,
) -> None:
    """Search a field, and count its planets per star. Needs the stars' radii, and no server."""
    settings, options = Settings(method=method), read_options(columns, time_format)
    check_writable(json_file)
    check_writable(export if export and not export.is_dir() else None)

    from dipvet.analysis.field import load_field
    from dipvet.analysis.paper import write_files
    from dipvet.results.surveys import SurveyDesign
    from dipvet.simulate import survey as surveys
    from dipvet_server.cli._results import targets_as_json, write_json

    given = {
        "periods": periods,
        "radii": radii,
        "teff_k": teff,
        "radius_sun": star_radii,
        "magnitude": magnitudes,
    }
    design = SurveyDesign(**{name: each for name, each in given.items() if each})
    field = load_field(paths, templates, settings, options, catalog or ())
    surveys.refuse_empty_sample(field, design)
    with progress_bar("Searching", len(field.stars)) as advance:
        targets = surveys.search_and_weigh(
            field, settings, job_count(jobs), advance, validate=validate
        )
    stars = surveys.sample_of(field, targets, design)
    plan = surveys.plan_survey(stars, targets, injections, seed)
    with progress_bar("Trials", len(plan)) as advance:
        trials, failures = surveys.run_trials(
            field, targets, plan, design, settings, job_count(jobs), advance, validate=validate
        )
    result = surveys.conclude_survey(field, targets, stars, trials, design)
    if json_file:
        write_json(json_file, targets_as_json(targets, settings) | asdict(result))
    print(result)
    if result.lost:
        print(
            "Found, but lost to:",
            ", ".join(f"{name} {count}" for name, count in result.lost.items()),
        )
    if export:
        write_files(surveys.survey_files(result), export)
    errors = [*(each.error for each in targets if each.error), *dict.fromkeys(failures)]
    for line in (*result.notes, *(f"Failed: {each}" for each in errors)):
        print_err(line)
    if errors:
        raise typer.Exit(1)
