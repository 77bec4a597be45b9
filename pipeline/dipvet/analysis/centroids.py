"""Adds the centroid analysis to a star's signals, and decides which pixel files it uses.

It needs only the pixels and the signals, so it can run after the search, when pixels arrive.
"""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from dipvet.catalogues.crossmatch import Crossmatch
from dipvet.catalogues.entries import StarEntry
from dipvet.detrend.duplicates import CUT_OUT
from dipvet.instruments import Mission
from dipvet.lightcurve import LightCurve, Pixels, Star
from dipvet.names import catalogue_of
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.pixels.neighbours import REACH_ARCSEC, Neighbour, SkyStar, neighbours_of
from dipvet.readers.products.target_pixel_files import NAMELESS
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.results.signals import Analysis, Signal
from dipvet.settings import Settings
from dipvet.vetting.verdict import judge


def pixels_by_priority(curves: Sequence[LightCurve]) -> list[Pixels]:
    ordered = sorted(curves, key=lambda curve: pixel_priority(curve.product, curve.span_days))
    return [curve.pixels for curve in ordered if curve.pixels]


def pixel_priority(product: str, span_days: float) -> tuple[bool, float]:
    """Sort key. Of pixels that overlap in time, the mission's own win, and then the longest."""
    return product.endswith(CUT_OUT), -span_days


def is_nameless(curve: LightCurve) -> bool:
    return _is_cut_out(curve) and curve.star.id.startswith(NAMELESS)


def with_matched_star(curve: LightCurve, stars: Iterable[Star]) -> LightCurve:
    """Assign a cut-out that names no star to the star at its position, if there is one."""
    if not is_nameless(curve):
        return curve
    position = StarEntry(ra_deg=curve.star.ra_deg, dec_deg=curve.star.dec_deg)
    named = [star for star in stars if not star.id.startswith(NAMELESS)]
    (star,) = Crossmatch([position]).best_stars(named)
    return assign_cut_out(curve, star) if star else curve


def assign_cut_out(curve: LightCurve, star: Star) -> LightCurve:
    """The cut-out as a light curve of this star."""
    note = f"Assumed that it shows {star.id}, which lies at its position."
    pixels = curve.pixels
    if pixels and catalogue_of(star.id) == curve.instrument.catalogue:  # or it is in another band
        pixels = replace(pixels, magnitude=star.magnitude)
    return replace(curve, star=star, pixels=pixels, notes=(*curve.notes, note))


def _is_cut_out(curve: LightCurve) -> bool:
    return curve.product.endswith(CUT_OUT)


def with_centroid_analyses(
    analysis: Analysis, seasons: Iterable[Pixels], settings: Settings
) -> Analysis:
    """The analysis with each signal's centroid analysis and new verdict; unchanged if no pixels."""
    if not (centroids := analyse_centroids(seasons, analysis.signals, settings.masked_bjd)):
        return analysis
    signals = tuple(
        judge(with_centroid_statistics(signal, centroid), analysis.star, settings)
        for signal, centroid in zip(analysis.signals, centroids, strict=True)
    )
    return replace(analysis, signals=signals, pictures=tuple(centroids))


def neighbours_by_signal(
    analysis: Analysis, sky: Sequence[SkyStar], mission: Mission, settings: Settings
) -> tuple[tuple[Neighbour, ...], ...]:
    """The stars that could be the source of each signal. `sky` is sorted by declination."""
    star, limit = analysis.star, settings.thresholds.max_source_sigma
    near = sky_near(star, sky)
    return tuple(
        tuple(neighbours_of(star, signal, centroid, near, mission, limit))
        for signal, centroid in zip_longest(analysis.signals, analysis.pictures)
    )


def with_centroid_statistics(signal: Signal, centroid: CentroidAnalysis) -> Signal:
    """The signal with the test statistics of its centroid analysis, replacing earlier ones."""
    source, small, large = centroid.source, centroid.small, centroid.large
    is_on_sky = source and centroid.seasons[0].is_oriented
    measured = {
        "pixel_obstacle": centroid.obstacle,
        "pixel_saturation": float(centroid.is_saturated),
        "pixel_events": float(sum(season.events for season in centroid.seasons)),
        "pixel_arcsec": abs(float(np.linalg.det(centroid.seasons[0].to_sky))) ** 0.5
        if source
        else None,
        "pixel_source_east": source.east if source and is_on_sky else None,
        "pixel_source_north": source.north if source and is_on_sky else None,
        "pixel_source_beyond": float(source.is_beyond) if source else None,
        "pixel_small_ppm": small.ppm if small else None,
        "pixel_small_err_ppm": small.error_ppm if small else None,
        "pixel_large_ppm": large.ppm if large else None,
        "pixel_large_err_ppm": large.error_ppm if large else None,
    }
    return replace(
        signal,
        source_offset_arcsec=source.offset if source else None,
        source_offset_err_arcsec=source.error if source else None,
        evidence=signal.evidence | measured,
    )


def sky_near(star: Star, sky: Sequence[SkyStar]) -> Sequence[SkyStar]:
    """The band of declination that holds its neighbours."""
    start, end = (
        bisect(sky, (star.dec_deg or 0) + side * REACH_ARCSEC / 3600, key=lambda each: each.dec_deg)
        for side in (-1, 1)
    )
    return sky[start:end]
