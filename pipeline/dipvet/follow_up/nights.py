"""Judges each night alone against each signal of its star, and lets detections join its ephemeris.

With p(t₀) the prediction and B(t₀) the odds of a dip at t₀ over none, a night has

    detected    if ∫ p·B over the night, for a dip of any depth, is above 100
    excluded    if ∫ p·B over all times, for a dip of the survey's depth, is below 1/100

B is 1 outside the night, so a night that may have missed the transit excludes nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from dipvet.follow_up.ephemerides import Solutions
from dipvet.follow_up.night_model import DepthPrior, NightFit, NightModel, Scan
from dipvet.lightcurve import Floats, LightCurve
from dipvet.results.follow_up import (
    NeighbourOutcome,
    NeighbourResult,
    NightOutcome,
    NightResult,
)
from dipvet.results.signals import Signal
from dipvet.transit.model import Transit, signal_transit

MIN_LOG_ODDS, MAX_LOG_ODDS_EXCLUDED = math.log(100), math.log(0.01)
# A survey's crowding correction can be wrong by tens of per cent, and a blend by any factor.
SURVEY_DEPTH = DepthPrior([1.0], [1.0], [0.25])
ANY_DEPTH = DepthPrior([0.7, 0.25, 0.05], [1.0, 1.5, 5.0], [0.25, 1.0, 5.0])
# The survey's depth may differ from a night's by this fraction in a planet.
SURVEY_SCATTER = 0.15
MAX_AGREEMENT_SIGMA = 3.0
# A neighbour may be half a magnitude brighter in the survey's band, as TFOP allows.
BAND_ALLOWANCE = 10**-0.2
# A neighbour's dip causes the survey's only if it takes this fraction of the light that is needed.
MIN_FRACTION_OF_NEEDED = 0.3
# The chance that any of a table's neighbours is the source, before the night.
NEIGHBOUR_PRIOR = 0.1


@dataclass(frozen=True, eq=False)
class Panel:
    """One star's detrended flux in one night, with what was predicted and what was fitted."""

    title: str
    time_bjd: Floats
    flux: Floats
    predicted: Transit
    predicted_err: float
    fitted: Transit | None


@dataclass(frozen=True, eq=False)
class JudgedNights:
    """Of one signal."""

    results: tuple[NightResult, ...]
    solutions: Solutions
    panels: tuple[Panel, ...]


def judge_nights(
    signals: Sequence[Signal], ephemerides: Sequence[Solutions], nights: Sequence[LightCurve]
) -> list[JudgedNights]:
    """For each signal. The order of the nights does not matter."""
    solutions, models = list(ephemerides), list(map(NightModel, nights))
    fits: dict[tuple[int, int], tuple[NightFit, Floats]] = {}
    # The nearest first, since each detection sharpens the prediction for the next. Those that
    # failed are tried again with the sharper one.
    middle = float(np.mean([signal.epoch_bjd for signal in signals] or [0]))
    order = sorted(
        range(len(nights)), key=lambda n: (abs(nights[n].time_bjd[0] - middle), nights[n].source)
    )
    for _ in range(2):
        for night in order:
            pending = [
                s
                for s, signal in enumerate(signals)
                if (night, s) not in fits and signal.depth_ppm > 0
            ]
            while found := _clearest(
                models[night], {s: (signals[s], solutions[s]) for s in pending}
            ):
                place, fit = found
                dip = fit.transit.depth * models[night].profile(fit.transit)
                fits[night, place] = fit, models[night].detrended(0, dip)
                solutions[place] = solutions[place].with_transit(fit.transit.epoch, fit.time_err)
                models[night].remove(fit.transit)
                pending.remove(place)
        if not fits:
            break
    return [
        _conclude(
            signal,
            solutions[place],
            ephemerides[place],
            nights,
            models,
            [fits.get((n, place)) for n in range(len(nights))],
        )
        for place, signal in enumerate(signals)
    ]


def _template(signal: Signal, solutions: Solutions) -> Transit:
    transit, period = signal_transit(signal), solutions.forecasts[0].period
    depth = min(max(transit.depth, 1e-6), 1)
    return replace(transit, period=period, depth=depth, is_single=solutions.is_single, shifts={})


def _clearest(
    model: NightModel, pending: dict[int, tuple[Signal, Solutions]]
) -> tuple[int, NightFit] | None:
    """The signal that the night shows best, if it shows any. One dip is one signal's."""
    highest, best = MIN_LOG_ODDS, None
    for place, (signal, solutions) in pending.items():
        scan = model.scan(transit := _template(signal, solutions))
        odds = scan.log_odds(np.array([transit.depth]), ANY_DEPTH)[:, 0]
        odds += np.log(solutions.weights @ solutions.chances(scan.times, scan.step) + 1e-300)
        if logsumexp(odds) > highest:
            highest, best = float(logsumexp(odds)), (place, transit, scan, odds)
    if best is None:
        return None
    place, transit, scan, odds = best
    depth = float(
        np.clip(scan.measured(trial := int(np.argmax(odds)))[0][0], transit.depth / 10, 0.99)
    )
    start = replace(transit, epoch=float(scan.times[trial]), depth=depth)
    fit = model.fit(start, (pending[place][0].duration_err_hours or 0) / 24)
    # A weak dip may fit at a second time, of which the curvature knows nothing.
    spread = math.sqrt(softmax(odds) @ (scan.times - scan.times[trial]) ** 2)
    return place, replace(fit, time_err=max(fit.time_err, spread if spread > scan.step else 0))


def _log_odds_of_any_time(
    scan: Scan, chances: Floats, expected: Floats, prior: DepthPrior
) -> Floats:
    """For each row of chances and each star, with the chance that the night missed the transit."""
    inside = logsumexp(scan.log_odds(expected, prior) + np.log(chances + 1e-300)[..., None], axis=1)
    return np.logaddexp(inside, np.log(np.maximum(1 - chances.sum(axis=1), 1e-300))[:, None])


def _conclude(
    signal: Signal,
    solutions: Solutions,
    before: Solutions,
    nights: Sequence[LightCurve],
    models: Sequence[NightModel],
    fits: Sequence[tuple[NightFit, Floats] | None],
) -> JudgedNights:
    transit = _template(signal, solutions)
    scans = {n: model.scan(transit) for n, model in enumerate(models) if fits[n] is None}

    def log_odds(scan: Scan, of: Solutions) -> Floats:
        chances = of.chances(scan.times, scan.step)
        return _log_odds_of_any_time(scan, chances, np.array([transit.depth]), SURVEY_DEPTH)[:, 0]

    # A flat night moves no time, but it does strike out a period that put a transit there.
    struck = {}
    for number, scan in scans.items():
        is_kept = log_odds(scan, solutions) > MAX_LOG_ODDS_EXCLUDED
        if is_kept.any() and not is_kept.all():
            solutions, struck[number] = solutions.only(is_kept), int(np.sum(~is_kept))
    results, panels = [], []
    for number, (night, model, found) in enumerate(zip(nights, models, fits, strict=True)):
        if found:
            fit, flux = found
            result = _detection(signal, night, fit, before)
            panel = _panel(night.title, model, flux, transit, before, fit.transit)
        else:
            scan = scans[number]
            is_excluded = (
                logsumexp(log_odds(scan, solutions), b=solutions.weights) < MAX_LOG_ODDS_EXCLUDED
            )
            chances = solutions.weights @ solutions.chances(scan.times, scan.step)
            result, trial = _no_detection(
                signal, night, scan, chances, struck.get(number, 0), is_excluded=is_excluded
            )
            dip = (result.depth_ppm or 0) / 1e6 * model.profile(replace(transit, epoch=trial))
            panel = _panel(night.title, model, model.detrended(0, dip), transit, solutions, None)
        neighbours, more = _judge_neighbours(night, model, transit, solutions, result)
        sentence = " ".join([result.sentence, *_neighbours_in_words(neighbours)])
        results.append(replace(result, neighbours=neighbours, sentence=sentence))
        panels += [panel, *more]
    return JudgedNights(tuple(results), solutions, tuple(panels))


def _panel(
    title: str,
    model: NightModel,
    flux: Floats,
    transit: Transit,
    by: Solutions,
    fitted: Transit | None,
) -> Panel:
    times, errors = by.predicted(fitted.epoch if fitted else float(model.time.mean()))
    return Panel(
        title, model.time, flux, replace(transit, epoch=float(times[0])), float(errors[0]), fitted
    )


def _result(
    signal: Signal, night: LightCurve, outcome: NightOutcome, depth: tuple[float, float] | None
) -> NightResult:
    result = NightResult(
        source=night.source, title=night.title, band=night.band, outcome=outcome, sentence=""
    )
    if depth is None or signal.depth_ppm <= 0:
        return result
    ppm, error = 1e6 * depth[0], 1e6 * depth[1]
    ratio = ppm / signal.depth_ppm
    ratio_err = math.hypot(error, ratio * (signal.depth_err_ppm or 0)) / signal.depth_ppm
    return replace(
        result, depth_ppm=ppm, depth_err_ppm=error, depth_ratio=ratio, depth_ratio_err=ratio_err
    )


def _detection(signal: Signal, night: LightCurve, fit: NightFit, before: Solutions) -> NightResult:
    result = _result(signal, night, "detected", (fit.transit.depth, fit.depth_err))
    (predicted, *_), (error, *_) = before.predicted(time := fit.transit.epoch)
    late, ratio, ratio_err = (
        1440 * (time - predicted),
        result.depth_ratio or 1,
        result.depth_ratio_err or 0,
    )
    when = f"The transit is seen, and timed to {1440 * fit.time_err:.1f} min"
    if error < before.forecasts[0].period / 6:
        when += (
            f": {abs(late):.0f} min {'after' if late > 0 else 'before'} a prediction of ± "
            f"{1440 * error:.0f} min"
        )
    sentence = f"{when}. It is {ratio:.2f} ± {ratio_err:.2f} times as deep as in the survey."
    allowed = MAX_AGREEMENT_SIGMA * math.hypot(ratio_err / ratio, SURVEY_SCATTER)
    if is_blended := abs(math.log(ratio)) > allowed:
        sentence += " That differs too much for a planet on this star: suspect a blend."
    return replace(
        result, sentence=sentence, time_bjd=time, error_days=fit.time_err, is_blended=is_blended
    )


def _no_detection(
    signal: Signal,
    night: LightCurve,
    scan: Scan,
    chances: Floats,
    struck: int,
    *,
    is_excluded: bool,
) -> tuple[NightResult, float]:
    """With the time at which its depth was measured: the likeliest within the night."""
    # A transit that only touches the night's edge could not have been seen.
    is_inside = scan.coverage > 0.25 * scan.coverage.max()
    covered, trial = float(chances @ is_inside), int(np.argmax(chances * is_inside))
    depth, error = (float(each[0]) for each in scan.measured(trial))
    result = _result(
        signal,
        night,
        "excluded" if is_excluded else "inconclusive",
        (depth, error) if covered > 0.5 else None,
    )
    measured = f"{1e6 * depth:,.0f} ± {1e6 * error:,.0f} ppm"
    if is_excluded:
        sentence = (
            f"No transit: at the predicted time the depth is {measured}, against the survey's "
            f"{signal.depth_ppm:,.0f}."
        )
    elif struck:
        sentence = f"No transit is seen, which rules out {struck} of the periods that had fitted."
    elif covered < 0.05:
        sentence = "The night does not cover the transit."
    elif covered < 0.99 and signal.depth_ppm > 5e6 * error:
        sentence = (
            "No transit is seen, but the chance that it fell within the night is only "
            f"{covered:.0%}."
        )
    else:
        sentence = (
            f"The night cannot tell: it gives {measured}, where {signal.depth_ppm:,.0f} are "
            "expected."
        )
    return replace(result, sentence=sentence), float(scan.times[trial])


def _judge_neighbours(
    night: LightCurve,
    model: NightModel,
    transit: Transit,
    solutions: Solutions,
    target: NightResult,
) -> tuple[tuple[NeighbourResult, ...], list[Panel]]:
    """Each neighbour by the target's own rules, at the depth that it would need."""
    if not night.neighbour_fluxes:
        return (), []
    brightness = np.maximum(model.levels[1:] / model.levels[0], 1e-6)
    needed = BAND_ALLOWANCE * transit.depth / brightness
    expected, scan = np.minimum(needed, 1), model.scan(transit, slice(1, None))
    chances = solutions.weights @ solutions.chances(scan.times, scan.step)
    odds = scan.log_odds(expected, ANY_DEPTH) + np.log(chances + 1e-300)[:, None]
    is_cleared = (
        _log_odds_of_any_time(scan, chances[None], expected, SURVEY_DEPTH)[0]
        < MAX_LOG_ODDS_EXCLUDED
    )
    # The target's own transit leaks into the apertures around it.
    min_loss = max(
        MIN_FRACTION_OF_NEEDED * transit.depth,
        1e-6 * (target.depth_ppm or 0) * (target.outcome == "detected"),
    )
    results, panels = [], []
    for n, label in enumerate(night.neighbour_fluxes):
        depth = float(scan.measured(trial := int(np.argmax(odds[:, n])))[0][n])
        outcome: NeighbourOutcome = (
            "cleared" if is_cleared[n] else "too_faint" if needed[n] > 1 else "not_cleared"
        )
        if (
            logsumexp(odds[:, n]) > MIN_LOG_ODDS + math.log(len(needed) / NEIGHBOUR_PRIOR)
            and depth * brightness[n] > min_loss
            and outcome != "too_faint"
        ):
            outcome, eclipse = (
                "eclipsed",
                replace(transit, epoch=float(scan.times[trial]), depth=min(depth, 0.99)),
            )
            flux = model.detrended(n + 1, eclipse.depth * model.profile(eclipse))
            needs = replace(transit, depth=float(expected[n]))
            panels.append(
                _panel(f"{night.title}, neighbour {label}", model, flux, needs, solutions, eclipse)
            )
        east, north = (
            map(float, night.neighbour_offsets[label])
            if label in night.neighbour_offsets
            else (None, None)
        )
        results.append(
            NeighbourResult(
                label=label,
                outcome=outcome,
                east_arcsec=east,
                north_arcsec=north,
                fainter_mag=-2.5 * math.log10(brightness[n]),
                needed_depth=float(needed[n]),
                depth=depth if outcome == "eclipsed" else None,
            )
        )
    return tuple(results), panels


def _neighbours_in_words(neighbours: Sequence[NeighbourResult]) -> list[str]:
    sentences = []
    for each in (each for each in neighbours if each.outcome == "eclipsed"):
        where = (
            ""
            if each.east_arcsec is None
            else f", {math.hypot(each.east_arcsec, each.north_arcsec or 0):.0f}″ away,"
        )
        sentences.append(
            f"Neighbour {each.label}{where} has an eclipse of {each.depth:.1%}, and is the source."
        )
    if neighbours and not sentences:
        left = sum(each.outcome == "not_cleared" for each in neighbours)
        sentences.append(
            f"Neighbours cleared or too faint: {len(neighbours) - left} of {len(neighbours)}."
        )
    return sentences
