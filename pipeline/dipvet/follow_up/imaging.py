"""How bright a companion that imaging has shown is in the survey's band, and what it dilutes."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dipvet.astronomy.main_sequence import (
    G_BAND,
    bound_companion_teff,
    colour,
    completed,
    wavelength_of,
)
from dipvet.instruments import Instrument
from dipvet.lightcurve import Star
from dipvet.observations import Companion
from dipvet.results.fits import MAX_DILUTION, FitSettings

# An aperture holds all the light of a star that is this close, and little of one that is not.
APERTURE_PIXELS = 2.0
# Of a measured contrast, with its conversion to another band.
MIN_ERROR_MAG = 0.15


def contrast_in(companion: Companion, star: Star, microns: float) -> tuple[float, float]:
    """Its magnitudes below the star in another band, and the error of that.

    It is taken for a dwarf at the star's distance. One in the background has more nearly the star's
    own colour, so half of the correction counts as error.
    """
    seen = wavelength_of(companion.band) or microns
    teff = bound_companion_teff(star, companion.delta_mag, seen)
    correction = float(colour(teff, microns, seen) - colour(completed(star)[2], microns, seen))
    return companion.delta_mag + correction, math.hypot(MIN_ERROR_MAG, correction / 2)


def diluted_by(
    companions: Sequence[Companion], star: Star, instrument: Instrument, settings: FitSettings
) -> FitSettings:
    """The settings, with the light of the companions in this instrument's aperture added."""
    flux, variance = settings.dilution / (1 - settings.dilution), 0.0
    inside = [
        each
        for each in companions
        if each.separation_arcsec < APERTURE_PIXELS * instrument.pixel_arcsec
        and not each.is_corrected
    ]
    for companion in inside:
        fainter, error = contrast_in(companion, star, wavelength_of(instrument.band) or G_BAND)
        flux += (own := 10 ** (-0.4 * fainter))
        variance += (0.4 * math.log(10) * error * own) ** 2
    if not inside:
        return settings
    error = math.hypot(settings.dilution_err, math.sqrt(variance) / (1 + flux) ** 2)
    return replace(
        settings, dilution=min(flux / (1 + flux), MAX_DILUTION), dilution_err=min(error, 1)
    )
