"""Signals with what their star's pixels say of them. Needs no light curve, so it can come later."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

from dipvet.astronomy.geometry import separation_deg
from dipvet.lightcurve import LightCurve, Mission, Pixels, Star
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.pixels.neighbours import REACH_ARCSEC, Neighbour, SkyStar, neighbours_of
from dipvet.readers.products.pixels import CUT_OUT, NAMELESS
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.results.signals import Analysis, Signal
from dipvet.settings import Settings
from dipvet.vetting.verdict import judge

# A quarter of a TESS pixel.
SAME_PLACE_DEG = 5 / 3600


def pixels_of(curves: Sequence[LightCurve]) -> list[Pixels]:
    ordered = sorted(curves, key=lambda curve: precedence(curve.product, curve.span_days))
    return [curve.pixels for curve in ordered if curve.pixels]


def precedence(product: str, span_days: float) -> tuple[bool, float]:
    """Of pixels that overlap in time the first are used: the missions' own, and the longest."""
    return product.endswith(CUT_OUT), -span_days


def is_nameless(curve: LightCurve) -> bool:
    return is_cut_out(curve) and curve.star.id.startswith(NAMELESS)


def with_host(curve: LightCurve, stars: Iterable[Star]) -> LightCurve:
    """A cut-out that names no star is taken for the one at its position, if there is one."""
    if not is_nameless(curve):
        return curve
    named = (star for star in stars if not star.id.startswith(NAMELESS))
    near = [star for star in named if separation_deg(star, curve.star) < SAME_PLACE_DEG]
    return as_of(curve, min(near, key=lambda s: separation_deg(s, curve.star))) if near else curve


def as_of(curve: LightCurve, star: Star) -> LightCurve:
    """A cut-out, given to a star."""
    note = f"Assumed that it shows {star.id}, which lies at its position."
    pixels = curve.pixels
    if pixels and star.id.startswith("TIC "):  # any other magnitude is in another band
        pixels = replace(pixels, magnitude=star.magnitude)
    return replace(curve, star=star, pixels=pixels, notes=(*curve.notes, note))


def without_spare_cut_outs(curves: Sequence[LightCurve]) -> list[LightCurve]:
    """A cut-out's flux holds its neighbours' too, so it must not judge a better product's depth."""
    seasons = {curve.field for curve in curves if not is_cut_out(curve)}
    return [curve for curve in curves if not (is_cut_out(curve) and curve.field in seasons)]


def is_cut_out(curve: LightCurve) -> bool:
    return curve.product.endswith(CUT_OUT)


def located(analysis: Analysis, seasons: Iterable[Pixels], settings: Settings) -> Analysis:
    """The analysis with its pictures, and judged again. Unchanged if there are no seasons."""
    if not (pictures := analyse_centroids(seasons, analysis.signals, settings.masked_bjd)):
        return analysis
    signals = tuple(
        judge(with_picture(signal, picture), analysis.star, settings)
        for signal, picture in zip(analysis.signals, pictures, strict=True)
    )
    return replace(analysis, signals=signals, pictures=tuple(pictures))


def neighbours(
    analysis: Analysis, sky: Sequence[SkyStar], mission: Mission, settings: Settings
) -> tuple[tuple[Neighbour, ...], ...]:
    """For each signal. `sky` runs from south to north."""
    star, limit = analysis.star, settings.thresholds.max_source_sigma
    start, end = (
        bisect(sky, (star.dec_deg or 0) + side * REACH_ARCSEC / 3600, key=lambda each: each.dec_deg)
        for side in (-1, 1)
    )
    return tuple(
        tuple(neighbours_of(star, signal, picture, sky[start:end], mission, limit))
        for signal, picture in zip_longest(analysis.signals, analysis.pictures)
    )


def with_picture(signal: Signal, picture: CentroidAnalysis) -> Signal:
    """The signal with the measurements that its tests need, in place of any earlier ones."""
    source, small, large = picture.source, picture.small, picture.large
    is_on_sky = source and picture.seasons[0].is_oriented
    measured = {
        "pixel_obstacle": picture.obstacle,
        "pixel_saturation": float(picture.is_saturated),
        "pixel_events": float(sum(season.events for season in picture.seasons)),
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
