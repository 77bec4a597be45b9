"""The likelihood of all that is observed beside the dip's shape.

Each method takes what a scenario predicts, and gives the likelihood up to a constant. Errors have
the tails of a Student-t, so that no one measurement can overrule all the others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from dipvet.astronomy.main_sequence import G_BAND, V_BAND, colour, completed, wavelength_of
from dipvet.follow_up.across_nights import BAND_SCATTER, GROUND_APERTURE_ARCSEC
from dipvet.instruments import Instrument
from dipvet.lightcurve import Floats, Star
from dipvet.observations import Companion, ContrastCurve
from dipvet.pixels.neighbours import Neighbour
from dipvet.results.signals import Signal
from dipvet.vetting.checks.base import stored

TAIL_DEGREES = 12
# A prediction that is far above the noise is itself good only to about one part in this many.
PREDICTION_PRECISION = 3.0
# The chance that a source in the aperture gives what only one outside it should: an eclipse of a
# neighbour in a night, another star's ephemeris, or a dip that deepens with the aperture.
COINCIDENCE = 1e-4
# The survey's depth over the ground's, for one planet.
SURVEY_DEPTH_SCATTER = 0.2
# The centre of light is not the target, if the aperture holds other stars.
CENTROID_FLOOR_PIXELS = 0.5
# So many light curves have had their waves filtered out, and so many planets' stars show one all
# the same, from spots in step with the orbit or a massive planet's own tide.
FLATTENED, OTHER_WAVES = 0.1, 0.05
# The likelihood of a prediction that could lie anywhere within some twenty errors.
_ANY_SIZE = 0.1
# A contrast curve's edge is this wide, in magnitudes.
CONTRAST_SOFTNESS = 0.25


def student(sigma: Floats | float, degrees: float = TAIL_DEGREES, dimensions: int = 1) -> Floats:
    """1 at zero."""
    return (1 + np.asarray(sigma) ** 2 / degrees) ** (-(degrees + dimensions) / 2)


def agreement(observed: float, predicted: Floats | float, error: float) -> Floats:
    """The difference counts in errors near zero, and in ratios far from it."""
    stretched = [
        PREDICTION_PRECISION * np.arcsinh(each / error / PREDICTION_PRECISION)
        for each in (observed, predicted)
    ]
    return student(stretched[0] - stretched[1])


@dataclass(frozen=True, kw_only=True, eq=False)
class Constraints:
    """`signal` is judged, and has what its nights and velocities say."""

    signal: Signal
    star: Star
    instrument: Instrument
    half_phase: tuple[float, float] | None  # the depth at phase 0.5, and its error
    tide: tuple[float, float] | None  # the ellipsoidal variation's amplitude, and its error
    siblings: int = 0  # the star's other signals that pass every test
    has_ttv: bool = False
    contrasts: Sequence[ContrastCurve] = ()
    companions: Sequence[Companion] = ()
    neighbours: Sequence[Neighbour] = field(default=())  # as pixels and nights leave them
    # For asking what an observation would do: no source lies beyond this many arcseconds.
    cleared_beyond: float = math.inf

    @cached_property
    def microns(self) -> float:
        return wavelength_of(self.instrument.band) or G_BAND

    @cached_property
    def teff(self) -> float:
        return completed(self.star)[2]

    @cached_property
    def failed(self) -> set[str]:
        return {check.name for check in self.signal.checks if check.outcome == "fail"}

    def secondary(self, depth: Floats, eccentric: float) -> Floats:
        """For a second eclipse of this depth, relative to none. So many of the orbits are
        `eccentric`: those have it at any phase, and half of them not at all.
        """
        circular = anywhere = np.ones(np.shape(depth))
        if self.half_phase:
            seen, error = self.half_phase
            circular = agreement(seen, depth, error) / agreement(seen, 0, error)
        signal, error = self.signal, (stored(self.signal, "secondary_error_ppm") or 0) / 1e6
        if error and signal.secondary_depth_ppm is not None:
            seen, places = (
                signal.secondary_depth_ppm / 1e6,
                max(12 * signal.period_days / signal.duration_hours, 1),
            )
            anywhere = agreement(seen, depth, error) / agreement(seen, 0, error) / places
            anywhere += (1 - 1 / places) * agreement(0, depth, error)
        return (1 - eccentric) * circular + eccentric * (anywhere + 1) / 2

    def tides(self, amplitude: Floats | None) -> Floats | float:
        """For a binary's ellipsoidal variation, relative to a planet. None is one of any size."""
        if self.tide is None:
            return 1.0
        seen, error = self.tide
        none, of_any_size = float(agreement(seen, 0, error)), _ANY_SIZE * (seen > 0)
        own = (none + of_any_size) / 2 if amplitude is None else agreement(seen, amplitude, error)
        return ((1 - FLATTENED) * own + FLATTENED * none) / (none + OTHER_WAVES * of_any_size)

    def odd_even(self, difference: Floats) -> Floats:
        """For odd and even depths that differ by this much, relative to equal ones."""
        signal, sigma = self.signal, stored(self.signal, "odd_even_sigma")
        if sigma is None or signal.odd_depth_ppm is None or signal.even_depth_ppm is None:
            return np.ones(np.shape(difference))
        seen = abs(signal.odd_depth_ppm - signal.even_depth_ppm) / 1e6
        plain = (
            math.hypot(*(stored(signal, f"{each}_depth_err_ppm") or 1 for each in ("odd", "even")))
            / 1e6
        )
        error = max(seen / max(sigma, 0.1), plain)
        depths = (
            (agreement(seen, difference, error) + agreement(seen, -difference, error))
            / 2
            / agreement(seen, 0, error)
        )
        # One such binary in five is eccentric enough to alternate its times.
        late = 0 if self.has_ttv else stored(signal, "odd_even_time_sigma") or 0
        return depths * (0.8 + 0.2 * _ANY_SIZE / student(late, 6))

    def velocities(self, semi_amplitude: Floats | float, *, is_binary: bool = False) -> Floats:
        """For a target that moves by so many m/s with the dip."""
        if (result := self.signal.velocities) is None:
            return np.ones(np.shape(semi_amplitude))
        if result.finding == "binary":
            # Spots can move a star out of step with its dips, but never by a star's mass in step.
            chance = COINCIDENCE ** (1 + (result.mass_earth is not None))
            return np.full(np.shape(semi_amplitude), 1.0 if is_binary else chance)
        measured = result.semi_amplitude_ms
        return agreement(measured.median, semi_amplitude, measured.error)

    def nights(self, teff: Floats, flux: Floats | float) -> Floats:
        """For a source in the ground's aperture, of this temperature and fraction of the light."""
        ratios = []
        for microns in self._nights[0]:
            reddening = colour(teff, microns, self.microns) - colour(
                self.teff, microns, self.microns
            )
            ratios.append(1 / (flux + (1 - flux) * 10 ** (0.4 * reddening)))
        return self._nights_at(np.reshape(ratios, (-1, len(teff))).T)

    @cached_property
    def _nights(self) -> Floats:
        """Rows: each decisive night's wavelength, depth ratio and error."""
        rows = [
            (wavelength_of(each.band) or self.microns, each.depth_ratio, each.depth_ratio_err)
            for each in self.signal.nights
            if each.outcome != "inconclusive" and each.depth_ratio is not None
        ]
        return np.reshape(np.array(rows, float), (-1, 3)).T

    def _nights_at(self, predicted: Floats) -> Floats:
        """For each row of depth ratios. They share one factor, the survey's own error."""
        _, seen, errors = self._nights
        variances, shared = (
            errors**2 + (BAND_SCATTER * predicted) ** 2,
            SURVEY_DEPTH_SCATTER * predicted,
        )
        lever, cross = (
            np.sum(shared**2 / variances, axis=1),
            np.sum(shared * (seen - predicted) / variances, axis=1),
        )
        chi2 = np.sum((seen - predicted) ** 2 / variances, axis=1) - cross**2 / (1 + lever)
        width = np.sqrt(np.prod(variances / errors**2, axis=1) * (1 + lever))
        return student(np.sqrt(np.abs(chi2)), TAIL_DEGREES, len(seen)) / width

    def from_ground(self, separation: Floats, teff: Floats) -> Floats:
        """The nights' likelihood for a faint source, as (temperature, separation)."""
        outside = self._nights_at(np.zeros((1, self._nights.shape[1])))
        return np.where(
            separation < GROUND_APERTURE_ARCSEC, self.nights(teff, 0.0)[:, None], outside
        )

    @cached_property
    def location(self) -> tuple[float, float] | None:
        """The arcseconds from the target to where the light is lost, and the error of that."""
        signal, pixel = self.signal, self.instrument.pixel_arcsec
        if signal.source_offset_arcsec is not None and signal.source_offset_err_arcsec:
            return signal.source_offset_arcsec, signal.source_offset_err_arcsec
        offset, error = stored(signal, "source_offset"), stored(signal, "source_offset_error")
        if offset is None or error is None or stored(signal, "pixel_saturation"):
            return None
        return pixel * offset, pixel * math.hypot(error, CENTROID_FLOOR_PIXELS, offset / 6)

    def at_separation(self, separation: Floats, from_source_sigma: float | None = None) -> Floats:
        """For a source so far from the target: in any direction, or so far from the centroid."""
        likelihood = (separation < self.cleared_beyond).astype(float)
        if from_source_sigma is not None:
            likelihood *= student(from_source_sigma, dimensions=2)
        elif self.location:
            offset, error = self.location
            angles = (np.arange(12) + 0.5) * np.pi / 12
            apart = np.abs(np.multiply.outer(separation, np.exp(1j * angles)) - offset)
            # Each ring and sector stands for all the places in it.
            blurred = np.hypot(error, 0.13 * separation)[:, None]
            likelihood *= np.mean(
                student(apart / blurred, dimensions=2) * (error / blurred) ** 2, axis=1
            )
        is_near = separation < self.instrument.pixel_arcsec
        has_eclipse = any(
            star.outcome == "eclipsed" for each in self.signal.nights for star in each.neighbours
        )
        is_outside = "ephemeris" in self.failed or (
            "source" in self.failed and self.signal.source_offset_arcsec is None
        )
        likelihood *= np.where(is_near & (has_eclipse or is_outside), COINCIDENCE, 1)
        # A neighbour's share of the light changes with the aperture, from season to season.
        steady = student(
            next((c.value or 0 for c in self.signal.checks if c.name == "data_sets"), 0), 6
        )
        return likelihood * np.where(is_near, steady, (steady + 0.1) / 2)

    def unseen(self, separation: Floats, fainter_mag: Floats, teff: Floats) -> Floats:
        """The chance that imaging missed a star. The arrays broadcast; the contrast is the
        survey's.
        """
        chance = np.ones(np.broadcast_shapes(separation.shape, fainter_mag.shape, teff.shape))
        for curve in self.contrasts:
            # In an unknown band, assume that in which a cool star is faintest.
            microns = wavelength_of(curve.band) or V_BAND
            reddening = colour(teff, microns, self.microns) - colour(
                self.teff, microns, self.microns
            )
            chance = np.minimum(
                chance,
                expit((fainter_mag + reddening - curve.limit_at(separation)) / CONTRAST_SOFTNESS),
            )
        return chance
