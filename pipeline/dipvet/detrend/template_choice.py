"""Choose template stars: spread over the field, bright, apart, quiet."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from dipvet.detrend.binning import bin_short_cadence
from dipvet.detrend.oscillators import quick_size, sine_power
from dipvet.lightcurve import LightCurve, Star
from dipvet.numerics.statistics import least_squares, polynomial_columns, robust_sigma

# The paper's cuts: the scatter, what a Fourier series of this order gains, and the magnitude.
MAX_SCATTER, MAX_FOURIER_GAIN, FOURIER_ORDER, FAINTEST_MAGNITUDE = 0.03, 1.2, 50, 13.4
# Six pixels: closer stars share light.
NEIGHBOUR_DEG = {"TESS": 126 / 3600}
KEPLER_NEIGHBOUR_DEG = 24 / 3600
# The size of a Kepler module, for files that name no detector.
SKY_TILE_DEG = 2.5


@dataclass(frozen=True)
class _Rating:
    position: int
    star: Star
    mission: str
    tile: object
    failed_cuts: int
    noise: float


def are_neighbours(first: Star, second: Star, mission: str) -> bool:
    """The same star, under any name, or one whose light falls on the same pixels."""
    if first.id == second.id:
        return True
    return separation_deg(first, second) < NEIGHBOUR_DEG.get(mission, KEPLER_NEIGHBOUR_DEG)


def separation_deg(first: Star, second: Star) -> float:
    """Good for small angles; infinite when a position is unknown."""
    if first.ra_deg is None or first.dec_deg is None:
        return np.inf
    if second.ra_deg is None or second.dec_deg is None:
        return np.inf
    north = first.dec_deg - second.dec_deg
    if abs(north) > 10:
        return abs(north)
    east = (first.ra_deg - second.ra_deg + 180) % 360 - 180
    return math.hypot(east * math.cos(math.radians(first.dec_deg)), north)


def _rate(position: int, curve: LightCurve) -> _Rating:
    curve = bin_short_cadence(curve)
    time, star = curve.time_bjd, curve.star
    columns = polynomial_columns(time, 2)
    relative = curve.flux - columns @ least_squares(columns, curve.flux)
    size = quick_size(len(time))
    power = sine_power(np.interp(np.linspace(time[0], time[-1], size), time, relative), size)
    gain = np.sqrt(power.sum() / (power[FOURIER_ORDER + 1 :].sum() + 1e-30))
    too_faint = star.magnitude is not None and star.magnitude > FAINTEST_MAGNITUDE
    failed_cuts = int(relative.std() > MAX_SCATTER) + int(gain > MAX_FOURIER_GAIN) + int(too_faint)
    tile: object = curve.detector
    if tile is None and star.ra_deg is not None and star.dec_deg is not None:
        tile = (star.ra_deg // SKY_TILE_DEG, star.dec_deg // SKY_TILE_DEG)
    noise = robust_sigma(np.diff(curve.flux, 2)) * gain
    return _Rating(position, star, curve.mission, tile, failed_cuts, float(noise))


def _choose(ratings: list[_Rating], count: int) -> list[int]:
    """The paper's cuts rank the stars; within a rank, the tiles take turns, quietest first."""
    chosen: list[_Rating] = []
    for failed_cuts in range(4):
        tiles = defaultdict(list)
        for rating in sorted(ratings, key=lambda rating: (rating.noise, rating.star.id)):
            if rating.failed_cuts == failed_cuts:
                tiles[rating.tile].append(rating)
        for turn in zip_longest(*tiles.values()):
            for rating in filter(None, turn):
                if len(chosen) < count and not any(
                    are_neighbours(rating.star, other.star, rating.mission) for other in chosen
                ):
                    chosen.append(rating)
    return [rating.position for rating in chosen]


def select_templates(curves: Iterable[LightCurve], count: int) -> list[int]:
    """Positions in `curves` of up to `count` templates per field. Holds one curve at a time."""
    fields = defaultdict(list)
    for position, curve in enumerate(curves):
        if curve.is_raw and curve.field != "unknown":
            fields[curve.field].append(_rate(position, curve))
    return sorted(position for ratings in fields.values() for position in _choose(ratings, count))
