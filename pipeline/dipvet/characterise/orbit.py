"""Many limb-darkened transits at once, each on a circular orbit.

A planet of radius k at the distance a, both in radii of the star, is seen at

    z² = b² + (a² − b²)·sin²(2πt / P)

from the star's centre, so the duration T fixes a by (1 + k)² = b² + (a² − b²)·sin²(πT / P).
The light that it hides (`astronomy/occultation.py`) is computed
at a few dozen times and integrated once; any exposure is then the difference of two integrals.
"""

from dataclasses import dataclass

import numpy as np

from dipvet.astronomy.occultation import solution_vector
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.transit.model import SHORTEST_EXPOSURE_DAYS
from dipvet.transit.shape import BOTTOM_KNOTS, SIDE_KNOTS, limb_weights

# One event has no period. With this many durations in one its chord is straight.
LONE_EVENT_DURATIONS = 100.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Orbits:
    """One value for each transit. Times are in days."""

    ratio: Floats
    impact: Floats
    duration: Floats
    period: Floats
    u1: Floats
    u2: Floats
    dilution: Floats

    @property
    def half_angle(self) -> Floats:
        """The angle of the orbit from mid-transit to the last contact."""
        return np.pi * self.duration / self.period

    @property
    def distance(self) -> Floats:
        """a, in radii of the star."""
        chord_squared = (1 + self.ratio) ** 2 - self.impact**2
        return np.sqrt(self.impact**2 + chord_squared / np.sin(self.half_angle) ** 2)

    def outlines(self) -> Floats:
        """(transits, 3, knots): days from the middle, the light lost, and its integral so far."""
        ratio, impact, angle = (v[:, None] for v in (self.ratio, self.impact, self.half_angle))
        sweep = ((1 + ratio) ** 2 - impact**2) / np.sin(angle) ** 2
        inner = np.sqrt(np.maximum((1 - ratio) ** 2 - impact**2, 0) / sweep)
        flat = np.clip(np.arcsin(inner) / angle, 1e-3, 1 - 1e-6)
        x = np.hstack([flat * BOTTOM_KNOTS, flat + (1 - flat) * SIDE_KNOTS])
        apart = np.sqrt(impact**2 + sweep * np.sin(x * angle) ** 2)
        terms = solution_vector(apart, np.broadcast_to(ratio, apart.shape))
        law = limb_weights(self.u1, self.u2).T
        outlines = np.zeros((len(x), 3, x.shape[1]))
        days, lost, area = outlines.transpose(1, 0, 2)
        days[:] = x * self.duration[:, None] / 2
        lost[:] = (1 - (terms @ law[:, :, None])[..., 0]) * (1 - self.dilution[:, None])
        area[:, 1:] = np.cumsum(np.diff(days) * (lost[:, 1:] + lost[:, :-1]) / 2, axis=1)
        return outlines

    def light_lost(self, offsets: Floats, exposure: float) -> Floats:
        """(transits, points), for `offsets` of that shape in days from each one's middle."""
        exposures = np.full(offsets.shape[1], max(exposure, SHORTEST_EXPOSURE_DAYS))
        lost = np.empty(offsets.shape)
        for outline, own, row in zip(self.outlines(), offsets, lost, strict=True):
            expose(outline, np.ascontiguousarray(own), exposures, row)
        return lost


@kernel(fastmath=True, error_model="numpy")
def expose(outline: Floats, offsets: Floats, exposures: Floats, lost: Floats) -> None:
    """Fill `lost` with the outline's mean over each exposure. Fastest if `offsets` nearly rise."""
    days, height, area = outline[0], outline[1], outline[2]
    slope = (height[1:] - height[:-1]) / (2 * (days[1:] - days[:-1]))
    lost[:] = 0
    for side in (-0.5, 0.5):
        knot = len(days) - 2
        for i in range(len(offsets)):
            edge = offsets[i] + side * exposures[i]
            far, so_far = abs(edge), area[-1]
            if far < days[-1]:
                while far < days[knot]:
                    knot -= 1
                while far >= days[knot + 1]:
                    knot += 1
                beyond = far - days[knot]
                so_far = area[knot] + beyond * (height[knot] + slope[knot] * beyond)
            lost[i] += so_far if (edge > 0) == (side > 0) else -so_far
    for i in range(len(offsets)):
        lost[i] /= exposures[i]
