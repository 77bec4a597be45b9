"""Step 1: decide which of a star's light curves are searched, and with which templates."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.detrend.cadences import (
    bin_short_cadence,
    has_pointing_jitter,
    is_interpolated,
    keep_points,
    split_by_cadence,
)
from dipvet.detrend.noise_model import Segment
from dipvet.detrend.paper import PaperSegment
from dipvet.detrend.regressors import best_position
from dipvet.detrend.standard import StandardSegment
from dipvet.detrend.templates import StarTemplates, Templates
from dipvet.errors import AnalysisError
from dipvet.lightcurve import MIN_POINTS, Floats, LightCurve
from dipvet.numerics.statistics import robust_sigma
from dipvet.settings import Settings

# Systematics and transits multiply the flux, so its logarithm is fitted; but not so close to zero
# that the logarithm's noise would be far from Gaussian.
MIN_FLUX_FOR_LOG = 0.03
MAX_NOISE_FOR_LOG = 0.05
# No telescope does better in one exposure. Only a simulation is quieter.
MIN_NOISE = 3e-6
# Where the noise is below the last digit, such a fraction of the points differ from the one before,
# and by one step.
QUANTISED_CHANGES = (0.1, 0.7)


@dataclass(frozen=True, eq=False)
class PreparedCurve:
    curve: LightCurve
    templates: StarTemplates | None
    notes: tuple[str, ...]


def split_products(curves: Sequence[LightCurve]) -> tuple[list[LightCurve], list[LightCurve]]:
    """The best product for each span of time, in time order; and those that overlap them."""

    def preference(curve: LightCurve) -> tuple:
        can_correct = curve.is_raw and best_position(curve) is not None
        has_pointing = curve.pointing_y is not None
        return -round(curve.span_days / 20), not can_correct, not has_pointing, curve.exposure_days

    searched: list[LightCurve] = []
    redundant: list[LightCurve] = []
    for curve in sorted(curves, key=lambda curve: (preference(curve), curve.product)):
        repeats = any(
            curve.time_bjd[0] <= other.time_bjd[-1] and other.time_bjd[0] <= curve.time_bjd[-1]
            for other in searched
        )
        (redundant if repeats else searched).append(curve)
    return sorted(searched, key=lambda curve: curve.time_bjd[0]), redundant


def prepare(
    curves: Sequence[LightCurve], templates: Templates | None, settings: Settings, *, in_bins: bool
) -> list[PreparedCurve]:
    """Each segment of one exposure time, with its templates. `in_bins` bins short cadences."""
    segments = [segment for curve in curves for segment in split_by_cadence(curve)]
    return [_prepare(segment, templates, settings, in_bins) for segment in segments]


def _prepare(
    curve: LightCurve, templates: Templates | None, settings: Settings, in_bins: bool
) -> PreparedCurve:
    if np.ptp(curve.flux) == 0:
        raise AnalysisError("prepare", f"{curve.source} has the same flux at every point.")
    notes = []
    if (filled := is_interpolated(curve.flux)).any():
        notes.append(f"{filled.sum()} points that only fill gaps with a line were left out.")
        curve = keep_points(curve, ~filled)
    if dither := _dither(curve.flux):
        notes.append(
            f"The flux has no noise to measure a dip against; {1e6 * dither:.0f} ppm was added."
        )
        # Seeded by the data, as any fixed seed may be the one that a simulation used.
        rng = np.random.default_rng(zlib.crc32(curve.flux.tobytes()))
        noise = rng.normal(0, dither, len(curve.flux))
        curve = replace(curve, flux=curve.flux + noise)
    if crowding := curve.crowding:
        notes.append(
            f"Depths are corrected for crowding: {crowding:.1%} of the light is this star's."
        )
        error = None if curve.flux_err is None else curve.flux_err / crowding
        curve = replace(curve, flux=1 + (curve.flux - 1) / crowding, flux_err=error, crowding=None)
    binned = bin_short_cadence(curve)
    chosen = templates.for_curve(binned) if templates and curve.is_raw else None
    if not in_bins:
        binned, chosen = curve, chosen.at(curve.time_bjd) if chosen else None
    if len(binned.flux) < len(curve.flux):
        notes.append(f"{len(curve.flux)} short cadences were averaged in 10-minute bins.")
    kept = ~has_pointing_jitter(binned)
    if not kept.all():
        notes.append(f"{np.sum(~kept)} points were left out for pointing jitter.")
    for start, end in settings.masked_bjd:
        kept &= (binned.time_bjd < start) | (binned.time_bjd > end)
    chosen = chosen.subset(settings.template_choice) if chosen else None
    if chosen is None:
        reason = "its flux is already corrected"
        if curve.is_raw:
            reason = "none of its field and cadences were given or chosen"
        notes.append(f"No templates were used: {reason}.")
    else:
        if unmatched := int(np.sum(chosen.rows < 0)):
            notes.append(f"{unmatched} cadences that the templates lack were left out.")
        kept &= chosen.rows >= 0
        chosen = StarTemplates(chosen.field, chosen.members, chosen.rows[kept])
    if best_position(curve) is None:
        notes.append("No position decorrelation or centroid test: the file has no position.")
    if curve.background is None:
        notes.append("No background decorrelation: the file has no background.")
    notes = [f"{curve.source}: {note}" for note in notes]
    return PreparedCurve(keep_points(binned, kept), chosen, tuple(notes))


def _dither(flux: Floats) -> float:
    """The noise to add to a noise-free simulation, or to flux that was rounded to few digits."""
    changes = np.abs(np.diff(flux))
    if QUANTISED_CHANGES[0] < np.mean(changes > 0) < QUANTISED_CHANGES[1]:
        step = float(changes[changes > 0].min())
        if step > 3 * MIN_NOISE and np.median(changes[changes > 0]) < 1.5 * step:
            return step / 3
    return MIN_NOISE if robust_sigma(np.diff(flux, 2)) < MIN_NOISE else 0.0


def drop_too_short(prepared: list[PreparedCurve]) -> list[PreparedCurve]:
    """A mask may cover a whole sector; only covering everything is an error."""
    kept = [entry for entry in prepared if len(entry.curve.flux) >= MIN_POINTS]
    if not kept:
        curve = max((entry.curve for entry in prepared), key=lambda curve: len(curve.flux))
        raise AnalysisError(
            "prepare",
            f"{curve.source} has {len(curve.flux)} usable points; {MIN_POINTS} are needed.",
        )
    return kept


def detrend(prepared: list[PreparedCurve], settings: Settings) -> list[Segment]:
    """Steps 2 to 5, for each light curve on its own."""
    order = settings.fourier_order
    if settings.method == "paper":
        return [PaperSegment(entry.curve, entry.templates, order) for entry in prepared]
    is_log = all(_suits_logarithm(entry.curve) for entry in prepared)
    return [StandardSegment(entry.curve, entry.templates, order, is_log) for entry in prepared]


def _suits_logarithm(curve: LightCurve) -> bool:
    noise = 0.0 if curve.flux_err is None else np.median(curve.flux_err)
    return bool(curve.flux.min() > MIN_FLUX_FOR_LOG and noise < MAX_NOISE_FOR_LOG)
