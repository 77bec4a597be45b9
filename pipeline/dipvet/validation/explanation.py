"""A probability in words: what went into it, what validation still lacks, and what to observe."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dipvet.astronomy.main_sequence import completed
from dipvet.astronomy.orbits import BROWN_DWARF_EARTHS, semi_amplitude
from dipvet.display import plural
from dipvet.follow_up.across_nights import GROUND_APERTURE_ARCSEC
from dipvet.observations import ContrastCurve
from dipvet.pixels.neighbours import Neighbour
from dipvet.results.validation import NextStep, ScenarioShare
from dipvet.validation.constraints import Constraints
from dipvet.validation.scenarios import UNKNOWN_MAGNITUDE, Sky

MIN_PROBABILITY = 0.99
# Above this, brown dwarfs and the smallest stars have a planet's size (Shporer et al. 2017).
MAX_RADIUS_EARTH = 8.0
# Weaker signals are too often noise for any rate of it to be trusted (Mullally et al. 2018).
MIN_MES, MIN_EVENTS = 10.0, 3
# Trial contrast curves in Ks, by their depth from 0.5″ outwards, and their usual shape.
_IMAGING_DEPTHS = (4, 6, 8, 10)
_IMAGING_ARCSEC, _IMAGING_SHAPE = (
    np.array([0.06, 0.1, 0.2, 0.5, 8.0]),
    np.array([0.3, 0.5, 0.7, 1, 1]),
)
# An observation goes deep enough once it removes this fraction of what the deepest would.
_ENOUGH = 0.9
# A dip must be this deep for a usual telescope to see it, and this strong for pixels to place it.
_GROUND_PPM, _PIXEL_MES = 1500.0, 10.0
_MIN_REMOVED = 0.05


def uncleared(neighbours: Sequence[Neighbour]) -> list[Neighbour]:
    return [each for each in neighbours if each.standing in ("source", "possible")]


def _percent(probability: float) -> str:
    """Rounded down, so that 98.96% is not shown as 99.0%."""
    return f"{math.floor(1000 * probability) / 10:g}%"


def missing_conditions(known: Constraints, probability: float) -> tuple[str, ...]:
    signal, missing = known.signal, []
    if probability < MIN_PROBABILITY:
        missing.append(
            f"The probability is {_percent(probability)}, and {MIN_PROBABILITY:.0%} is needed."
        )
    if signal.planet_radius_earth is None:
        missing.append("The planet's radius is unknown, since the star's is.")
    elif signal.planet_radius_earth >= MAX_RADIUS_EARTH:
        missing.append(
            f"At {signal.planet_radius_earth:.1f} Earth radii it could be a small star. Above "
            f"{MAX_RADIUS_EARTH:g}, only its mass can tell."
        )
    events = signal.events + sum(each.outcome == "detected" for each in signal.nights)
    if (signal.mes or 0) < MIN_MES or events < MIN_EVENTS:
        missing.append(
            f"The signal is too weak: it has a MES of {signal.mes or 0:.1f} in "
            f"{plural(events, 'transit')}, and {MIN_MES:g} in {MIN_EVENTS} are needed."
        )
    is_placed = any((check.name, check.outcome) == ("source", "pass") for check in signal.checks)
    has_night = any(
        each.outcome == "detected"
        or (
            each.neighbours
            and all(star.outcome in ("cleared", "too_faint") for star in each.neighbours)
        )
        for each in signal.nights
    )
    if left := uncleared(known.neighbours):
        names = ", ".join(each.name for each in left[:3]) + ", …" * (len(left) > 3)
        missing.append(
            f"Not cleared by pixels or a night: {plural(len(left), 'neighbour')} ({names})."
        )
    elif not (is_placed or has_night or known.contrasts):
        missing.append("No pixels, imaging or night has dealt with its neighbours.")
    return tuple(missing)


def next_step(
    known: Constraints, shares: Sequence[ScenarioShare], rivals_left: Callable[..., float]
) -> NextStep | None:
    """`rivals_left` takes changes to `known`, and gives the rivals' shares under them, less noise.

    Each observation is imagined to show nothing but a planet.
    """
    signal, by_name = known.signal, {each.name: each.share for each in shares}
    doubt = sum(each.share for each in shares[1:]) + 1e-300
    rivals = doubt - by_name["noise"]
    steps = [
        NextStep(
            observe="photometry",
            removes=by_name["noise"] / doubt,
            sentence=(
                f"Get more transits from space: at a MES of {signal.mes or 0:.1f} it may be noise."
            ),
        ),
        _velocities(known, (by_name["binary"] + by_name["binary_2p"]) / doubt),
    ]
    left = [rivals_left(contrasts=(*known.contrasts, _imaging(depth))) for depth in _IMAGING_DEPTHS]
    depth = next(
        d
        for d, each in zip(_IMAGING_DEPTHS, left, strict=True)
        if rivals - each >= _ENOUGH * (rivals - left[-1]) or each == left[-1]
    )
    steps.append(
        NextStep(
            observe="imaging",
            removes=(rivals - left[-1]) / doubt,
            sentence=f"Image it with adaptive optics, to {depth} magnitudes in Ks at 0.5″.",
        )
    )
    night = _night(known, (rivals - rivals_left(cleared_beyond=GROUND_APERTURE_ARCSEC)) / doubt)
    # Pixels cost no telescope time, so they come first wherever they would do most of that.
    if (
        "pixel_events" not in signal.evidence
        and known.instrument.camera
        and (signal.mes or 0) > _PIXEL_MES
    ):
        removes = (rivals - rivals_left(cleared_beyond=known.instrument.pixel_arcsec)) / doubt
        if removes > night.removes / 2:
            night = NextStep(
                observe="pixels",
                removes=removes,
                sentence=(
                    "Add its pixels: a difference image places the dip within about "
                    f"{known.instrument.pixel_arcsec:.0f}″."
                ),
            )
    best = max([*steps, night], key=lambda each: each.removes)
    return best if best.removes > _MIN_REMOVED else None


def _imaging(depth: float) -> ContrastCurve:
    return ContrastCurve(
        separation_arcsec=_IMAGING_ARCSEC, delta_mag=depth * _IMAGING_SHAPE, band="Ks"
    )


def _velocities(known: Constraints, removes: float) -> NextStep:
    lightest = float(
        semi_amplitude(BROWN_DWARF_EARTHS, known.signal.period_days, completed(known.star)[0])
    )
    sentence = (
        "Take radial velocities at both quadratures, good to "
        f"{float(f'{lightest / 5:.1g}'):,.0f} m/s, which would show a star or a brown dwarf."
    )
    return NextStep(observe="velocities", removes=removes, sentence=sentence)


def _night(known: Constraints, removes: float) -> NextStep:
    depth, needed = (
        known.signal.depth_ppm,
        [each.eclipse_depth for each in uncleared(known.neighbours) if each.eclipse_depth],
    )
    sentence = (
        f"Observe a transit from the ground, to an error of {depth / 5:,.0f} ppm in its depth, "
        "to place it on the target."
    )
    if depth < _GROUND_PPM:
        reach = (
            f"eclipses of {min(needed):.1%}"
            if needed
            else f"stars {-2.5 * math.log10(depth / 1e6):.1f} magnitudes fainter"
        )
        sentence = f"Observe the neighbours from the ground during a transit, down to {reach}."
    return NextStep(observe="night", removes=removes, sentence=sentence)


def evidence_used(known: Constraints) -> tuple[str, ...]:
    signal = known.signal
    decisive = sum(each.outcome != "inconclusive" for each in signal.nights)
    used = {
        "the dip's shape and duration": True,
        "odd against even": signal.odd_depth_ppm is not None,
        "ellipsoidal variation": known.tide,
        "the secondary": known.half_phase or signal.secondary_depth_ppm is not None,
        "the difference image"
        if signal.source_offset_arcsec is not None
        else "the centroid": known.location,
        plural(len(known.neighbours), "listed neighbour"): known.neighbours,
        plural(len(known.contrasts), "contrast curve"): known.contrasts,
        plural(len(known.companions), "imaged companion"): known.companions,
        "radial velocities": signal.velocities,
        plural(decisive, "night"): decisive,
        f"{plural(known.siblings, 'other candidate')} of the star": known.siblings,
        "its timing variations": known.has_ttv,
    }
    return tuple(name for name, is_used in used.items() if is_used)


def assumptions(sky: Sky) -> tuple[str, ...]:
    known, star = sky.known, sky.known.star
    mass, radius, teff = completed(star)
    stated = {
        (
            f"The star's radius is unknown: it may be a dwarf of about {radius:.2g} R☉, or evolved."
        ): not star.radius_sun,
        f"Its mass is unknown, and is taken as {mass:.2g} M☉ ± 25%.": not star.mass_sun,
        f"Its temperature is unknown, and is taken as {teff:.0f} K.": not star.teff_k,
        f"Its magnitude is unknown, and is taken as {UNKNOWN_MAGNITUDE:g}.": star.magnitude is None,
        "Its position is unknown, so the field is taken to be as crowded as Kepler's.": star.ra_deg
        is None,
        (
            "No catalogue lists its neighbours, so they come from the Galaxy's star counts."
        ): not known.neighbours,
        (
            f"Stars below the catalogue's limit number {sky.count_scale():.2g} times the "
            "Galaxy's law, as those above it do."
        ): known.neighbours,
        "Nothing places the dip within the aperture.": not known.location,
        "No imaging limits its companions.": not known.contrasts,
        "A contrast curve's band is unknown, and is taken as V.": any(
            not each.band for each in known.contrasts
        ),
        (
            "Its telescope is unknown, and is taken to have Kepler's pixels."
        ): not known.instrument.camera,
        (
            "One event gives no period, so every period above the minimum is weighed."
        ): known.signal.kind == "single",
    }
    return tuple(sentence for sentence, applies in stated.items() if applies)
