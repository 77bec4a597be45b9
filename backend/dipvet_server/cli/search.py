"""`dipvet search`: light curves in, a table of signals out, with no server."""

import typer

from dipvet.settings import DEFAULT_MIN_PERIOD_DAYS, Settings
from dipvet_server.cli._options import (
    Catalogs,
    Columns,
    Companions,
    Contrasts,
    Dilution,
    DilutionError,
    Fit,
    Jobs,
    JsonFile,
    MaxPeriod,
    MaxSignals,
    MethodName,
    MinPeriod,
    Nights,
    PaperFolder,
    Paths,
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
)
from dipvet_server.cli._terminal import print_err, progress_bar


def search(
    paths: Paths,
    templates: TemplatePath = None,
    method: MethodName = Settings.method,
    max_signals: MaxSignals = Settings.max_signals,
    min_period: MinPeriod = None,
    max_period: MaxPeriod = None,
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
) -> None:
    """Search light curves for transits and print the signals. Needs no server."""
    settings = Settings(
        method=method,
        max_signals=max_signals,
        min_period_days=DEFAULT_MIN_PERIOD_DAYS[method] if min_period is None else min_period,
        max_period_days=max_period,
    )
    options = read_options(columns, time_format, star, position)
    fitting = fit_settings(fit, seed, dilution, dilution_err, samples, paper)
    check_writable(json_file)
    check_writable(samples)

    from dipvet.analysis.batch import search_field
    from dipvet.analysis.conclusion import Steps
    from dipvet.analysis.field import load_field, with_follow_up
    from dipvet_server.cli._results import (
        count_candidates,
        report_fits,
        report_follow_up,
        report_targets,
        write_papers,
    )

    field = load_field(paths, templates, settings, options, catalog or ())
    field = with_follow_up(
        field, field.stars, follow_up_sources(nights, contrasts, companions, velocities), options
    )
    with progress_bar("Searching", len(field.stars)) as advance:
        targets = search_field(field, settings, job_count(jobs), Steps(fitting, validate), advance)
    report_targets(targets, settings, json_file)
    report_follow_up(targets)
    report_fits(targets, samples)
    if paper:
        write_papers(targets, field, settings, paper)
    for note in field.notes:
        print_err(note)
    for target in targets:
        if target.error:
            print_err(f"Failed: {target.error}")
    if analyses := [target.analysis for target in targets if target.analysis]:
        shortest = min(analysis.min_period_days for analysis in analyses)
        longest = max(analysis.max_period_days for analysis in analyses)
        print_err(
            f"Searched {len(analyses)} of {len(targets)} targets at periods of {shortest:.2f} to "
            f"{longest:.1f} d. Candidates: {count_candidates(targets)}."
        )
    if any(target.error for target in targets):
        raise typer.Exit(1)
