"""Trials: altered stars go through the search, the tests and the probability, as real ones do."""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar, get_args

import numpy as np

from dipvet.analysis.assessment import Context, assess
from dipvet.analysis.centroids import (
    neighbours_by_signal,
    pixels_by_priority,
    with_centroid_analyses,
)
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.templates import Templates
from dipvet.instruments import INSTRUMENTS
from dipvet.lightcurve import LightCurve, Pixels, Star
from dipvet.observations import survey_and_nights, survey_mission
from dipvet.pixels.neighbours import SkyStar
from dipvet.results.signals import Signal
from dipvet.results.surveys import Alarm, Searched, SurveyDesign, Trial, TrialKind
from dipvet.settings import Settings
from dipvet.simulate.alterations import (
    Injection,
    draw_planet,
    inject,
    inject_into_pixels,
    invert,
    scramble,
)
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge, judge_by_tests

PERIOD_EDGES_DAYS = [0.25, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0]
DEPTH_EDGES_PPM = [0.0, 100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0, 10000.0, 1e6]
FITTED = ("period", "epoch", "depth", "duration")
# Trials for each star by default, which together cost under three searches; and the most of each
# kind, beyond which the candidates' own counting error rules.
DEFAULT_TRIALS: dict[TrialKind, tuple[float, int]] = {
    "injected": (0.6, 6000),
    "inverted": (0.2, 2500),
    "scrambled": (0.2, 2500),
}
BY_PROBABILITY = "Planet probability"

Key = TypeVar("Key")


@dataclass(frozen=True, kw_only=True)
class RecoverySummary:
    """The maps are [depth][period], and count candidates. Lists are of the recovered planets."""

    injected: int
    recovered: int
    recovered_as_candidate: int
    inverted: int
    false_alarms: int
    false_alarm_rate: float | None
    period_edges_days: list[float]
    depth_edges_ppm: list[float]
    injected_counts: list[list[int]]
    completeness: list[list[float | None]]
    within_one_sigma: dict[str, float | None]
    dsp: list[float | None]
    depth_ratio: list[float | None]
    depth_ratio_before: list[float | None]
    duration_ratio: list[float | None]
    duration_ratio_before: list[float | None]


def default_count(kind: TrialKind, stars: int) -> int:
    share, most = DEFAULT_TRIALS[kind]
    return min(int(np.ceil(share * stars)), most)


def plan_trials(
    stars: Sequence[Key], quiet: Sequence[Key], counts: Mapping[TrialKind, int], seed: int
) -> list[tuple[Key, TrialKind, int]]:
    """Each trial's star, kind and seed, in an order of which any beginning is a fair sample.

    Planets go round all stars. Only `quiet` ones, which have no real dip, can show false alarms.
    """
    rng, trials = random.Random(seed), []
    for kind, count in counts.items():
        hosts = rng.sample(
            stars if kind == "injected" else quiet, len(stars if kind == "injected" else quiet)
        )
        count = min(count, len(hosts)) if kind == "inverted" else count * bool(hosts)
        trials += [
            (hosts[number % len(hosts)], kind, rng.randrange(2**31)) for number in range(count)
        ]
    rng.shuffle(trials)
    return trials


def run_trial(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    kind: TrialKind,
    seed: int,
    design: SurveyDesign,
    sky: Sequence[SkyStar] = (),
    seasons: Iterable[Pixels] = (),
) -> Searched:
    """`seasons` are the star's pixels, where its light curves do not carry them."""
    curves, star, truth = survey_and_nights(curves)[0], curves[0].star, None
    trial = Trial(
        star_id=star.id,
        is_inverted=kind == "inverted",
        is_scrambled=kind == "scrambled",
        is_candidate=False,
    )
    if kind == "injected":
        truth, radius = draw_planet(curves, design, seed)
        told = {
            name: getattr(truth, name)
            for name in ("period_days", "impact", "depth_ppm", "duration_hours", "snr")
        }
        trial, found = (
            replace(trial, radius_earth=radius, **told),
            analyse_star(inject(curves, truth), templates, settings),
        )
        planet = Ephemeris(truth.period_days, truth.epoch_bjd, truth.duration_hours / 24)
        if not (
            ranks := [
                s.rank
                for s in found.signals
                if s.kind == "periodic" and Ephemeris.of(s).is_same(planet)
            ][:1]
        ):
            return Searched(trial, ())
        images = (
            inject_into_pixels(each, truth) for each in chain(pixels_by_priority(curves), seasons)
        )
        found = with_centroid_analyses(found, images, settings)
    else:
        altered = (
            invert(curves) if kind == "inverted" else scramble(curves, templates, settings, seed)
        )
        found = analyse_star(altered, templates, settings)
        ranks = [each.rank for each in found.signals]
    mission = survey_mission(curves)
    neighbours = neighbours_by_signal(found, sky, mission, settings) if sky else ()
    context = Context(
        star=star, instrument=INSTRUMENTS[mission], neighbours=dict(enumerate(neighbours, 1))
    )
    weighed = assess(found.signals, found.series, context, settings, validate=True)
    signals = tuple(
        replace(each.signal, validation=None, checks=(), cuts=())
        for each in weighed
        if each.signal.rank in ranks
    )
    return Searched(_measured(trial, signals[0], truth) if truth else trial, signals)


def judge_trials(
    searched: Sequence[Searched],
    stars: Mapping[str, Star],
    real: Sequence[tuple[Star, Signal]],
    settings: Settings,
    *,
    validate: bool,
) -> list[Trial]:
    """By these thresholds, and beside the other stars: the `real` ones, or those altered alike."""
    trials, verdict = [each.trial for each in searched], judge if validate else judge_by_tests
    for kind in get_args(TrialKind):
        places = [
            at for at, each in enumerate(searched) if each.trial.kind == kind and each.signals
        ]
        own = [
            (stars[trials[at].star_id], signal) for at in places for signal in searched[at].signals
        ]
        compared = iter(compare_stars([*own, *(real if kind == "injected" else ())]))
        for at in places:
            star = stars[trials[at].star_id]
            trials[at] = _judged(
                trials[at],
                [verdict(next(compared), star, settings) for _ in searched[at].signals],
                validate=validate,
            )
    return trials


def _judged(trial: Trial, signals: Sequence[Signal], *, validate: bool) -> Trial:
    passed = [each for each in signals if each.verdict == "candidate"]
    if trial.kind != "injected":
        alarms = (
            Alarm(period_days=each.period_days, mes=each.mes or 0)
            for each in signals
            if each.kind == "periodic" and each.verdict != "false_alarm"
        )
        return replace(trial, is_candidate=bool(passed), alarms=tuple(alarms))
    (signal,) = signals
    failed = [check for check in signal.checks if check.outcome == "fail"]
    titles = [
        each.title
        for each in failed
        if signal.verdict != "false_alarm" or each.meaning == "false_alarm"
    ]
    if validate and signal.planet_probability is not None and signal.verdict != "false_alarm":
        titles = [BY_PROBABILITY]
    trial = replace(trial, is_real=signal.verdict != "false_alarm")
    return replace(trial, is_candidate=bool(passed), failed=() if passed else tuple(titles))


def _epoch_offset(signal: Signal, truth: Injection) -> float:
    period = truth.period_days
    return (signal.epoch_bjd - truth.epoch_bjd + period / 2) % period - period / 2


def _ratio(value: float | None, denominator: float | None) -> float | None:
    return value / denominator if value is not None and denominator else None


def _measured(trial: Trial, signal: Signal, truth: Injection) -> Trial:
    return replace(
        trial,
        is_recovered=True,
        radius_ratio=float(np.sqrt(max(signal.depth_ppm, 0) / 1e6) / truth.ratio),
        dsp=signal.dsp,
        depth_ratio=signal.depth_ppm / truth.depth_ppm,
        depth_ratio_before=_ratio(signal.depth_before_ppm, truth.depth_ppm),
        duration_ratio=signal.duration_hours / truth.duration_hours,
        duration_ratio_before=_ratio(signal.duration_before_hours, truth.duration_hours),
        period_pull=_ratio(signal.period_days - truth.period_days, signal.period_err_days),
        epoch_pull=_ratio(_epoch_offset(signal, truth), signal.epoch_err_days),
        depth_pull=_ratio(signal.depth_ppm - truth.depth_ppm, signal.depth_err_ppm),
        duration_pull=_ratio(
            signal.duration_hours - truth.duration_hours, signal.duration_err_hours
        ),
    )


def _counts(trials: list[Trial]) -> np.ndarray:
    places = np.array([[trial.depth_ppm, trial.period_days] for trial in trials], float)
    places = places.reshape(-1, 2).clip([0, PERIOD_EDGES_DAYS[0]], None)
    return np.histogramdd(places, [DEPTH_EDGES_PPM, PERIOD_EDGES_DAYS])[0].astype(int)


def _coverage(trials: list[Trial], name: str) -> float | None:
    pulls = [pull for trial in trials if (pull := getattr(trial, f"{name}_pull")) is not None]
    return _ratio(sum(abs(pull) <= 1 for pull in pulls), len(pulls))


def summarise(trials: Iterable[Trial]) -> RecoverySummary:
    trials = list(trials)
    inverted = [trial for trial in trials if trial.is_inverted]
    injected = [trial for trial in trials if trial.kind == "injected"]
    recovered = [trial for trial in injected if trial.is_recovered]
    false_alarms = sum(trial.is_candidate for trial in inverted)
    tried, found = (
        _counts(injected).tolist(),
        _counts([t for t in injected if t.is_candidate]).tolist(),
    )
    return RecoverySummary(
        injected=len(injected),
        recovered=len(recovered),
        recovered_as_candidate=sum(trial.is_candidate for trial in recovered),
        inverted=len(inverted),
        false_alarms=false_alarms,
        false_alarm_rate=_ratio(false_alarms, len(inverted)),
        period_edges_days=PERIOD_EDGES_DAYS,
        depth_edges_ppm=DEPTH_EDGES_PPM,
        injected_counts=tried,
        completeness=[list(map(_ratio, *rows)) for rows in zip(found, tried, strict=True)],
        within_one_sigma={name: _coverage(recovered, name) for name in FITTED},
        dsp=[trial.dsp for trial in recovered],
        depth_ratio=[trial.depth_ratio for trial in recovered],
        depth_ratio_before=[trial.depth_ratio_before for trial in recovered],
        duration_ratio=[trial.duration_ratio for trial in recovered],
        duration_ratio_before=[trial.duration_ratio_before for trial in recovered],
    )
