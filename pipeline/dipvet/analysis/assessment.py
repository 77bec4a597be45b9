"""Weighs a star's signals against all that is known beside its survey data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.figures import follow_up as figures
from dipvet.figures.canvas import Figure
from dipvet.follow_up.across_nights import compare_bands, with_nights
from dipvet.follow_up.ephemerides import Solutions
from dipvet.follow_up.nights import JudgedNights, judge_nights
from dipvet.follow_up.velocities import fit_velocities
from dipvet.instruments import INSTRUMENTS, Instrument
from dipvet.lightcurve import Star
from dipvet.observations import FollowUp
from dipvet.pixels.neighbours import Neighbour
from dipvet.planning.forecast import (
    Forecast,
    PublishedEphemeris,
    choose_forecast,
    forecast_from_search,
)
from dipvet.results.signals import Series, Signal
from dipvet.settings import Settings
from dipvet.transit.model import MIN_SHIFT_DAYS
from dipvet.validation.constraints import Constraints
from dipvet.validation.phase_curve import ellipsoidal_amplitude, half_phase_depth
from dipvet.validation.probability import weigh
from dipvet.vetting.verdict import judge


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """What is known of a star, beside its survey data."""

    star: Star
    follow_up: FollowUp = field(default_factory=FollowUp)
    published: Sequence[PublishedEphemeris] = ()
    instrument: Instrument = INSTRUMENTS["other"]
    neighbours: Mapping[int, Sequence[Neighbour]] = field(default_factory=dict)  # by rank


@dataclass(frozen=True, eq=False)
class Assessment:
    signal: Signal
    forecasts: list[Forecast]  # that nights have joined, the most probable first
    figures: dict[str, list[Figure]]
    neighbours: list[Neighbour]  # as the nights leave them


def assess(
    signals: Sequence[Signal],
    series: Series,
    context: Context,
    settings: Settings,
    *,
    validate: bool,
) -> list[Assessment]:
    """For each signal. With `validate`, each that is no false alarm gets its probability."""
    signals = [
        judge(replace(each, planet_probability=None), context.star, settings) for each in signals
    ]
    assessments = judge_follow_up(signals, context)
    signals = [each.signal for each in assessments]
    return [
        _with_probability(each, signals, series, context, settings)
        if validate and each.signal.verdict != "false_alarm"
        else each
        for each in assessments
    ]


def _with_probability(
    assessment: Assessment,
    signals: Sequence[Signal],
    series: Series,
    context: Context,
    settings: Settings,
) -> Assessment:
    signal, own = assessment.signal, Ephemeris.of(assessment.signal)
    known = Constraints(
        signal=signal,
        star=context.star,
        instrument=context.instrument,
        half_phase=half_phase_depth(signal, signals, series),
        tide=ellipsoidal_amplitude(signal, signals, series),
        siblings=sum(
            each.verdict == "candidate" and not own.match(Ephemeris.of(each)) for each in signals
        ),
        has_ttv=_timing_scatter(signal) > MIN_SHIFT_DAYS,
        contrasts=context.follow_up.contrasts,
        companions=context.follow_up.companions,
        neighbours=assessment.neighbours,
    )
    if (weighed := weigh(known, signals, series, settings.thresholds)) is None:
        return assessment
    evidence = signal.evidence | {"noise_share": weighed.noise_share}
    signal = replace(
        signal,
        planet_probability=weighed.probability,
        validation=weighed.validation,
        evidence=evidence,
    )
    drawn = assessment.figures | {"rivals": [figures.rivals(weighed)]}
    return replace(assessment, signal=judge(signal, context.star, settings), figures=drawn)


def _timing_scatter(signal: Signal) -> float:
    return float(np.std(Ephemeris.of(signal).offset(np.array(signal.event_times_bjd or [0.0]))))


def judge_follow_up(signals: Sequence[Signal], context: Context) -> list[Assessment]:
    """False alarms are judged apart, so that none takes a real signal's dip."""
    observed = context.follow_up
    is_real = [signal.verdict != "false_alarm" for signal in signals]
    judged: dict[int, JudgedNights] = {}
    for wanted in (True, False):
        group = [signal for signal, own in zip(signals, is_real, strict=True) if own == wanted]
        results = judge_nights(
            group, [_solutions(each, context) for each in group], observed.nights if group else ()
        )
        judged |= {signal.rank: result for signal, result in zip(group, results, strict=True)}
    orbiting = {s.rank: judged[s.rank].solutions for s in signals if s.verdict != "false_alarm"}
    assessments = []
    for signal in signals:
        nights, solutions = judged[signal.rank], judged[signal.rank].solutions
        drawn = {"nights": list(map(figures.night, nights.panels))}
        signal = replace(
            signal,
            nights=nights.results,
            bands=compare_bands(nights.results),
            best_ephemeris=solutions.best(),
        )
        if observed.contrasts or observed.companions:
            drawn["contrast"] = [
                figures.contrast(observed.contrasts, observed.companions, signal.depth_ppm)
            ]
        if observed.velocities and not solutions.is_single:
            others = [
                each
                for rank, each in orbiting.items()
                if rank != signal.rank and not each.is_single
            ]
            result, phased = fit_velocities(observed.velocities, solutions, others, context.star)
            signal, drawn["velocities"] = (
                replace(signal, velocities=result),
                [figures.velocities(result, phased)],
            )
        forecasts = solutions.widened() if solutions.nights else []
        neighbours = with_nights(context.neighbours.get(signal.rank, ()), signal.nights)
        drawn = {name: each for name, each in drawn.items() if each}
        assessments.append(Assessment(signal, forecasts, drawn, neighbours))
    return assessments


def _solutions(signal: Signal, context: Context) -> Solutions:
    """The most precise at the follow-up's dates: the search's, or a list's that agrees."""
    own, observed = Ephemeris.of(signal), context.follow_up
    ours = forecast_from_search(own, signal.event_times_bjd)
    dates = [each.time_bjd[0] for each in observed.nights]
    dates += [each.time_bjd[0] for each in observed.velocities]
    chosen = choose_forecast(
        own, [ours], context.published, max(dates, default=own.epoch + 365)
    ).forecast
    scatter = _timing_scatter(signal)
    return Solutions.of(own, replace(chosen or ours, scatter=scatter), is_single=chosen is None)
