"""Gathers the light curves of one star under one `Star`, by the names that they share."""

from collections.abc import Sequence
from dataclasses import replace

import erfa
import numpy as np

from dipvet.astronomy.stellar import all_estimates, with_estimates
from dipvet.catalogues.entries import STAR_RADIUS_DEG
from dipvet.lightcurve import Star
from dipvet.names import are_different_stars, catalogue_of, identity_key, is_made_up

PLACE = ("ra_deg", "dec_deg", "pm_east_mas", "pm_north_mas", "magnitude")
# Catalogues and headers give positions for any of these years since 2000.
_EPOCH_YEARS = np.arange(-2.0, 31.0)
# So far apart can two positions of a star be, if it moves by 2″ a year. Few are faster.
MAX_MOVED_DEG = 60 / 3600


def merged(star: Star, other: Star) -> Star:
    """The first star, with what only the other knows. A name of any kind beats a made-up one."""
    if is_made_up(star.id) and not is_made_up(other.id):
        star = replace(star, id=other.id, aliases=()).with_names(star.names)
    blanks = {name: getattr(other, name) for name in PLACE if getattr(star, name) is None}
    return with_estimates(replace(star, **blanks), all_estimates(other)).with_names(other.names)


def identify(stars: Sequence[Star]) -> list[Star]:
    """For each of these, the star that it is, with all that any of its kind knows."""
    groups: list[Star] = []
    leader: list[int] = []  # of each group: itself, or the one that it has joined
    by_key: dict[str, int] = {}

    def root(group: int) -> int:
        while leader[group] != group:
            group = leader[group]
        return group

    for place, star in enumerate(stars):
        groups.append(star)
        leader.append(place)
        for key in map(identity_key, star.names):
            first, second = sorted((root(by_key.setdefault(key, place)), root(place)))
            if first != second and not are_different_stars(
                groups[first].names, groups[second].names
            ):
                groups[first], leader[second] = merged(groups[first], groups[second]), first
    return [groups[root(place)] for place in range(len(stars))]


def closest_approach_arcsec(one: Star, other: Star) -> float:
    """Of two listed positions, when either star's proper motion moves it to any likely year."""
    pair = np.radians(np.array([one.ra_deg, one.dec_deg, other.ra_deg, other.dec_deg], float))
    angle = erfa.pas(*pair)
    offset = erfa.seps(*pair) / erfa.DAS2R * np.array([np.sin(angle), np.cos(angle)])
    motions = np.array([[s.pm_east_mas or 0, s.pm_north_mas or 0] for s in (one, other)], float)
    # The one with a known motion has its position for 2000.
    moves = np.multiply.outer(_EPOCH_YEARS, motions * [[1e-3], [-1e-3]])
    return float(np.linalg.norm(offset - moves, axis=-1).min())


def sharing_positions(stars: Sequence[Star]) -> list[tuple[Star, Star, float]]:
    """The pairs that may be one star for their positions, each with its closest approach."""
    placed = [star for star in stars if star.ra_deg is not None and star.dec_deg is not None]
    numbered_in = [set(map(catalogue_of, star.names)) - {None} for star in placed]
    if len(placed) < 2 or set.intersection(*numbered_in):
        return []
    from scipy.spatial import KDTree  # slow to import, and one mission's field does not need it

    directions = erfa.s2c(*np.radians(np.array([[s.ra_deg, s.dec_deg] for s in placed], float)).T)
    near = sorted(KDTree(directions).query_pairs(np.radians(MAX_MOVED_DEG)))
    pairs = ((placed[i], placed[j]) for i, j in near if numbered_in[i].isdisjoint(numbered_in[j]))
    measured = ((*pair, closest_approach_arcsec(*pair)) for pair in pairs)
    return [each for each in measured if each[2] < 3600 * STAR_RADIUS_DEG]
