"""The centroid analysis of a star's signals: the source of each, or why it is not located."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.instruments import CAMERAS, INSTRUMENTS
from dipvet.lightcurve import Floats, Pixels
from dipvet.pixels.difference_imaging import SeasonDifference, clean_pixels, difference_image
from dipvet.pixels.location import (
    CentroidFit,
    PsfFilter,
    fit_centroid,
    locate,
    pixel_arcsec,
    starlight,
)
from dipvet.pixels.psf import distances, small_and_large_apertures
from dipvet.results.difference_images import (
    ApertureDepth,
    CentroidAnalysis,
    DifferenceImage,
    SourceOffset,
)
from dipvet.results.signals import Signal
from dipvet.transit.local_flux import Dips, known_dips, secondary_of

# Among fewer events, one asteroid or one pointing jump cannot be told from the rest.
MIN_EVENTS = 3
# The best of a hundred positions in pure noise reaches 3 or 4 sigma, and its tails are long.
MIN_SNR = 6.0
# A source with a larger error, in pixels, could be anywhere in the aperture.
MAX_ERROR = 1.0
# Saturated pixels within this distance of the target or the source displace the lost flux.
BLEEDING_REACH = 3.0
# Fewer pixels cannot hold a star's image, the sky and an offset.
MIN_PIXELS = 9

_NO_EVENTS = "The pixels hold no transit with data on both sides."
_TOO_FEW_PIXELS = f"It takes {MIN_PIXELS} or more pixels of Kepler, K2 or TESS to place a dip."
_DRIFTED = "The ephemeris is too uncertain at the dates of these pixels to find the transits."


def analyse_centroids(
    seasons: Iterable[Pixels],
    signals: Sequence[Signal],
    masked_bjd: Sequence[tuple[float, float]] = (),
) -> list[CentroidAnalysis]:
    """A result for each of a star's judged signals; none at all if there are no seasons.

    One season is in memory at a time.
    """
    differences: list[list[SeasonDifference]] = [[] for _ in signals]
    spans: list[tuple[str, float, float]] = []
    obstacles: list[str] = []  # for each signal, should no season show it
    for pixels in seasons if signals else ():
        obstacles = obstacles or [_NO_EVENTS] * len(signals)
        start, end = pixels.time_bjd[[0, -1]]
        # Two products of one season hold the same photons.
        if any(m == pixels.mission and start <= last and first <= end for m, first, last in spans):
            continue
        if pixels.mission not in CAMERAS or np.isfinite(pixels.images[0]).sum() < MIN_PIXELS:
            obstacles = [_TOO_FEW_PIXELS] * len(signals)
            continue
        spans.append((pixels.mission, start, end))
        season = clean_pixels(pixels, known_dips(signals), masked_bjd)
        for index, signal in enumerate(signals):
            if _has_drifted(signal, start, end):
                obstacles[index] = _DRIFTED
            elif season and (
                each := difference_image(season, Dips.of(signal), _dips_to_mask(signal, signals))
            ):
                differences[index].append(each)
    return [
        _best_group(found) if found else CentroidAnalysis(obstacle=obstacle)
        for found, obstacle in zip(differences, obstacles, strict=False)
    ]


def _has_drifted(signal: Signal, start: float, end: float) -> bool:
    """Pixels that come later may be years from the light curve that gave the ephemeris."""
    cycles = max(start - signal.epoch_bjd, signal.epoch_bjd - end, 0) / signal.period_days
    return cycles * (signal.period_err_days or 0) > signal.duration_hours / 24 / 2


def _dips_to_mask(signal: Signal, signals: Sequence[Signal]) -> list[Dips]:
    """False alarms would only cost cadences, and a harmonic would mask the signal itself."""
    own = Ephemeris.of(signal)
    real = [s for s in signals if s.verdict != "false_alarm" and not own.match(Ephemeris.of(s))]
    second = secondary_of(signal)
    return known_dips(real) + ([second] if second else [])


def _best_group(seasons: Sequence[SeasonDifference]) -> CentroidAnalysis:
    """Seasons of one mission with a WCS are combined. The group with the smallest error wins."""
    groups = defaultdict(list)
    for index, season in enumerate(sorted(seasons, key=lambda season: season.field)):
        groups[season.mission if season.is_oriented else index].append(season)
    return min(
        map(_analyse_group, groups.values()),
        key=lambda p: (p.source.error if p.source else np.inf, -sum(s.events for s in p.seasons)),
    )


def _analyse_group(seasons: Sequence[SeasonDifference]) -> CentroidAnalysis:
    filters = [PsfFilter(season) for season in seasons]
    fit = fit_centroid(filters)
    pairs = list(zip(seasons, fit.origins, strict=True))
    is_saturated = any(_is_saturated(season, at, fit.source) for season, at in pairs)
    unusable = _why_unusable(seasons, is_saturated)
    obstacle = unusable or _why_unlocated(fit.source, seasons[0]) or _why_ambiguous(fit)
    small, large = (None, None) if unusable else _aperture_depths(pairs)
    images = []
    for each, origin in zip(filters, fit.origins, strict=True):
        own = None if obstacle else fit.source
        if own and len(filters) > 1:
            own = locate([each], [origin], fit.error_floor)
        is_located = own and not _why_unlocated(own, each.season)
        images.append(_stored_image(each.season, origin, own if is_located else None))
    return CentroidAnalysis(
        seasons=tuple(images),
        source=None if obstacle else fit.source,
        obstacle=obstacle,
        is_saturated=is_saturated,
        small=small,
        large=large,
    )


def _is_saturated(season: SeasonDifference, origin: Floats, source: SourceOffset) -> bool:
    camera, shape = CAMERAS[season.mission], season.live.shape
    position = origin + np.linalg.solve(season.to_sky, [source.east, source.north])
    near = np.minimum(distances(origin, shape), distances(position, shape)) <= BLEEDING_REACH
    is_bright = season.magnitude is not None and season.magnitude < camera.saturation_magnitude
    return is_bright or bool(np.any(season.mean[near[season.live]] > camera.saturation_rate))


def _why_unusable(seasons: Sequence[SeasonDifference], is_saturated: bool) -> str | None:
    if is_saturated:
        return "The pixels are saturated, so light is lost where the charge bleeds to."
    if any(INSTRUMENTS[season.mission].rolls and not season.has_pointing for season in seasons):
        return "K2's roll moves the image, and these pixels record no pointing to undo it with."
    if (events := sum(season.events for season in seasons)) < MIN_EVENTS:
        return f"Too few events: the pixels hold {events}, and it takes {MIN_EVENTS}."
    return None


def _why_unlocated(source: SourceOffset, season: SeasonDifference) -> str | None:
    if not source.strength >= MIN_SNR:
        return (
            f"The dip is too weak in the pixels to be placed: {max(source.strength, 0):.1f}σ, "
            f"and it takes {MIN_SNR:.0f}σ."
        )
    if source.error > MAX_ERROR * pixel_arcsec(season):
        cause = (
            "K2's roll leaves" if INSTRUMENTS[season.mission].rolls else "Noise and jitter leave"
        )
        return f"{cause} the dip's place uncertain by {source.error:.0f}″, more than a pixel."
    return None


def _why_ambiguous(fit: CentroidFit) -> str | None:
    if fit.ambiguous_offset is None:
        return None
    return (
        f"The dip is on a star {fit.ambiguous_offset:.1f}″ from the target's listed position: "
        "either a brighter neighbour, or the target itself if it has moved."
    )


def _aperture_depths(
    pairs: Sequence[tuple[SeasonDifference, Floats]],
) -> tuple[ApertureDepth | None, ApertureDepth | None]:
    """Both apertures weight the seasons alike, so that their depths can be compared."""
    measured = []
    for season, origin in pairs:
        for mask in small_and_large_apertures(season.aperture, season.live, origin):
            inside = mask[season.live]
            if (flux := starlight(season)[inside].sum() / 1e6) <= 0:
                return None, None
            error = season.noise_draws[..., inside].sum(axis=2).std(axis=1).max()
            measured.append((season.loss[inside].sum() / flux, error / flux, inside.sum()))
    depths, errors, sizes = np.reshape(measured, (len(pairs), 2, 3)).T
    weights = 1 / np.maximum(np.sum(errors**2, axis=0), 1e-12)
    weights /= weights.sum()
    small, large = (
        ApertureDepth(
            float(depth @ weights), float(np.linalg.norm(error * weights)), round(size @ weights)
        )
        for depth, error, size in zip(depths, errors, sizes, strict=True)
    )
    return small, large


def _stored_image(
    season: SeasonDifference, origin: Floats, source: SourceOffset | None
) -> DifferenceImage:
    return DifferenceImage(
        field=season.field,
        mission=season.mission,
        events=season.events,
        mean=season.image(season.mean),
        loss=season.image(season.loss),
        error=season.image(season.error),
        aperture=season.aperture,
        fold_hours=season.fold_hours,
        folds=np.array([season.image(values) for values in season.folds]),
        to_sky=season.to_sky,
        is_oriented=season.is_oriented,
        target=(float(origin[0]), float(origin[1])),
        source=source,
    )
