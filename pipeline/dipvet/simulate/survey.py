"""A whole survey without a server: the search, the trials, their statistics, and their files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from more_itertools import chunked

from dipvet.analysis.batch import run_on_stars, search_field
from dipvet.analysis.centroids import sky_near
from dipvet.analysis.conclusion import Steps
from dipvet.analysis.field import Field
from dipvet.analysis.interface import in_python, load
from dipvet.analysis.paper import write_files
from dipvet.analysis.targets import Target
from dipvet.catalogues.entries import ObjectEntry
from dipvet.catalogues.matching import published_values
from dipvet.errors import DipvetError, SettingsError
from dipvet.exports.tables import Column, write_csv
from dipvet.figures.notebook import shown
from dipvet.figures.printing import FORMATS, printed
from dipvet.figures.survey import EXPECTED, survey_figures
from dipvet.occurrence.rates import survey_statistics
from dipvet.occurrence.sample import sample_star
from dipvet.readers.options import TimeFormatName
from dipvet.results.signals import SENSITIVITY_HOURS, Sensitivity, Signal
from dipvet.results.surveys import Compared, SampleStar, Survey, SurveyDesign, Trial, TrialKind
from dipvet.settings import Settings
from dipvet.simulate.injection_recovery import (
    DEFAULT_TRIALS,
    default_count,
    judge_trials,
    plan_trials,
    run_trial,
)
from dipvet.vetting.verdict import judge_by_tests


def survey(
    sources: Any,
    design: SurveyDesign | None = None,
    *,
    catalogs: Any = (),
    templates: Any = None,
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    time_format: TimeFormatName | None = None,
    injections: int | None = None,
    validate: bool = False,
    seed: int = 0,
    jobs: int = 1,
) -> Survey:
    """Search a field, measure what that misses and what is false, and count the planets per star.

    Args:
        sources: Light curves, as for `find_transits`.
        design: The ranges of period and radius, and the cuts on the stars, as `SurveyDesign`.
        catalogs: As for `find_transits`. A star without a radius is left out.
        templates: As for `find_transits`.
        settings: As for `find_transits`.
        columns: As for `find_transits`.
        time_format: As for `find_transits`.
        injections: How many planets to inject. By default three for five stars, up to 6,000.
        validate: Let the planet probability decide the verdicts, as the app does. It weighs the
            signals either way.
        seed: The same seed repeats the trials.
        jobs: How many processes share the work.

    Returns:
        A `Survey`.

    Raises:
        DipvetError: No star is in the sample; or as `find_transits`.
    """
    settings, design = settings or Settings(), design or SurveyDesign()
    with in_python():
        field, _ = load(sources, templates, None, catalogs, settings, columns, time_format)
        refuse_empty_sample(field, design)
        targets = search_and_weigh(field, settings, jobs, validate=validate)
        stars = sample_of(field, targets, design)
        trials, _ = run_trials(
            field,
            targets,
            plan_survey(stars, targets, injections, seed),
            design,
            settings,
            jobs,
            validate=validate,
        )
        result = conclude_survey(field, targets, stars, trials, design)
    object.__setattr__(result, "_source", _Outlet())
    return result


def refuse_empty_sample(field: Field, design: SurveyDesign) -> None:
    """Before the search, which may take an hour."""
    any_data = Sensitivity(span_days=1, observed_days=1, noise_ppm=())
    reasons = [
        sample_star(curves[0].star, any_data, design).left_out for curves in field.stars.values()
    ]
    if all(reasons):
        why = (
            f"The first is left out for {reasons[0]}. A catalogue gives radii."
            if reasons
            else " ".join(map(str, field.refusals[:3]))
        )
        raise DipvetError(f"No star is in the sample. {why}")


def search_and_weigh(
    field: Field,
    settings: Settings,
    jobs: int,
    on_star: Callable[[], None] = lambda: None,
    *,
    validate: bool,
) -> list[Target]:
    """Every real dip gets its probability, which decides its verdict only with `validate`."""
    targets = search_field(field, settings, jobs, Steps(validate=True), on_star)
    for place, target in enumerate(targets):
        if (found := target.analysis) and not validate:
            signals = tuple(judge_by_tests(each, found.star, settings) for each in found.signals)
            targets[place] = replace(target, analysis=replace(found, signals=signals))
    return targets


def sample_of(field: Field, targets: Sequence[Target], design: SurveyDesign) -> list[SampleStar]:
    searched = {each.id: each.analysis.sensitivity for each in targets if each.analysis}
    return [
        sample_star(curves[0].star, searched.get(name), design)
        for name, curves in field.stars.items()
    ]


def plan_survey(
    stars: Sequence[SampleStar], targets: Sequence[Target], injections: int | None, seed: int
) -> list[tuple[str, TrialKind, int]]:
    if injections is not None and injections < 1:
        raise SettingsError(f"Inject at least one planet, not {injections}.")
    has_dip = {t.id for t in targets for signal in t.signals if signal.verdict != "false_alarm"}
    names = [each.name for each in stars if not each.left_out]
    counts = {kind: default_count(kind, len(names)) for kind in DEFAULT_TRIALS}
    counts["injected"] = injections or counts["injected"]
    return plan_trials(names, [name for name in names if name not in has_dip], counts, seed)


def run_trials(
    field: Field,
    targets: Sequence[Target],
    plan: Sequence[tuple[str, TrialKind, int]],
    design: SurveyDesign,
    settings: Settings,
    jobs: int,
    on_trial: Callable[[], None] = lambda: None,
    *,
    validate: bool = False,
) -> tuple[list[Trial], list[str]]:
    """The judged trials, and why any others failed."""
    stars = {name: curves[0].star for name, curves in field.stars.items()}
    tasks = [
        (name, (settings, kind, seed, design, sky_near(stars[name], field.sky)))
        for name, kind, seed in plan
    ]
    searched, failures = [], []
    for (name, _), result in zip(tasks, run_on_stars(run_trial, field, tasks, jobs), strict=True):
        if isinstance(result, DipvetError):
            failures.append(f"{name}: {result}")
        else:
            searched.append(result)
        on_trial()
    real = [(stars[each.id], signal) for each in targets for signal in each.signals]
    return judge_trials(searched, stars, real, settings, validate=validate), failures


def conclude_survey(
    field: Field,
    targets: Sequence[Target],
    stars: Sequence[SampleStar],
    trials: Sequence[Trial],
    design: SurveyDesign,
) -> Survey:
    sample, candidates, literature = (
        {each.name: each for each in stars if not each.left_out},
        [],
        [],
    )
    for target, signal in (
        (t, s) for t in targets for s in t.signals if s.verdict != "false_alarm"
    ):
        name, star = f"{target.id} #{signal.rank}", field.stars[target.id][0].star
        literature.append(compared(name, signal, field.known.of(star) if field.known else ()))
        if target.id in sample:
            candidates.append((name, sample[target.id], signal))
    return replace(survey_statistics(design, stars, trials, candidates), literature=literature)


def compared(name: str, signal: Signal, listed: Sequence[ObjectEntry]) -> Compared:
    published = published_values(signal, listed)
    pairs = {
        key: (getattr(signal, key, None), value)
        for key, (value, _) in (published.values if published else {}).items()
    }
    if signal.verdict == "candidate":
        pairs[EXPECTED] = signal.duration_hours, signal.expected_duration_hours
    values = {key: (ours, theirs) for key, (ours, theirs) in pairs.items() if ours and theirs}
    return Compared(name=published.name if published else name, values=values)


def survey_files(result: Survey) -> Iterator[tuple[str, bytes]]:
    """Its tables as CSV, and its figures for print."""
    maps = result.maps
    tables = {
        "occurrence": result._records(),
        "signals": list(map(asdict, result.signals)),
        "stars": list(map(_star_record, result.stars)),
        "trials": [
            {"kind": each.kind}
            | asdict(each)
            | {"failed": "; ".join(each.failed), "alarms": len(each.alarms)}
            for each in result.trials
        ],
        "maps": [
            {
                "min_period_days": maps.periods_days[x],
                "max_period_days": maps.periods_days[x + 1],
                "min_radius_earth": maps.radii_earth[y],
                "max_radius_earth": maps.radii_earth[y + 1],
            }
            | {
                name: getattr(maps, name)[y][x]
                for name in ("found", "passed", "found_of_all", "passed_of_all")
            }
            for y in range(len(maps.found))
            for x in range(len(maps.found[y]))
        ],
    }
    for name, records in tables.items():
        kinds = {
            key: type(value) for each in records for key, value in each.items() if value is not None
        }
        columns = [Column(key, kinds.get(key, float)) for key in (records[0] if records else ())]
        yield f"{name}.csv", "".join(write_csv(columns, records)).encode()
    for name, figure in survey_figures(result).items():
        yield from ((f"{name}.{ending}", printed(figure, ending)) for ending in FORMATS)


def _star_record(star: SampleStar) -> dict[str, Any]:
    record = asdict(star)
    own = record.pop("sensitivity") or {}
    noise = zip_longest(SENSITIVITY_HOURS, own.get("noise_ppm", ()))
    return (
        record
        | {key: own.get(key) for key in ("span_days", "observed_days")}
        | {f"noise_{hours:g}h_ppm": value for hours, value in noise}
    )


class _Outlet:
    def plot(self, result: Survey, name: str | None) -> Any:
        figures = survey_figures(result)
        if name and name not in figures:
            raise DipvetError(f"No figure is called {name!r}. There are: {', '.join(figures)}.")
        return shown(*chunked([figures[name]] if name else figures.values(), 2))

    def write(self, result: Survey, folder: str | Path) -> list[Path]:
        return write_files(survey_files(result), Path(folder))
