"""Which stars near a target could make its dip, and which of them the difference image clears.

A neighbour that is Δm fainter, and puts a fraction aₙ of its flux in the aperture where the target
puts aₜ, must itself dim by

    depth · 10^(0.4·Δm) · aₜ / aₙ.

Without pixels aₙ = aₜ, which gives a lower limit. Over 100% it is too faint.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import erfa
import numpy as np

from dipvet.instruments import CAMERAS, INSTRUMENTS, TESS, Mission
from dipvet.lightcurve import Floats, Star
from dipvet.pixels.location import MARGIN
from dipvet.pixels.psf import distances, psf_images
from dipvet.results.difference_images import CentroidAnalysis, DifferenceImage, SourceOffset
from dipvet.results.signals import Signal

Standing = Literal["source", "possible", "cleared", "too_faint"]

# Entries are looked at half as far again, which allows for the target's own motion.
REACH_ARCSEC = 1.5 * TESS.blend_radius_arcsec
# The TIC's own rule for a star of unknown colour.
GAIA_LESS_TESS_MAG = 0.43
# Entries of two catalogues are one star within these. Targets' own positions are of any epoch.
SAME_ARCSEC, TARGET_ARCSEC, SAME_MAG = 1.0, 5.0, 1.5
# Scattered light puts about this fraction of a star, over the distance cubed, on a far pixel.
FAR_WING = 0.04
# Magnitudes and wings are rough, so a star is too faint only by this factor or more.
FAINT_MARGIN = 1.5


@dataclass(frozen=True, kw_only=True)
class SkyStar:
    """A row of the TIC or of Gaia. It has one of the two magnitudes at least."""

    name: str
    alias: str | None = None  # its KIC number
    ra_deg: float
    dec_deg: float
    epoch_year: float = 2000.0
    pm_east_mas: float = 0.0  # a year
    pm_north_mas: float = 0.0
    tess_mag: float | None = None
    gaia_mag: float | None = None

    def magnitude(self, mission: Mission) -> float:
        """Gaia's band is close to Kepler's."""
        is_tess_band = INSTRUMENTS[mission].band == TESS.band
        if self.gaia_mag is None:
            return (self.tess_mag or 0) + (0 if is_tess_band else GAIA_LESS_TESS_MAG)
        if not is_tess_band:
            return self.gaia_mag
        return self.gaia_mag - GAIA_LESS_TESS_MAG if self.tess_mag is None else self.tess_mag

    def offset(self, star: Star, year: float) -> Floats:
        """Arcseconds east and north of a star's listed position, in that year."""
        pair = np.radians([star.ra_deg or 0, star.dec_deg or 0, self.ra_deg, self.dec_deg])
        arcsec, angle = erfa.seps(*pair) / erfa.DAS2R, erfa.pas(*pair)
        motion = np.array([self.pm_east_mas, self.pm_north_mas]) * (year - self.epoch_year) / 1000
        return arcsec * np.array([math.sin(angle), math.cos(angle)]) + motion


@dataclass(frozen=True, kw_only=True)
class Neighbour:
    name: str
    east_arcsec: float
    north_arcsec: float
    separation_arcsec: float
    magnitude: float
    fainter_mag: float | None  # than the target
    eclipse_depth: float | None  # the fraction of its own flux that it would have to lose
    from_source_sigma: float | None
    standing: Standing
    by_night: Standing | None = None  # "source" or "cleared", where a night has measured it


def search_radius(mission: Mission) -> float:
    return INSTRUMENTS[mission].blend_radius_arcsec


def neighbours_of(
    star: Star,
    signal: Signal,
    analysis: CentroidAnalysis | None,
    listed: Iterable[SkyStar],
    mission: Mission,
    max_sigma: float,
) -> list[Neighbour]:
    """Nearest first. One that lies over `max_sigma` from the dip's source is cleared."""
    if star.ra_deg is None or star.dec_deg is None:
        return []
    seasons = [season for season in (analysis.seasons if analysis else ()) if season.is_oriented]
    mission = seasons[0].mission if seasons else mission
    source = analysis.source if analysis and seasons else None
    year = float(erfa.epj(signal.epoch_bjd, 0.0))
    others = _deduplicate(star, listed, mission)
    centre, magnitude = np.zeros(2), star.magnitude
    if own := _target_entry(star, others, mission):
        others.remove(own)
        centre, magnitude = own.offset(star, year), own.magnitude(mission)
    found = []
    for other in others:
        offset = other.offset(star, year) - centre
        if (separation := float(np.hypot(*offset))) > search_radius(mission):
            continue
        fainter = depth = sigma = None
        if magnitude is not None:
            fainter = other.magnitude(mission) - magnitude
            depth = max(signal.depth_ppm, 0) / 1e6 * 10 ** (0.4 * fainter)
            if seasons:
                depth *= _aperture_fraction(seasons, np.zeros(2)) / _aperture_fraction(
                    seasons, offset
                )
        standing: Standing = "possible"
        if source:
            sigma = _sigma_from_source(offset, source, CAMERAS[mission].pixel_arcsec)
            standing = "source" if source.sigma > max_sigma else standing
            standing = "cleared" if sigma > max_sigma else standing
        found.append(
            Neighbour(
                name=other.name,
                east_arcsec=float(offset[0]),
                north_arcsec=float(offset[1]),
                separation_arcsec=separation,
                magnitude=other.magnitude(mission),
                fainter_mag=fainter,
                eclipse_depth=depth,
                from_source_sigma=sigma,
                standing="too_faint" if depth and depth > FAINT_MARGIN else standing,
            )
        )
    return sorted(found, key=lambda neighbour: neighbour.separation_arcsec)


def _sigma_from_source(offset: Floats, source: SourceOffset, pixel_arcsec: float) -> float:
    """In sigma. Of a source beyond the images, only the direction is known well."""
    found, scale = np.array([source.east, source.north]), 1.0
    if source.is_beyond and source.offset:
        nearest = max(1 - MARGIN * pixel_arcsec / source.offset, 0)
        scale = max(float(offset @ found) / source.offset**2, nearest)
    return float(np.hypot(*(offset - scale * found))) / (source.error * max(scale, 1))


def _deduplicate(star: Star, listed: Iterable[SkyStar], mission: Mission) -> list[SkyStar]:
    """Those near the star. A star in both the TIC and Gaia keeps its TIC entry."""
    reach = REACH_ARCSEC * search_radius(mission) / TESS.blend_radius_arcsec
    near = {each.name: each for each in listed if np.hypot(*each.offset(star, 2016)) < reach}
    in_tic = [each for each in near.values() if each.name.startswith("TIC ")]
    known = np.reshape([[*e.offset(star, 2016), e.magnitude(mission)] for e in in_tic], (-1, 3))

    def is_known(each: SkyStar) -> bool:
        is_close = np.hypot(*(known[:, :2] - each.offset(star, 2016)).T) < SAME_ARCSEC
        return bool(np.any(is_close & (np.abs(known[:, 2] - each.magnitude(mission)) < SAME_MAG)))

    return in_tic + [e for e in near.values() if not e.name.startswith("TIC ") and not is_known(e)]


def _target_entry(star: Star, entries: Sequence[SkyStar], mission: Mission) -> SkyStar | None:
    if named := next((each for each in entries if {each.name, each.alias} & {*star.names}), None):
        return named

    def misfit(each: SkyStar) -> float:
        separation = min(float(np.hypot(*each.offset(star, year))) for year in (2000, 2016))
        differs = 0 if star.magnitude is None else each.magnitude(mission) - star.magnitude
        return math.hypot(separation / TARGET_ARCSEC, differs / SAME_MAG)

    best = min(entries, key=misfit, default=None)
    return best if best and misfit(best) < math.sqrt(2) else None


def _aperture_fraction(seasons: Sequence[DifferenceImage], offset: Floats) -> float:
    """The fraction of the flux of a star at this offset, averaged over the events."""
    fractions = []
    for season in seasons:
        at = season.target + np.linalg.solve(season.to_sky, offset)
        image = psf_images(at[None], CAMERAS[season.mission].core_width, season.aperture)[0]
        wing = FAR_WING / np.maximum(distances(at, season.aperture.shape)[season.aperture], 2) ** 3
        fractions.append(min(np.maximum(image, wing).sum(), 1))
    return float(np.average(fractions, weights=[season.events for season in seasons]))
