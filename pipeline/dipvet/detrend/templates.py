"""Template stars for trend filtering (TFA; Kovacs, Bakos and Noyes 2005).

Bright, quiet stars are chosen from all over the field, put on one set of cadences, and cleaned of
their own eclipses and flares. What they have in common is instrumental.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, zip_longest
from operator import attrgetter

import numpy as np

from dipvet.astronomy.geometry import separation_deg
from dipvet.detrend.cadences import bin_short_cadence, match_cadences
from dipvet.detrend.variability import fast_length, fourier_power
from dipvet.instruments import INSTRUMENTS, Mission
from dipvet.lightcurve import Floats, LightCurve, Star
from dipvet.numerics.statistics import (
    MAD_TO_SIGMA,
    high_pass,
    least_squares,
    polynomial_columns,
    robust_sigma,
    running_mean,
)
from dipvet.settings import TemplateChoice

# The paper's cuts: the scatter, what a Fourier series of this order gains, and the magnitude.
MAX_SCATTER, MAX_FOURIER_GAIN, FOURIER_ORDER, FAINTEST_MAGNITUDE = 0.03, 1.2, 50, 13.4
# Closer stars share light.
NEIGHBOUR_PIXELS = 6
# The size of a Kepler module, for files that name no detector.
SKY_TILE_DEG = 2.5
# A star that shares fewer of the field's cadences was observed too differently.
MIN_COVERAGE = 0.8
# Slower changes are mostly intrinsic to each star.
HIGH_PASS_DAYS = 1.0
# A residual this large, after regression on the other templates, is an eclipse or a flare.
OUTLIER_SIGMA = 4.0
# More gave no gain in injections.
MAX_COMPONENTS = 48
# Most stars of a large field use all templates and each half of them; a template needs sets without
# itself.
CACHED_SETS = 4
# A floor under the flux, so that it has a logarithm.
MIN_FLUX = 0.05


@dataclass(frozen=True)
class _TemplateRating:
    position: int
    star: Star
    mission: Mission
    tile: object
    failed_cuts: int
    noise: float


def are_neighbours(first: Star, second: Star, mission: Mission) -> bool:
    """The same star, under any name, or one whose light falls on the same pixels."""
    if not set(first.names).isdisjoint(second.names):
        return True
    return (
        3600 * separation_deg(first, second) < NEIGHBOUR_PIXELS * INSTRUMENTS[mission].pixel_arcsec
    )


def _rate(position: int, curve: LightCurve) -> _TemplateRating:
    curve = bin_short_cadence(curve)
    time, star = curve.time_bjd, curve.star
    columns = polynomial_columns(time, 2)
    relative = curve.flux - columns @ least_squares(columns, curve.flux)
    size = fast_length(len(time))
    power = fourier_power(np.interp(np.linspace(time[0], time[-1], size), time, relative), size)
    gain = np.sqrt(power.sum() / (power[FOURIER_ORDER + 1 :].sum() + 1e-30))
    too_faint = star.magnitude is not None and star.magnitude > FAINTEST_MAGNITUDE
    failed_cuts = int(relative.std() > MAX_SCATTER) + int(gain > MAX_FOURIER_GAIN) + int(too_faint)
    tile: object = curve.detector
    if tile is None and star.ra_deg is not None and star.dec_deg is not None:
        tile = (star.ra_deg // SKY_TILE_DEG, star.dec_deg // SKY_TILE_DEG)
    noise = robust_sigma(np.diff(curve.flux, 2)) * gain
    return _TemplateRating(position, star, curve.mission, tile, failed_cuts, float(noise))


def _choose(ratings: list[_TemplateRating], count: int) -> list[int]:
    """Stars that fail the fewest cuts come first; of those, each tile's quietest in turn."""
    chosen: list[_TemplateRating] = []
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


class FieldTemplates:
    """The templates of one field and cadence. Arrays are (cadences, stars), in log flux."""

    def __init__(self, curves: list[LightCurve]) -> None:
        # A typical curve sets the cadences: the longest may hold those that the others dropped.
        reference = sorted(curves, key=lambda curve: len(curve.flux))[len(curves) // 2]
        self.time, self.exposure_days = reference.time_bjd, reference.exposure_days
        self.stars: list[Star] = []
        columns, gaps = [], []
        for curve in curves:
            index = match_cadences(curve.time_bjd, self.time, self.exposure_days)
            if np.mean(index >= 0) >= MIN_COVERAGE:
                log_flux = np.log(np.maximum(curve.flux, MIN_FLUX))
                columns.append(np.where(index >= 0, log_flux[index], np.median(log_flux)))
                gaps.append(index < 0)
                self.stars.append(curve.star)
        self.log_flux = np.column_stack(columns)
        self._clean(np.column_stack(gaps))
        # Kepler has 17 such fields. Single precision still resolves a thousandth of a ppm.
        self.log_flux = self.log_flux.astype(np.float32)
        self._components: dict[bytes, Floats] = {}

    def _clean(self, gaps: np.ndarray) -> None:
        """Fill gaps, and undo eclipses and flares, with what the other templates predict."""
        for column, missing in zip(self.log_flux.T, gaps.T, strict=True):
            if missing.any():
                # Only a start for the prediction below, which replaces it.
                column[missing] = np.interp(
                    self.time[missing], self.time[~missing], column[~missing]
                )
        for attempt in range(3):
            intrinsic = _regression_residuals(high_pass(self.time, self.log_flux, HIGH_PASS_DAYS))
            self._intrinsic_noise = MAD_TO_SIGMA * np.median(np.abs(intrinsic), axis=0) + 1e-9
            excess = np.abs(intrinsic) / self._intrinsic_noise
            if attempt == 0:
                self._excess_squares = np.minimum(excess**2, 9).astype(np.float32)
            # One star's eclipse spoils the prediction of the others, but is worst in itself.
            worst = excess >= 0.7 * excess.max(axis=1, keepdims=True)
            self.log_flux -= np.where(gaps | (worst & (excess > OUTLIER_SIGMA)), intrinsic, 0)
        self.log_flux -= self.log_flux.mean(axis=0)
        # Slow variability of its own makes a template as poor as noise does.
        slow = running_mean(self.time, intrinsic, 0.25).std(axis=0)
        self._intrinsic_noise = np.hypot(self._intrinsic_noise, slow)

    @cached_property
    def _high_pass_gram(self) -> Floats:
        high_passed = (
            high_pass(self.time, self.log_flux.astype(float), HIGH_PASS_DAYS)
            / self._intrinsic_noise
        )
        return high_passed.T @ high_passed / len(high_passed)

    def components(self, members: np.ndarray) -> Floats:
        """Rows: the principal components of the members' high-passed flux, in noise units."""
        key = members.tobytes()
        if key not in self._components:
            vectors = np.linalg.eigh(self._high_pass_gram[np.ix_(members, members)])[1]
            mixing = np.zeros((len(self.stars), min(len(members), MAX_COMPONENTS)), np.float32)
            mixing[members] = (
                vectors[:, ::-1][:, :MAX_COMPONENTS] / self._intrinsic_noise[members, None]
            )
            if len(self._components) == CACHED_SETS:
                del self._components[next(iter(self._components))]
            self._components[key] = mixing.T @ self.log_flux.T
        self._components[key] = self._components.pop(key)  # now the last to go
        return self._components[key]

    def excess_variance(self, members: np.ndarray) -> Floats:
        """The members' mean squared residual at each cadence, in sigma: about 1 at a normal one."""
        weights = np.zeros(len(self.stars), np.float32)
        weights[members] = 1 / len(members)
        return (self._excess_squares @ weights).astype(float)


def _regression_residuals(columns: Floats) -> Floats:
    """What is left of each column after regression on all the others."""
    gram = columns.T @ columns
    precision = np.linalg.inv(gram + np.diag(1e-9 * gram.diagonal() + 1e-20))
    return columns @ precision / precision.diagonal()


@dataclass(frozen=True, eq=False)
class StarTemplates:
    """The templates that one light curve may use; `rows` are its cadences, -1 where unmatched."""

    field: FieldTemplates
    members: np.ndarray
    rows: np.ndarray

    def fluxes(self) -> Floats:
        return np.expm1(self.field.log_flux[:, self.members][self.rows], dtype=float)

    def components(self) -> Floats:
        """Columns, the strongest first."""
        return self.field.components(self.members).take(self.rows, axis=1).T

    def excess_variance(self) -> Floats:
        return self.field.excess_variance(self.members)[self.rows]

    def at(self, time: Floats) -> "StarTemplates":
        """For shorter exposures: each takes the templates' cadence in which it falls."""
        rows = match_cadences(self.field.time, time, self.field.exposure_days)
        return StarTemplates(self.field, self.members, rows)

    def subset(self, choice: TemplateChoice) -> "StarTemplates | None":
        kept = {"all": slice(None), "first_half": slice(0, None, 2), "none": slice(0)}
        members = self.members[kept.get(choice, slice(1, None, 2))]
        return StarTemplates(self.field, members, self.rows) if len(members) else None


class Templates:
    """The chosen templates of any number of fields. Build it once and use it for every star.

    With `field_by_field` the curves arrive sorted by field, and only one field's are held at once.
    """

    def __init__(self, curves: Iterable[LightCurve], *, field_by_field: bool = False) -> None:
        self._fields: dict[tuple[str, int], FieldTemplates] = {}
        field = attrgetter("field")
        for _, batch in groupby(curves if field_by_field else sorted(curves, key=field), field):
            groups = defaultdict(list)
            # Sorted, so that a result does not depend on the order in which files were read.
            for curve in sorted(map(bin_short_cadence, batch), key=lambda curve: curve.star.id):
                groups[_key(curve)].append(curve)
            self._fields |= {key: FieldTemplates(group) for key, group in groups.items()}

    def for_curve(self, curve: LightCurve) -> StarTemplates | None:
        """All templates of the curve's field but the star itself and its close neighbours."""
        field = self._fields.get(_key(curve))
        if field is None:
            return None
        is_distant = [not are_neighbours(curve.star, star, curve.mission) for star in field.stars]
        rows = match_cadences(field.time, curve.time_bjd, field.exposure_days)
        if not any(is_distant) or np.mean(rows >= 0) < MIN_COVERAGE:
            return None
        return StarTemplates(field, np.flatnonzero(is_distant), rows)


def _key(curve: LightCurve) -> tuple[str, int]:
    return curve.field, round(np.log2(curve.exposure_days / 0.0204))
