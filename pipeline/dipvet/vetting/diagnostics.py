"""Diagnostics of a fitted signal: odd and even events, data sets, centroid, other detrendings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri, stdtr

from dipvet.detrend.noise_model import Decomposition, NoiseModel, Segment
from dipvet.detrend.regressors import position_columns, series_masks
from dipvet.detrend.standard import DEPTH_VARIATION
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import high_pass, least_squares
from dipvet.results.signals import DataSetDepth
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import EventStatistics, Residual
from dipvet.vetting.model_shift import ModelShift

TrialName = Literal["lower_order", "higher_order", "other_templates", "other_product"]

# The outline is not exact enough to time a transit to less than this fraction of its duration.
TIMING_FLOOR = 1 / 300
# Slower than any transit, so a shift in transit survives.
CENTROID_WINDOW_DAYS = 1.5
# The first components carry the pointing; later ones would only add noise.
CENTROID_COMPONENTS = 12
# A survey from the ground may have dozens of cameras, each with too few points for a depth.
MAX_SERIES_APART = 8
# Enough to change what the variability can follow, and still a fair model of the star.
ORDER_FACTORS: dict[TrialName, float] = {"lower_order": 0.7, "higher_order": 1.4}


@dataclass(frozen=True)
class OddEven:
    """Depths and their errors, odd first; and by how many sigma depths and times differ."""

    depths: tuple[float, float]
    errors: tuple[float, float]
    depth_sigma: float
    time_sigma: float


def compare_odd_even(
    model: StarModel, transit: Transit, events: EventStatistics, scatters: Sequence[float]
) -> OddEven | None:
    """A binary with two like eclipses is found at half its period. None if all events are odd."""
    if events.is_odd.all():
        return None
    halves = events.is_odd, ~events.is_odd
    odd, even = (float(np.average(events.depths[h], weights=events.weights[h])) for h in halves)
    floor = (DEPTH_VARIATION * transit.depth) ** 2 / 2
    odd_error, even_error = (
        float(np.sqrt(events.excess_variance / events.weights[half].sum() + floor))
        for half in halves
    )
    error = math.hypot(odd_error, even_error, _imbalance(model, transit, events, scatters))
    time_sigma = _time_sigma(model, transit, events)
    return OddEven((odd, even), (odd_error, even_error), abs(odd - even) / error, time_sigma)


def _imbalance(
    model: StarModel, transit: Transit, events: EventStatistics, scatters: Sequence[float]
) -> float:
    """One sigma of odd less even depth, from data sets of unlike depth that favour one half."""
    if len(scatters) < 2:
        return 0.0
    signal = model.profile(transit) ** 2 / model.variance()
    is_odd = (transit.cycle(model.time) - events.cycles[0]) % 2 == 0
    lean = signal * np.where(is_odd, 1 / (signal @ is_odd), -1 / (signal @ ~is_odd))
    by_set = np.array([part.sum() for _, part in model.by_segment(lean)])
    return float(abs(transit.depth) * np.linalg.norm(by_set * scatters))


def _time_sigma(model: StarModel, transit: Transit, events: EventStatistics) -> float:
    floor, step = TIMING_FLOOR * transit.duration, transit.duration / 20
    later, earlier = (
        model.dip_of(replace(transit, epoch=transit.epoch + s)) for s in (step, -step)
    )
    # By the time between odd and even events, half of which moves each.
    alternating = (later - earlier) / (4 * step) * (1 - 2 * (transit.cycle(model.time) % 2))
    weight = model.products(alternating[:, None].astype(np.float32)).item() + 1e-30
    variance = events.red_factor**2 / weight + floor**2
    if not transit.shifts:
        return float(abs(alternating @ model.weighted_residual() / weight) / np.sqrt(variance))
    shifts = events.times - transit.epoch - transit.period * events.cycles
    design = np.column_stack([np.ones(len(shifts)), events.cycles, events.is_odd])
    covariance, freedom = np.linalg.pinv(design.T @ design), max(len(shifts) - 3, 1)
    fitted = covariance @ design.T @ shifts
    seen = np.sum((shifts - design @ fitted) ** 2) / freedom * covariance[2, 2]
    t = abs(fitted[2]) / np.sqrt(max(seen, variance))
    # Times that also vary otherwise, as a planet's may, have only their own scatter for an error.
    return float(t if seen < variance else -ndtri(max(stdtr(freedom, -t), 1e-300)))


def depths_by_data_set(
    model: StarModel, transit: Transit, events: EventStatistics, scatters: Sequence[float]
) -> tuple[DataSetDepth, ...]:
    """Each light curve's depth under its own noise model, or each of its few series'."""
    profile, residual = model.profile(transit), model.values + model.dip()
    found = []
    for (segment, rows), scatter in zip(
        model.by_segment(np.arange(len(profile))), scatters, strict=True
    ):
        curve, masks = segment.curve, series_masks(segment.curve)
        titles = [f"{curve.title}, {each}" for each in curve.series_titles]
        if not 1 < len(masks) == len(titles) <= MAX_SERIES_APART:
            masks, titles = [np.ones(len(rows), bool)], [curve.title]
        columns = np.column_stack([*(profile[rows] * own for own in masks), -residual[rows]])
        products = segment.noise.products(columns)
        seen = np.flatnonzero(np.minimum(products.diagonal(), columns.max(axis=0))[:-1] > 0)
        covariance = np.linalg.inv(products[np.ix_(seen, seen)])
        depths = transit.depth + covariance @ products[seen, -1]
        for place, depth, variance in zip(seen, depths, covariance.diagonal(), strict=True):
            cycles = np.intersect1d(
                transit.cycle(segment.time[columns[:, place] > 0]), events.cycles
            )
            if len(cycles):
                found.append(
                    DataSetDepth(
                        title=titles[place],
                        instrument=curve.instrument_title,
                        events=len(cycles),
                        depth_ppm=1e6 * float(depth),
                        depth_err_ppm=1e6 * float(events.red_factor * np.sqrt(abs(variance))),
                        scatter=scatter,
                    )
                )
    return tuple(found) if len(found) > 1 else ()


def detrended_centroid(segment: Segment) -> Floats:
    """(n, 2): the centroid without pointing and slow drift; NaN where that cannot be had."""
    curve, time = segment.curve, segment.time
    blocks = []
    if curve.pointing_x is not None and np.ptp(curve.pointing_x) > 0:
        blocks.append(position_columns(curve.pointing_x, curve.pointing_y))
    if segment.templates is not None:
        blocks.append(segment.templates.components()[:, :CENTROID_COMPONENTS])
    if curve.centroid_x is None or curve.centroid_y is None or np.ptp(curve.centroid_x) == 0:
        return np.full((len(time), 2), np.nan)
    centroid = np.column_stack([curve.centroid_x, curve.centroid_y])
    centroid = high_pass(time, centroid - centroid[0], CENTROID_WINDOW_DAYS)
    if not blocks:
        return centroid
    columns = high_pass(time, np.hstack(blocks), CENTROID_WINDOW_DAYS)
    return centroid - columns @ least_squares(columns, centroid)


def varied_depths(
    model: StarModel, other_product: list[Segment]
) -> dict[TrialName, tuple[Floats, Floats]]:
    """Depths and errors of all components, at their known times, under each possible variation."""
    segments = model.segments
    noises: dict[TrialName, list[NoiseModel]] = {
        name: [segment.varied(factor, segment.templates) for segment in segments]
        for name, factor in ORDER_FACTORS.items()
    }
    if any(segment.templates for segment in segments):
        noises["other_templates"] = [
            segment.varied(1, segment.templates and segment.templates.subset("second_half"))
            for segment in segments
        ]
    depths = {name: model.depths(varied) for name, varied in noises.items()}
    if other_product:
        other = StarModel(other_product, model.shape, model.tolerance)
        other.components = model.components
        other.refit(other.dip())
        found, errors = other.depths()
        covered = np.array([other.profile(c.transit).any() for c in model.components.values()])
        depths["other_product"] = (np.where(covered, found, np.nan), errors)
    return depths


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedSignal:
    model: StarModel
    parts: Decomposition
    centroid: Floats  # (n, 2), detrended
    transit: Transit
    covariance: Floats  # of its parameters, for the real noise
    residual: Residual
    events: EventStatistics
    tail_factor: float
    model_shift: ModelShift | None
    odd_even: OddEven | None
