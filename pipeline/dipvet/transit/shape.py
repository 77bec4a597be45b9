"""The outline of a dip, at unit depth, from mid-transit (x = 0) to last contact (x = 1).

`LimbDarkened` is the real one: a dark disc of radius k crosses a star with quadratic limb darkening
along a straight chord, at the distance z² = b² + ((1 + k)² - b²) x² (Mandel and Agol 2002, as
exoplanet-core computes it). `Trapezoid` is that of Kovacs (2020), for the paper's method.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from exoplanet_core.numpy.ops import quad_solution_vector
from numba import njit

from dipvet.lightcurve import Floats

# The quadratic law of a Sun-like star in Kepler's band.
SOLAR_LIMB_DARKENING = (0.44, 0.23)
# The share of the depth that the paper gives to the curved bottom.
PAPER_ROUNDING = 0.1
# Knots crowd at the contacts, where the curve bends most; straight lines between them then miss it
# by under a thousandth of the depth.
BOTTOM_KNOTS = np.sin(np.linspace(0, np.pi / 2, 32))
SIDE_KNOTS = (1 - np.cos(np.linspace(0, np.pi, 32)[1:])) / 2


def limb_weights(first: Floats | float, second: Floats | float) -> Floats:
    """What turns exoplanet-core's three integrals into the light left (Agol et al. 2020)."""
    uniform, linear = 1 - first - 1.5 * second, first + 2 * second
    return np.array([uniform, linear, -second / 4]) / (math.pi * (uniform + linear / 1.5))


def light_hidden(distance: Floats, radius: float, darkening: float = 1.0) -> Floats:
    """The share of a star's light behind a dark disc. Lengths are in radii of the star."""
    first, second = (darkening * term for term in SOLAR_LIMB_DARKENING)
    # exoplanet-core hides no light at all at a distance of exactly zero.
    distance = np.maximum(np.abs(distance), 1e-9)
    return 1 - quad_solution_vector(distance, np.full(distance.shape, radius)) @ limb_weights(
        first, second
    )


@njit(cache=True)
def _knots(flat: float) -> Floats:
    x = np.ones(len(BOTTOM_KNOTS) + len(SIDE_KNOTS))
    for i in range(len(x) - 1):
        side = i - len(BOTTOM_KNOTS)
        x[i] = flat * BOTTOM_KNOTS[i] if side < 0 else flat + (1 - flat) * SIDE_KNOTS[side]
    return x


@njit(cache=True)
def _with_areas(x: Floats, heights: Floats) -> Floats:
    outline = np.zeros((3, len(x)))
    for i in range(len(x)):
        outline[0, i], outline[1, i] = x[i], heights[i]
        if i:
            strip = (x[i] - x[i - 1]) * (heights[i] + heights[i - 1]) / 2
            outline[2, i] = outline[2, i - 1] + strip
    return outline


class Shape(ABC):
    """An outline, with the numbers that a fit may change."""

    LOWEST: ClassVar[tuple[float, ...]]
    HIGHEST: ClassVar[tuple[float, ...]]
    # Of the prior: a weak signal cannot measure its shape, which would then drag its depth.
    SPREAD: ClassVar[tuple[float, ...]]
    # An outline that fills less of depth × duration than this is the V of a grazing eclipse.
    V_FILL: ClassVar[float]

    @property
    @abstractmethod
    def free(self) -> tuple[float, ...]: ...

    @abstractmethod
    def with_free(self, values: Floats) -> Self: ...

    @abstractmethod
    def usual(self, depth: float) -> Self:
        """What is expected of a planet this deep: the middle of the prior."""

    @abstractmethod
    def contact(self) -> tuple[float, float]:
        """The ingress over the duration, and the share of the depth below its end."""

    @abstractmethod
    def _heights(self, x: Floats) -> Floats: ...

    @cached_property
    def outline(self) -> Floats:
        """Three rows: x, the height there, and the area up to there."""
        x = _knots(min(max(self._flat(), 1e-3), 1 - 1e-3))
        return _with_areas(x, self._heights(x))

    @abstractmethod
    def _flat(self) -> float:
        """The x of the inner contact."""

    @property
    def fill(self) -> float:
        """The area over depth × duration: 1 for a box and 0.5 for a V."""
        return float(self.outline[2, -1])


@dataclass(frozen=True)
class Trapezoid(Shape):
    """Straight sides that each take `ingress` of the duration, and an elliptic bottom."""

    ingress: float = 0.15
    rounding: float = PAPER_ROUNDING

    LOWEST, HIGHEST, SPREAD, V_FILL = (0.002,), (0.498,), (0.2,), 0.56

    @property
    def free(self) -> tuple[float, ...]:
        return (self.ingress,)

    def with_free(self, values: Floats) -> Self:
        return replace(self, ingress=float(values[0]))

    def usual(self, depth: float) -> Self:
        return replace(self, ingress=Trapezoid.ingress)

    def contact(self) -> tuple[float, float]:
        return self.ingress, self.rounding

    def _flat(self) -> float:
        return 1 - 2 * self.ingress

    def _heights(self, x: Floats) -> Floats:
        flat = x[len(BOTTOM_KNOTS) - 1]
        bottom = self.rounding * np.sqrt(np.maximum(1 - (x / flat) ** 2, 0))
        return bottom + (1 - self.rounding) * np.minimum((1 - x) / (1 - flat), 1)


@dataclass(frozen=True)
class LimbDarkened(Shape):
    """`ratio` is k. It is not tied to the depth, since other stars' light may dilute that.

    `grazing` is (b / (1 + k))², which runs from 0 to 1 whatever k is, and to which the outline
    responds even at b = 0. `darkening` multiplies the Sun's limb darkening.
    """

    ratio: float = 0.03
    grazing: float = 0.25
    darkening: float = 1.0

    # Up to a total eclipse by a body three times the star's size, and a limb that is nearly black.
    LOWEST, HIGHEST = (math.log(0.003), 0.0, 0.0), (math.log(3), 0.97, 1.45)
    # Dilution changes k by a factor of two; b is uniform; limb darkening goes with temperature.
    SPREAD = (0.7, 0.3, 0.25)
    # What a giant planet fills when its edge just leaves the star.
    V_FILL = 0.63

    @classmethod
    def of(cls, ratio: float, impact: float) -> Self:
        return cls(ratio, (impact / (1 + ratio)) ** 2)

    @property
    def impact(self) -> float:
        return (1 + self.ratio) * math.sqrt(self.grazing)

    @property
    def free(self) -> tuple[float, ...]:
        return math.log(self.ratio), self.grazing, self.darkening

    def with_free(self, values: Floats) -> Self:
        return type(self)(math.exp(values[0]), float(values[1]), float(values[2]))

    def usual(self, depth: float) -> Self:
        return type(self)(math.sqrt(min(max(depth, 1e-5), 1)))

    def contact(self) -> tuple[float, float]:
        return (1 - self._flat()) / 2, 1 - float(self.outline[1, len(BOTTOM_KNOTS) - 1])

    def _flat(self) -> float:
        inner = ((1 - self.ratio) / (1 + self.ratio)) ** 2
        return math.sqrt(max(inner - self.grazing, 0) / (1 - self.grazing))

    def _heights(self, x: Floats) -> Floats:
        distance = (1 + self.ratio) * np.sqrt(self.grazing + (1 - self.grazing) * x * x)
        hidden = light_hidden(distance, self.ratio, self.darkening)
        return hidden / hidden[0]
