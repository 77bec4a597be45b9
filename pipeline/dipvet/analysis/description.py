"""Turn a fitted star into the signals and arrays that are stored and shown."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dipvet.analysis.prewhitening import Detection
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import in_ppm
from dipvet.detrend.fourier import correct_outliers, order_curve
from dipvet.detrend.noise_model import Segment
from dipvet.detrend.preparation import PreparedCurve
from dipvet.lightcurve import Floats
from dipvet.results.signals import OrderCurve, Series, Signal, StabilityTrial
from dipvet.search.boxes import min_allowed_period
from dipvet.settings import Method
from dipvet.transit import metrics
from dipvet.transit.fit import DEPTH, DURATION, EPOCH, PERIOD
from dipvet.transit.model import Transit, shape_record
from dipvet.transit.star_model import StarModel, clock_errors_of
from dipvet.vetting.checks.registry import measure_all
from dipvet.vetting.diagnostics import (
    FittedSignal,
    TrialName,
    compare_odd_even,
    depths_by_data_set,
    detrended_centroid,
    varied_depths,
)
from dipvet.vetting.events import EventStatistics, Residual, events_of
from dipvet.vetting.model_shift import ModelShift, model_shift

# No sensible threshold makes a weaker signal a candidate, and the variations cost three fits.
MIN_MES_FOR_STABILITY = 6.5
# An ingress lasts less than a cadence, so χ² is no parabola in time and its curvature understates
# the error. Injections put 61% within the plain error, and two thirds within this one.
TIMING_ERROR_FACTOR = 1.15
_VARIATIONS: dict[TrialName, tuple[str, str]] = {
    "lower_order": ("a lower Fourier order", ""),
    "higher_order": ("a higher Fourier order", ""),
    "other_templates": ("half of the templates", "No templates were used."),
    "other_product": ("another product", "No other product covers these transits."),
}


class Description:
    def __init__(
        self,
        model: StarModel,
        method: Method,
        prepared: list[PreparedCurve],
        other_product: list[Segment],
    ) -> None:
        self._scatters = [entry.depth_scatter for entry in prepared]
        self._model, self._method, self._other_product = model, method, other_product
        self._parts, self._residual = model.parts(), Residual.of(model)
        self._centroid = model.joined(map(detrended_centroid, model.segments))

    def series(self) -> Series:
        model, parts = self._model, self._parts
        curves = [segment.curve for segment in model.segments]
        raw = model.joined(curve.flux for curve in curves)
        # The two models can trade a constant; it goes with the instrument.
        level = float(np.median(parts.variability))
        systematics, variability = parts.systematics + level, parts.variability - level
        detrended = model.values - systematics - variability
        if model.is_log:
            systematics = np.exp(systematics + variability) - np.exp(variability)
            variability, detrended = np.expm1(variability), np.expm1(detrended)
        backgrounds = [
            np.full(len(curve.flux), np.nan) if curve.background is None else curve.background
            for curve in curves
        ]
        return Series(
            time_bjd=model.time,
            raw=raw,
            systematics=systematics,
            variability=variability,
            flux=1 + detrended,
            flux_err=np.sqrt(model.variance()),
            centroid_x=self._centroid[:, 0],
            centroid_y=self._centroid[:, 1],
            background=model.joined(backgrounds),
            exposures=model.exposures,
            **_instruments(model),
        )

    def order_curve(self) -> OrderCurve:
        """For the longest light curve, to well beyond the order that it was given."""
        without_outliers = self._parts.variability + correct_outliers(self._parts.residual)
        first, stellar = max(
            self._model.by_segment(without_outliers), key=lambda pair: len(pair[1])
        )
        highest = round(1.5 * first.fourier_order)
        return order_curve(first.time, stellar, first.curve.exposure_days, highest)

    def signal(self, detection: Detection) -> Signal:
        """Everything but the rank and the judgement."""
        model, component = self._model, self._model.components[detection.key]
        transit, before = component.transit, component.before()
        searched = events_of(model, detection.key)
        events = searched.calibrated()
        fold = model_shift(model, self._residual.series, transit, events.box_response)
        if fold and detection.secondary is not None:
            second = model.transit(detection.secondary)
            fold = fold.with_secondary(second, events_of(model, detection.secondary))
        points = int(np.sum(np.abs(transit.offset(model.time)) <= transit.duration / 2))
        covariance = events.red_factor**2 * component.covariance
        errors = np.sqrt(np.abs(covariance.diagonal()))
        depth_error = 1e6 * errors[DEPTH]
        if self._method == "paper":
            rms = np.mean([segment.rms(dip) for segment, dip in model.by_segment(model.dip())])
            depth_error = 1e6 * metrics.paper_depth_error(float(rms), points)
        odd_even = compare_odd_even(model, transit, searched, self._scatters)
        fitted = FittedSignal(
            model=model,
            parts=self._parts,
            centroid=self._centroid,
            transit=transit,
            covariance=covariance,
            residual=self._residual,
            events=events,
            tail_factor=searched.tail_factor,
            model_shift=fold,
            odd_even=odd_even,
        )
        min_period = None
        if len(events.cycles):
            data = model.time, events.times, transit.duration, model.exposure_days
            min_period = min_allowed_period(*data, transit.period)
            if len(events.cycles) > 2 and min_period > 0.99 * transit.period:
                min_period = None
        ephemeris = _reported(transit, events, covariance, min_period)
        clock_error, drift_error = clock_errors_of(model, transit)
        if clock_error:
            ephemeris = _with_clock_errors(ephemeris, clock_error, drift_error)
        secondary = None if ephemeris.is_single else fold
        ingress, rounding = transit.shape.contact()
        return Signal(
            rank=0,
            kind="single" if ephemeris.is_single else "periodic",
            period_days=ephemeris.period,
            period_err_days=ephemeris.period_err,
            epoch_bjd=ephemeris.epoch,
            epoch_err_days=ephemeris.epoch_err,
            clock_err_days=clock_error or None,
            depth_ppm=1e6 * transit.depth,
            depth_err_ppm=float(depth_error),
            duration_hours=24 * float(transit.duration),
            duration_err_hours=24 * float(errors[DURATION]),
            ingress_fraction=ingress,
            rounding=rounding,
            depth_before_ppm=1e6 * before.depth,
            duration_before_hours=24 * float(before.duration),
            snr=detection.statistics().snr,
            spd=detection.statistics().spd,
            mes=events.mes,
            events=len(events.cycles),
            points_in_transit=points,
            min_period_days=min_period,
            odd_depth_ppm=in_ppm(odd_even.depths[0]) if odd_even else None,
            even_depth_ppm=in_ppm(odd_even.depths[1]) if odd_even else None,
            secondary_phase=_phase(secondary, transit, ephemeris) if secondary else None,
            secondary_depth_ppm=in_ppm(secondary.secondary_depth) if secondary else None,
            stability=self._stability(detection, events)
            if events.mes > MIN_MES_FOR_STABILITY
            else (),
            data_sets=depths_by_data_set(model, transit, searched, self._scatters),
            event_times_bjd=tuple(events.times.tolist()),
            evidence=measure_all(fitted) | shape_record(transit.shape),
        )

    @cached_property
    def _varied(self) -> dict[TrialName, tuple[Floats, Floats]]:
        return varied_depths(self._model, self._other_product)

    def _stability(
        self, detection: Detection, events: EventStatistics
    ) -> tuple[StabilityTrial, ...]:
        index, trials = list(self._model.components).index(detection.key), []
        for name, (change, why_not) in _VARIATIONS.items():
            depth = mes = None
            sentence = why_not
            if name in self._varied and np.isfinite(self._varied[name][0][index]):
                found, error = (values[index] for values in self._varied[name])
                depth, mes = in_ppm(found), float(found / error / events.red_factor)
                fraction = found / self._model.transit(detection.key).depth
                sentence = f"With {change} the dip keeps {fraction:.0%} of its depth."
            trials.append(
                StabilityTrial(
                    name=name, outcome="not_evaluated", depth_ppm=depth, mes=mes, sentence=sentence
                )
            )
        return tuple(trials)


def _instruments(model: StarModel) -> dict[str, Any]:
    """One instrument's light curves go together, unless they overlap, as unnamed bands do."""
    titles: list[str] = []
    ends: list[tuple[str, float]] = []  # of each so far: its instrument, and its last time
    numbers = []
    for curve in (segment.curve for segment in model.segments):
        own, start = curve.instrument_title, curve.time_bjd[0]
        free = (n for n, (title, end) in enumerate(ends) if title == own and end < start)
        if (number := next(free, len(ends))) == len(ends):
            titles.append(own if own and own not in titles else curve.source.rpartition("/")[2])
            ends.append((own, 0.0))
        ends[number] = own, curve.time_bjd[-1]
        numbers.append(np.full(len(curve.flux), float(number)))
    return (
        {"instrument": model.joined(numbers), "instrument_titles": tuple(titles)}
        if titles[1:]
        else {}
    )


def _with_clock_errors(ephemeris: Ephemeris, error: float, drift: float) -> Ephemeris:
    period_err = ephemeris.period_err and math.hypot(ephemeris.period_err, drift * ephemeris.period)
    epoch_err = math.hypot(ephemeris.epoch_err or 0, error)
    return replace(ephemeris, period_err=period_err, epoch_err=epoch_err)


def _reported(
    transit: Transit, events: EventStatistics, covariance: Floats, min_period: float | None
) -> Ephemeris:
    """The ephemeris from the first observed transit, with its errors.

    One event has only a minimum period. Two have their separation, even if a fraction was fitted.
    """
    first = int(events.cycles[0]) if len(events.cycles) else 0
    timing = TIMING_ERROR_FACTOR**2 * covariance[EPOCH : PERIOD + 1, EPOCH : PERIOD + 1]
    if transit.shifts:
        # The mean ephemeris is no better than a line through the varying times.
        line = np.vander(events.cycles, 2, increasing=True)
        timing = timing + np.var(list(transit.shifts.values())) * np.linalg.inv(line.T @ line)
    to_first, is_single = np.array([1, first]), transit.is_single or len(events.cycles) == 1
    multiple = int(events.cycles[1]) - first if len(events.cycles) == 2 else 1
    return Ephemeris(
        float(min_period if min_period and is_single else multiple * transit.period),
        float(transit.epoch + first * transit.period),
        transit.duration,
        is_single=is_single,
        period_err=None if is_single else multiple * float(np.sqrt(abs(timing[1, 1]))),
        epoch_err=float(np.sqrt(abs(to_first @ timing @ to_first))),
    )


def _phase(fold: ModelShift, transit: Transit, reported: Ephemeris) -> float:
    return float((fold.secondary_box.epoch - reported.epoch) % transit.period / reported.period)
