"""What is known of the limb darkening and the dilution before the transit is seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.lightcurve import LightCurve
from dipvet.results.fits import FitSettings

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
# Model atmospheres differ from each other, and from real stars, by about this in each term.
LIMB_DARKENING_SPREAD = 0.15
# Without a temperature or a band: the Sun's, and wide enough for the whole of both tables.
SUN_K, UNKNOWN_LIMB_DARKENING_SPREAD = 5772.0, 0.25
# The neighbours' light comes from catalogue magnitudes and a model of the image, which are taken
# to be good to this share of it.
CROWDING_ERROR = 0.1


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The middle and the sigma of each Gaussian."""

    u1: float
    u2: float
    limb_spread: float
    dilution: float
    dilution_spread: float

    @classmethod
    def of(cls, curves: Sequence[LightCurve], settings: FitSettings) -> "Priors":
        """Light curves count by the time that they watched, where their bands differ."""
        teff = curves[0].star.teff_k
        watched = [curve.exposures.sum() for curve in curves]
        tables = [_TESS_BAND if curve.mission == "TESS" else _KEPLER_BAND for curve in curves]
        laws = [[np.interp(teff or SUN_K, each[0], term) for term in each[1:]] for each in tables]
        u1, u2 = np.average(laws, axis=0, weights=watched).tolist()
        is_known = teff and all(curve.mission != "other" for curve in curves)
        others = np.average([1 / (curve.crowding or 1) - 1 for curve in curves], weights=watched)
        crowding = CROWDING_ERROR * others * (1 - settings.dilution)
        return cls(
            u1=u1,
            u2=u2,
            limb_spread=LIMB_DARKENING_SPREAD if is_known else UNKNOWN_LIMB_DARKENING_SPREAD,
            dilution=settings.dilution,
            dilution_spread=float(np.hypot(settings.dilution_err, crowding)),
        )

    def in_words(self) -> dict[str, str]:
        dilution = "No other star's light is taken to be left in the flux."
        if self.dilution or self.dilution_spread:
            dilution = (
                f"Other stars are taken to give {self.dilution:.1%} ± {self.dilution_spread:.1%} "
                "of the flux, after any correction for crowding."
            )
        return {
            "limb_darkening": f"Limb darkening has the prior u₁ = {self.u1:.2f}, "
            f"u₂ = {self.u2:.2f}, each ± {self.limb_spread:g}.",
            "dilution": dilution,
        }
