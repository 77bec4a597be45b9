"""Template light curves on one set of cadences, cleaned of what is theirs alone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np

from dipvet.detrend.binning import bin_short_cadence
from dipvet.detrend.template_choice import are_neighbours, select_templates
from dipvet.lightcurve import Floats, LightCurve, Star
from dipvet.numerics.statistics import MAD_TO_SIGMA, high_pass, running_mean
from dipvet.settings import TemplateChoice

__all__ = ["Templates", "select_templates"]

# A star that shares fewer of the field's cadences was observed too differently.
MIN_COVERAGE = 0.8
# Slower changes are mostly each star's own.
HIGH_PASS_DAYS = 1.0
# What the other templates miss by this much is an eclipse or a flare.
OWN_EVENT_SIGMA = 4.0
# More gave no gain in injections.
MAX_COMPONENTS = 48
# Most stars of a large field use all templates and each half of them; a template star its own sets.
KEPT_SETS = 4
# A floor under the flux, so that it has a logarithm.
FAINTEST_FLUX = 0.05


def match_cadences(grid: Floats, time: Floats, exposure_days: float) -> np.ndarray:
    """For each time, the index of the same cadence in `grid`, or -1. Never bridges a gap."""
    after = np.clip(np.searchsorted(grid, time), 1, len(grid) - 1)
    nearest = np.where(time - grid[after - 1] < grid[after] - time, after - 1, after)
    return np.where(np.abs(grid[nearest] - time) < exposure_days / 2, nearest, -1)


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
                log_flux = np.log(np.maximum(curve.flux, FAINTEST_FLUX))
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
            own = _unpredicted(high_pass(self.time, self.log_flux, HIGH_PASS_DAYS))
            self._own_noise = MAD_TO_SIGMA * np.median(np.abs(own), axis=0) + 1e-9
            excess = np.abs(own) / self._own_noise
            if attempt == 0:
                self._excess_squares = np.minimum(excess**2, 9).astype(np.float32)
            # One star's eclipse spoils the prediction of the others, but is worst in itself.
            worst = excess >= 0.7 * excess.max(axis=1, keepdims=True)
            self.log_flux -= np.where(gaps | (worst & (excess > OWN_EVENT_SIGMA)), own, 0)
        self.log_flux -= self.log_flux.mean(axis=0)
        # Slow variability of its own makes a template as poor as noise does.
        slow = running_mean(self.time, own, 0.25).std(axis=0)
        self._own_noise = np.hypot(self._own_noise, slow)

    @cached_property
    def _quick_gram(self) -> Floats:
        quick = high_pass(self.time, self.log_flux.astype(float), HIGH_PASS_DAYS) / self._own_noise
        return quick.T @ quick / len(quick)

    def components(self, members: np.ndarray) -> Floats:
        """Rows: the principal components of the members' quick changes, in noise units."""
        key = members.tobytes()
        if key not in self._components:
            vectors = np.linalg.eigh(self._quick_gram[np.ix_(members, members)])[1]
            mixing = np.zeros((len(self.stars), min(len(members), MAX_COMPONENTS)), np.float32)
            mixing[members] = vectors[:, ::-1][:, :MAX_COMPONENTS] / self._own_noise[members, None]
            if len(self._components) == KEPT_SETS:
                del self._components[next(iter(self._components))]
            self._components[key] = mixing.T @ self.log_flux.T
        self._components[key] = self._components.pop(key)  # now the last to go
        return self._components[key]

    def misbehaviour(self, members: np.ndarray) -> Floats:
        """How badly the members behave at each cadence; about 1 at a normal one."""
        shares = np.zeros(len(self.stars), np.float32)
        shares[members] = 1 / len(members)
        return (self._excess_squares @ shares).astype(float)


def _unpredicted(columns: Floats) -> Floats:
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

    def misbehaviour(self) -> Floats:
        return self.field.misbehaviour(self.members)[self.rows]

    def at(self, time: Floats) -> "StarTemplates":
        """For shorter exposures: each takes the templates' cadence in which it falls."""
        rows = match_cadences(self.field.time, time, self.field.exposure_days)
        return StarTemplates(self.field, self.members, rows)

    def narrowed(self, choice: TemplateChoice) -> "StarTemplates | None":
        kept = {"all": slice(None), "first_half": slice(0, None, 2), "none": slice(0)}
        members = self.members[kept.get(choice, slice(1, None, 2))]
        return StarTemplates(self.field, members, self.rows) if len(members) else None


class Templates:
    """The chosen templates of any number of fields. Build it once and use it for every star.

    Curves that come `field_by_field` are let go as each field is done.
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
        apart = [not are_neighbours(curve.star, star, curve.mission) for star in field.stars]
        rows = match_cadences(field.time, curve.time_bjd, field.exposure_days)
        if not any(apart) or np.mean(rows >= 0) < MIN_COVERAGE:
            return None
        return StarTemplates(field, np.flatnonzero(apart), rows)


def _key(curve: LightCurve) -> tuple[str, int]:
    return curve.field, round(np.log2(curve.exposure_days / 0.0204))
