"""Weighs a star's signals against all that is known beside its survey data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.figures import follow_up as figures
from dipvet.figures.canvas import Figure
from dipvet.follow_up.ephemerides import Solutions
from dipvet.follow_up.nights import JudgedNights, compare_bands, judge_nights
from dipvet.follow_up.velocities import fit_velocities
from dipvet.lightcurve import Star
from dipvet.observations import FollowUp
from dipvet.planning.forecast import (
    Forecast,
    PublishedEphemeris,
    choose_forecast,
    forecast_from_search,
)
from dipvet.results.signals import Signal


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """What is known of a star, beside its survey data."""

    star: Star
    follow_up: FollowUp = field(default_factory=FollowUp)
    published: Sequence[PublishedEphemeris] = ()


@dataclass(frozen=True, eq=False)
class Assessment:
    signal: Signal
    forecasts: list[Forecast]  # that nights have joined, the most probable first
    figures: dict[str, list[Figure]]


def assess(signals: Sequence[Signal], context: Context) -> list[Assessment]:
    """For each signal. False alarms are judged apart, so that none takes a real signal's dip."""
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
        assessments.append(
            Assessment(signal, forecasts, {name: each for name, each in drawn.items() if each})
        )
    return assessments


def _solutions(signal: Signal, context: Context) -> Solutions:
    """The most precise at the follow-up's dates: the search's, or a list's that agrees."""
    own, observed = Ephemeris.of(signal), context.follow_up
    ours = forecast_from_search(own, signal.event_times_bjd)
    dates = [each.time_bjd[0] for each in (*observed.nights, *observed.velocities)]
    chosen = choose_forecast(
        own, [ours], context.published, max(dates, default=own.epoch + 365)
    ).forecast
    scatter = float(np.std(own.offset(np.array(signal.event_times_bjd or [own.epoch]))))
    return Solutions.of(own, replace(chosen or ours, scatter=scatter), is_single=chosen is None)
