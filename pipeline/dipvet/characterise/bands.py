"""Limb darkening and dilution, which each band has for itself: their priors and coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from more_itertools import map_reduce

from dipvet.astronomy.main_sequence import wavelength_of
from dipvet.detrend.duplicates import CUT_OUT
from dipvet.follow_up.imaging import diluted_by
from dipvet.lightcurve import Floats, LightCurve
from dipvet.observations import Companion
from dipvet.results.fits import MAX_DILUTION, FitSettings

# The quadratic law of dwarfs (log g 4.5), rounded from Claret's PHOENIX tables as
# transitleastsquares ships them. Rows: temperature, u1, u2.
_KEPLER_BAND = np.array(
    [
        (3500, 4000, 4500, 5000, 5600, 6200, 7000, 8000, 10000),
        (0.42, 0.51, 0.70, 0.61, 0.51, 0.41, 0.38, 0.25, 0.25),
        (0.32, 0.20, 0.05, 0.11, 0.17, 0.22, 0.25, 0.36, 0.27),
    ]
)
_TESS_BAND = np.array(
    [
        (3000, 3500, 4000, 4500, 5600, 6200, 7000, 8000, 10000),
        (0.17, 0.20, 0.34, 0.50, 0.38, 0.32, 0.28, 0.23, 0.16),
        (0.50, 0.42, 0.30, 0.16, 0.21, 0.23, 0.23, 0.24, 0.23),
    ]
)
# Other bands are interpolated in 1/λ, within these microns. That of CHEOPS is close to Kepler's.
_MICRONS = (0.47, 1.2)
_TABULATED = {"Kepler": "Kepler", "CHEOPS": "Kepler", "TESS": "TESS"}
# Model atmospheres differ from each other, and from real stars, by about this in each term.
LIMB_DARKENING_SPREAD = 0.15
# Without a temperature or a table: the Sun's, and wide enough for the whole of both tables.
SUN_K, UNKNOWN_LIMB_DARKENING_SPREAD = 5772.0, 0.25
# The assumed fractional error of the contaminating flux, which the missions compute from catalogue
# magnitudes and a PSF model.
CROWDING_ERROR = 0.1
# Nobody has corrected a cut-out for its neighbours' light. This half-normal is a judgement.
CUT_OUT_DILUTION = 0.15
# Where bands can be compared, each survey's depth may be off by this too. The prior is then a
# Student-t, since some are off by tens of per cent, as TESS's of TOI-519 is.
DEPTH_ERROR, DILUTION_DEGREES = 0.02, 3
# A sibling says something of a band only where it has raised the prior's precision by this much.
_MIN_GAIN = 0.5


@dataclass(frozen=True, kw_only=True)
class Band:
    """The mean and the sigma of each prior. A sigma of zero holds that value."""

    name: str
    instruments: tuple[str, ...]
    means: tuple[float, float, float]  # u1, u2 and the dilution
    sigmas: tuple[float, float, float]
    min_dilution: float = 0.0  # below zero only as far as a correction for crowding was too large

    @classmethod
    def of(
        cls, curves: Sequence[LightCurve], companions: Sequence[Companion], settings: FitSettings
    ) -> "Band":
        """For light curves of one band."""
        star, instrument = curves[0].star, curves[0].instrument
        is_stated = settings.dilution or settings.dilution_err
        settings = diluted_by(companions, star, instrument, settings)
        is_known = star.teff_k and instrument.band in _TABULATED
        spread = LIMB_DARKENING_SPREAD if is_known else UNKNOWN_LIMB_DARKENING_SPREAD
        weights = [curve.exposures.sum() for curve in curves]
        contamination = np.average([1 / (c.crowding or 1) - 1 for c in curves], weights=weights)
        crowding = CROWDING_ERROR * contamination * (1 - settings.dilution)
        if not is_stated:
            cut_out = np.average([c.product.endswith(CUT_OUT) for c in curves], weights=weights)
            crowding = np.hypot(crowding, CUT_OUT_DILUTION * cut_out)
        return cls(
            name=band_name(curves[0]),
            instruments=tuple(dict.fromkeys(curve.instrument_title for curve in curves)),
            means=(*_limb_darkening(star.teff_k or SUN_K, instrument.band), settings.dilution),
            sigmas=(spread, spread, float(np.hypot(settings.dilution_err, crowding))),
            min_dilution=-float(contamination),
        )


def band_name(curve: LightCurve) -> str:
    return curve.instrument.band or curve.instrument_title or "unknown"


def _limb_darkening(teff: float, band: str | None) -> tuple[float, float]:
    laws = [
        [np.interp(teff, each[0], term) for term in each[1:]] for each in (_KEPLER_BAND, _TESS_BAND)
    ]
    kepler, tess, own = (
        1 / np.clip(wavelength_of(name) or 1, *_MICRONS)
        for name in (
            "Kepler",
            "TESS",
            _TABULATED.get(band or "") or (band if wavelength_of(band) else "Kepler"),
        )
    )
    u1, u2 = laws[0] + (own - kepler) / (tess - kepler) * np.subtract(laws[1], laws[0])
    u2 = max(u2, 0.02)
    return float(np.clip(u1, 0.05, 0.92 - u2)), float(u2)


@dataclass(frozen=True, eq=False)
class Bands:
    """The first is the main one. A coordinate is one free value, in sigmas of its prior."""

    bands: tuple[Band, ...]
    # What other planets have shown: log L = xᵀ·information − ½ xᵀ·precision·x.
    information: Floats | float = 0.0
    precision: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def of(
        cls,
        survey: Sequence[LightCurve],
        nights: Sequence[LightCurve],
        companions: Sequence[Companion],
        settings: FitSettings,
    ) -> "Bands":
        """The dilution of `settings` is the survey's. A night cannot tell u1 from u2."""
        groups = map_reduce(survey, band_name).values()
        groups_by_size = sorted(groups, key=lambda own: -sum(c.exposures.sum() for c in own))
        bands = [Band.of(own, companions, settings) for own in groups_by_size]
        if len(bands) > 1 or nights:
            bands = [
                replace(
                    each,
                    sigmas=(*each.sigmas[:2], float(np.hypot(each.sigmas[2], DEPTH_ERROR))),
                    min_dilution=-1 + min(each.min_dilution, 0),
                )
                for each in bands
            ]
        for own in map_reduce(nights, band_name).values():
            band = Band.of(own, companions, FitSettings())
            bands.append(
                replace(
                    band, name=night_band_name(own[0]), sigmas=(band.sigmas[0], 0, band.sigmas[2])
                )
            )
        return cls(tuple(bands))

    def index(self, name: str) -> int:
        return [band.name for band in self.bands].index(name)

    @cached_property
    def coordinates(self) -> list[tuple[str, int]]:
        """Each one's band, and which of its three values it is."""
        return [(band.name, at) for band in self.bands for at in range(3) if band.sigmas[at]]

    @cached_property
    def _mapping(self) -> tuple[Floats, Floats]:
        means, sigmas = (
            np.ravel([getattr(b, name) for b in self.bands]) for name in ("means", "sigmas")
        )
        return means, np.diag(sigmas)[sigmas > 0]

    def values(self, points: Floats) -> Floats:
        """u1, u2 and the dilution, each as (band, point)."""
        means, slopes = self._mapping
        return (means + points @ slopes).reshape(len(points), -1, 3).T

    def log_density(self, points: Floats) -> Floats:
        u1, u2, dilution = self.values(points)
        # The intensity is positive, and falls towards the limb (Kipping 2013).
        allowed = (u1 > 0) & (u1 + u2 < 1) & (u1 + 2 * u2 > 0) & (dilution <= MAX_DILUTION)
        allowed &= dilution >= np.array([[band.min_dilution] for band in self.bands])
        chi2 = points**2
        if len(self.bands) > 1:
            heavy = [at == 2 for _, at in self.coordinates]
            chi2[:, heavy] = (DILUTION_DEGREES + 1) * np.log1p(chi2[:, heavy] / DILUTION_DEGREES)
        density = -chi2.sum(axis=1) / 2
        if self.precision.size:
            density += np.sum(points * (self.information - points @ self.precision / 2), axis=1)
        return np.where(allowed.all(axis=0), density, -np.inf)

    def knowing(self, siblings: Sequence[tuple["Bands", Floats]]) -> "Bands":
        """With what other planets' samples say of the coordinates that they share with these."""
        size = len(self.coordinates)
        information, precision = np.zeros(size), np.zeros((size, size))
        for other, points in siblings:
            shared = [each for each in self.coordinates if each in other.coordinates]
            own = [self.coordinates.index(each) for each in shared]
            columns = points[:, [other.coordinates.index(each) for each in shared]]
            variances, axes = np.linalg.eigh(np.cov(columns.T))
            is_measured = 1 / variances > 1 + _MIN_GAIN
            variances, axes = variances[is_measured], axes[:, is_measured]
            information[own] += axes @ (columns.mean(axis=0) @ axes / variances)
            precision[np.ix_(own, own)] += axes * (1 / variances - 1) @ axes.T
        return replace(self, information=information, precision=precision)

    def describe(self) -> dict[str, str]:
        laws, dilutions = [], []
        for band in self.bands:
            (u1, u2, dilution), (spread, second, error) = band.means, band.sigmas
            where = f" in {band.name}" * (len(self.bands) > 1)
            laws.append(
                f"u₁ = {u1:.2f} ± {spread:g}, u₂ = {u2:.2f}{f' ± {second:g}' * bool(second)}{where}"
            )
            dilutions += [f"{dilution:.1%} ± {error:.1%}{where}"] * bool(dilution or error)
        return {
            "limb_darkening": f"Limb darkening has the prior {'; '.join(laws)}.",
            "dilution": (
                f"Other stars are taken to give {' and '.join(dilutions)} of the flux, after any "
                "correction for crowding."
            )
            if dilutions
            else "No other star's light is taken to be left in the flux.",
        }


def night_band_name(night: LightCurve) -> str:
    return f"{band_name(night)} (ground)"
