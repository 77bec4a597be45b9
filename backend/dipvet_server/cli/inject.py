"""`dipvet inject`: how truly the search measures injected planets, and what it makes of noise."""

import sys
from dataclasses import asdict
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer

from dipvet.settings import Settings
from dipvet_server.cli._options import (
    Catalogs,
    Columns,
    Jobs,
    JsonFile,
    MaxSignals,
    MethodName,
    Paths,
    TemplatePath,
    TimeFormat,
    check_writable,
    job_count,
    read_options,
)
from dipvet_server.cli._terminal import progress_bar

if TYPE_CHECKING:
    from dipvet.results.surveys import TrialKind
    from dipvet.simulate.injection_recovery import RecoverySummary

_DSP_EDGES = (0, 6, 12, 24, float("inf"))


def inject(
    paths: Paths,
    templates: TemplatePath = None,
    method: MethodName = Settings.method,
    per_star: Annotated[int, typer.Option(min=1, help="Injections into each star.")] = 3,
    seed: Annotated[int, typer.Option(min=0, help="The first injection's seed.")] = 0,
    max_signals: MaxSignals = Settings.max_signals,
    columns: Columns = None,
    time_format: TimeFormat = None,
    catalog: Catalogs = None,
    jobs: Jobs = None,
    json_file: JsonFile = None,
) -> None:
    """Measure completeness by injection and recovery, and false alarms on inverted light curves."""
    settings = Settings(method=method, max_signals=max_signals)
    options = read_options(columns, time_format)
    check_writable(json_file)

    from dipvet.analysis.field import load_field
    from dipvet.results.surveys import SurveyDesign
    from dipvet.simulate.injection_recovery import summarise
    from dipvet.simulate.survey import run_trials
    from dipvet_server.cli._results import write_json

    field = load_field(paths, templates, settings, options, catalog or ())
    kinds: list[tuple[TrialKind, int]] = [("injected", seed + each) for each in range(per_star)]
    kinds.append(("inverted", 0))
    plan = [(name, *each) for name in field.stars for each in kinds]
    with progress_bar("Injecting", len(plan)) as advance:
        trials, failures = run_trials(
            field, (), plan, SurveyDesign(), settings, job_count(jobs), advance
        )
    failures = [*map(str, field.refusals), *failures]
    summary = summarise(trials)
    if json_file:
        document = {"settings": asdict(settings), "summary": asdict(summary), "errors": failures}
        write_json(json_file, document | {"trials": list(map(asdict, trials))})
    if summary.injected:
        _print_summary(summary)
    for failure in dict.fromkeys(failures):
        print(f"Failed: {failure}", file=sys.stderr)
    if failures:
        raise typer.Exit(1)


def _print_summary(summary: "RecoverySummary") -> None:
    print(
        f"Recovered {summary.recovered} of {summary.injected} injected planets, "
        f"{summary.recovered_as_candidate} as candidates.\n"
        f"False alarms: {summary.false_alarms} of {summary.inverted} inverted stars."
    )
    print("\nCandidates (and number injected), by depth in ppm and period in days")
    print(" " * 14, *(f"{a:g}-{b:g}".rjust(10) for a, b in pairwise(summary.period_edges_days)))
    depths = pairwise(summary.depth_edges_ppm)
    for (low, high), fractions, counts in zip(
        depths, summary.completeness, summary.injected_counts, strict=True
    ):
        cells = (f"{s:.0%} ({n})" if n else "-" for s, n in zip(fractions, counts, strict=True))
        print(f"{low:.0f}-{high:.0f}".rjust(14), *(cell.rjust(10) for cell in cells))
    print("\nMedian recovered over injected, with (and without) reconstruction")
    for low, high in pairwise(_DSP_EDGES):
        rows = [i for i, dsp in enumerate(summary.dsp) if dsp is not None and low <= dsp < high]
        if rows:
            depth, before, duration, duration_before = (
                median(getattr(summary, name)[i] for i in rows)
                for name in (
                    "depth_ratio",
                    "depth_ratio_before",
                    "duration_ratio",
                    "duration_ratio_before",
                )
            )
            print(
                f"DSP {low:g}-{high:g}".rjust(14),
                f"depth {depth:.2f} ({before:.2f})  duration {duration:.2f} "
                f"({duration_before:.2f})  from {len(rows)}",
            )
    coverage = [f"{name} {s:.0%}" for name, s in summary.within_one_sigma.items() if s is not None]
    if coverage:
        print("\nWithin 1σ of the injected value:", ", ".join(coverage))
