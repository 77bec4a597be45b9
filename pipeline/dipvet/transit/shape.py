"""The outline of a dip, at unit depth, from mid-transit (x = 0) to last contact (x = 1).

`LimbDarkened` is the real one: a dark disc of radius k crosses a star with quadratic limb darkening
along a straight chord, at the distance z² = b² + ((1 + k)² - b²) x² (Mandel and Agol 2002).
`Trapezoid` is that of Kovacs (2020), for the paper's method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np

from dipvet.astronomy.occultation import limb_weights, solution_vector
from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel

# The quadratic law of a Sun-like star in Kepler's band.
SOLAR_LIMB_DARKENING = (0.44, 0.23)
# The fraction of the depth that the paper gives to the curved bottom.
PAPER_ROUNDING = 0.1
# Knots crowd at the contacts, where the curve bends most; straight lines between them then miss it
# by under a thousandth of the depth.
BOTTOM_KNOTS = np.sin(np.linspace(0, np.pi / 2, 32))
SIDE_KNOTS = (1 - np.cos(np.linspace(0, np.pi, 32)[1:])) / 2


@lru_cache(maxsize=2)
def _darkened_weights(darkening: float) -> Floats:
    return limb_weights(*(darkening * each for each in SOLAR_LIMB_DARKENING))


def light_hidden(distance: Floats, radius: float) -> Floats:
    """The fraction of a star's light behind a dark disc. Lengths are in radii of the star."""
    distances = np.abs(distance.ravel())
    integrals = solution_vector(distances, np.full(len(distances), radius))
    return (1 - integrals @ limb_weights(*SOLAR_LIMB_DARKENING)).reshape(distance.shape)


@kernel()
def _along_chords(x: Floats, ratios: Floats, grazings: Floats) -> tuple[Floats, Floats]:
    """A row for each shape: the disc's distance from the star's centre, and its radius."""
    distances, radii = np.empty_like(x), np.empty_like(x)
    for row in range(len(x)):
        for i in range(x.shape[1]):
            square = grazings[row] + (1 - grazings[row]) * x[row, i] ** 2
            distances[row, i] = (1 + ratios[row]) * math.sqrt(square)
            radii[row, i] = ratios[row]
    return distances, radii


@kernel()
def _knots(flats: Floats) -> Floats:
    x = np.ones((len(flats), len(BOTTOM_KNOTS) + len(SIDE_KNOTS)))
    for row in range(len(flats)):
        flat = min(max(flats[row], 1e-3), 1 - 1e-3)
        for i in range(x.shape[1] - 1):
            side = i - len(BOTTOM_KNOTS)
            x[row, i] = flat * BOTTOM_KNOTS[i] if side < 0 else flat + (1 - flat) * SIDE_KNOTS[side]
    return x


@kernel()
def _with_areas(x: Floats, heights: Floats) -> Floats:
    outlines = np.zeros((len(x), 3, x.shape[1]))
    for row in range(len(x)):
        for i in range(x.shape[1]):
            outlines[row, 0, i], outlines[row, 1, i] = x[row, i], heights[row, i]
            if i:
                strip = (x[row, i] - x[row, i - 1]) * (heights[row, i] + heights[row, i - 1]) / 2
                outlines[row, 2, i] = outlines[row, 2, i - 1] + strip
    return outlines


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
        """The ingress over the duration, and the fraction of the depth below its end."""

    @classmethod
    @abstractmethod
    def _heights(cls, shapes: Sequence[Self], x: Floats) -> Floats:
        """A row for each shape."""

    @classmethod
    def outlines(cls, shapes: Sequence[Self]) -> Floats:
        """The outline of each, in little more time than one takes."""
        x = _knots(np.array([shape._flat() for shape in shapes], float))
        return _with_areas(x, cls._heights(shapes, x))

    @cached_property
    def outline(self) -> Floats:
        """Three rows: x, the height there, and the area up to there."""
        return self.outlines([self])[0]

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

    @classmethod
    def _heights(cls, shapes: Sequence[Self], x: Floats) -> Floats:
        flat, rounding = x[:, [len(BOTTOM_KNOTS) - 1]], np.array([[s.rounding] for s in shapes])
        bottom = rounding * np.sqrt(np.maximum(1 - (x / flat) ** 2, 0))
        return bottom + (1 - rounding) * np.minimum((1 - x) / (1 - flat), 1)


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

    @classmethod
    def _heights(cls, shapes: Sequence[Self], x: Floats) -> Floats:
        ratios, grazings = np.array([[s.ratio for s in shapes], [s.grazing for s in shapes]], float)
        weights = np.array([_darkened_weights(s.darkening) for s in shapes])[..., None]
        hidden = 1 - (solution_vector(*_along_chords(x, ratios, grazings)) @ weights)[..., 0]
        return hidden / hidden[:, :1]
