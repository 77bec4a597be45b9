"""Step 1: a star's light curves made ready to detrend, each with its templates."""

import math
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
from dipvet.numerics.threads import each_of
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
# Of the contaminating flux, which the missions compute from catalogue magnitudes and a PSF model.
CROWDING_SCATTER = 0.3


@dataclass(frozen=True, eq=False)
class PreparedCurve:
    curve: LightCurve
    templates: StarTemplates | None
    is_binned: bool
    depth_scatter: float  # as an `Instrument` has it, with the error of the crowding correction


def prepare(
    curves: Sequence[LightCurve], templates: Templates | None, settings: Settings, *, in_bins: bool
) -> tuple[list[PreparedCurve], list[str]]:
    """Each usable segment of one exposure time, with its templates; and notes on all of them.

    `in_bins` bins short cadences. A light curve that cannot be used is set aside with a note.
    """
    prepared, notes = [], list[str]()
    for curve in (segment for whole in curves for segment in split_by_cadence(whole)):
        own: list[str] = []
        if np.ptp(curve.flux) == 0:
            own.append("Set aside: it has the same flux at every point.")
        elif (
            len((entry := _prepare(curve, templates, settings, in_bins, own)).curve.flux)
            < MIN_POINTS
        ):
            own = [
                f"Set aside: it has {len(entry.curve.flux)} usable points; {MIN_POINTS} are needed."
            ]
        else:
            prepared.append(entry)
        notes += [f"{curve.source}: {note}" for note in own]
    if curves and not prepared:
        raise AnalysisError("prepare", notes[-1].replace(": Set aside: it", "", 1))
    return prepared, list(dict.fromkeys(notes))


def _prepare(
    curve: LightCurve,
    templates: Templates | None,
    settings: Settings,
    in_bins: bool,
    notes: list[str],
) -> PreparedCurve:
    contamination = 1 - (curve.crowding or 1)
    scatter = math.hypot(curve.instrument.depth_scatter, CROWDING_SCATTER * contamination)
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
    is_binned = len(binned.flux) < len(curve.flux)
    return PreparedCurve(keep_points(binned, kept), chosen, is_binned, scatter)


def _dither(flux: Floats) -> float:
    """The noise to add to a noise-free simulation, or to flux that was rounded to few digits."""
    changes = np.abs(np.diff(flux))
    if QUANTISED_CHANGES[0] < np.mean(changes > 0) < QUANTISED_CHANGES[1]:
        step = float(changes[changes > 0].min())
        if step > 3 * MIN_NOISE and np.median(changes[changes > 0]) < 1.5 * step:
            return step / 3
    return MIN_NOISE if robust_sigma(np.diff(flux, 2)) < MIN_NOISE else 0.0


def detrend(prepared: list[PreparedCurve], settings: Settings) -> list[Segment]:
    """Steps 2 to 5, for each light curve on its own."""
    order = settings.fourier_order
    if settings.method == "paper":
        return [PaperSegment(entry.curve, entry.templates, order) for entry in prepared]
    is_log = all(_suits_logarithm(entry.curve) for entry in prepared)
    return each_of(
        lambda each: StandardSegment(each.curve, each.templates, order, is_log), prepared
    )


def _suits_logarithm(curve: LightCurve) -> bool:
    noise = 0.0 if curve.flux_err is None else np.median(curve.flux_err)
    return bool(curve.flux.min() > MIN_FLUX_FOR_LOG and noise < MAX_NOISE_FOR_LOG)
