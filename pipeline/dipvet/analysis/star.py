"""One star from raw flux to verdicts: the seven steps of Kovacs (2020), and the vetting."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dipvet.analysis.centroids import pixels_by_priority, with_centroid_analyses
from dipvet.analysis.compilation import compile_search
from dipvet.analysis.description import Description
from dipvet.analysis.prewhitening import METHODS, Detection, Prewhitening, SearchMethod
from dipvet.analysis.processes import keep_freed_memory
from dipvet.detrend.cadences import BIN_DAYS
from dipvet.detrend.duplicates import CUT_OUT, without_duplicates
from dipvet.detrend.noise_model import Segment
from dipvet.detrend.preparation import detrend, prepare
from dipvet.detrend.templates import Templates
from dipvet.errors import AnalysisError
from dipvet.lightcurve import MIN_SEARCH_POINTS, LightCurve
from dipvet.numerics.threads import each_of
from dipvet.results.signals import Analysis, Signal
from dipvet.search.grid import Grid, plan_grid, searched_span
from dipvet.settings import Settings, Thresholds
from dipvet.transit.metrics import measure_locally
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import sensitivity_of
from dipvet.vetting.verdict import judge

# A dip that is shorter has no shape in the bins, so the star is analysed again without them.
MIN_BINS_IN_TRANSIT = 2.5

# Puts dips into a detrended star. Returns the fitted star, and the dips to list, in order.
DipFinder = Callable[[StarModel, Grid, SearchMethod], tuple[StarModel, list[Detection]]]


def analyse_star(
    curves: Sequence[LightCurve], templates: Templates | None, settings: Settings
) -> Analysis:
    """Search all light curves of one star together. Raises `AnalysisError` if it cannot."""

    def search(
        model: StarModel, grid: Grid, method: SearchMethod
    ) -> tuple[StarModel, list[Detection]]:
        return Prewhitening(model, grid, method).run(settings.max_signals)

    return analyse(curves, templates, settings, search, max_signals=settings.max_signals)


def analyse(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    finder: DipFinder,
    *,
    max_signals: int | None = None,
    in_bins: bool = True,
) -> Analysis:
    """With `max_signals`, only so many dips are listed, and false alarms yield to the others."""
    keep_freed_memory()
    compile_search()
    star, method = curves[0].star, METHODS[settings.method]

    # 1. Templates, matched to the star's cadences.
    selection = without_duplicates(curves)
    prepared, notes = prepare(selection.searched, templates, settings, in_bins=in_bins)
    if max_signals and (points := sum(len(e.curve.flux) for e in prepared)) < MIN_SEARCH_POINTS:
        raise AnalysisError(
            "prepare",
            f"Too few points: {points} are usable and a search needs {MIN_SEARCH_POINTS}. "
            "A given ephemeris can be vetted with fewer.",
        )
    span = searched_span([entry.curve for entry in prepared])
    exposure = min(entry.curve.exposure_days for entry in prepared)
    limits = settings.min_period_days, settings.max_period_days
    grid = plan_grid(span, exposure, *limits, method.box_widths)

    # 2-5. Position and background terms, variability, the robust joint fit, the edges.
    with _stage("detrend"):
        model = StarModel(detrend(prepared, settings), method.shape, method.tolerance)

    # 6-7. BLS with successive prewhitening; each signal is reconstructed before the next search.
    with _stage("search"):
        model, detections = finder(model, grid, method)

    with _stage("vetting"):
        other = _other_product(selection.duplicates, templates, settings, in_bins)
        description = Description(model, settings.method, prepared, other)
        series = description.series()
        signals = dict(zip(detections, each_of(description.signal, detections), strict=True))
        if max_signals:
            detections.sort(
                key=lambda detection: _listing_order(judge(signals[detection], star, settings))
            )
            del detections[max_signals:]
        measured = measure_locally([signals[detection] for detection in detections], series)

    was_binned = any(entry.is_binned for entry in prepared)
    if in_bins and was_binned and any(map(_is_smeared_by_bins, measured.signals)):
        return analyse(curves, templates, settings, finder, max_signals=max_signals, in_bins=False)
    analysis = Analysis(
        star=star,
        signals=tuple(
            judge(replace(signal, rank=rank), star, settings)
            for rank, signal in enumerate(measured.signals, start=1)
        ),
        spectra=tuple(detection.statistics().spectrum for detection in detections),
        series=series,
        order_curve=description.order_curve(),
        fourier_order=max(model.segments, key=lambda each: len(each.time)).fourier_order,
        templates_used=max(len(e.templates.members) if e.templates else 0 for e in prepared),
        rms_ppm=measured.rms_ppm,
        cdpp_ppm=measured.cdpp_ppm,
        min_period_days=float(grid.periods[0]),
        max_period_days=float(grid.periods[-1]),
        notes=(*selection.notes, *notes),
        sensitivity=sensitivity_of(model),
    )
    return with_centroid_analyses(analysis, pixels_by_priority(curves), settings)


def _other_product(
    duplicates: list[LightCurve], templates: Templates | None, settings: Settings, in_bins: bool
) -> list[Segment]:
    """The same exposures from another pipeline, for the test of stability."""
    undiluted = [curve for curve in duplicates if not curve.product.endswith(CUT_OUT)]
    try:
        chosen = without_duplicates(undiluted).searched
        return detrend(prepare(chosen, templates, settings, in_bins=in_bins)[0], settings)
    except AnalysisError:
        return []


def _listing_order(signal: Signal) -> float:
    """Real dips keep their order; false alarms follow, the nearest to a candidate first."""
    return 2 - signal.score if signal.verdict == "false_alarm" else 0


def _is_smeared_by_bins(signal: Signal) -> bool:
    is_clear = (signal.mes or 0) > Thresholds.min_mes
    return is_clear and signal.duration_hours / 24 < MIN_BINS_IN_TRANSIT * BIN_DAYS


@contextmanager
def _stage(name: str) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise AnalysisError(name, f"the fit has no solution for these data ({error}).") from error
