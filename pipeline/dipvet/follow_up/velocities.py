"""What a star's radial velocities say of one signal: a mass, a limit on it, or a binary."""

import math
from collections.abc import Sequence

import numpy as np

from dipvet.astronomy.main_sequence import completed
from dipvet.astronomy.orbits import (
    BROWN_DWARF_EARTHS,
    EARTHS_PER_JUPITER,
    STAR_EARTHS,
    companion_mass,
    eccentric_planets,
)
from dipvet.astronomy.stellar import log_sigma
from dipvet.follow_up.ephemerides import Solutions
from dipvet.follow_up.velocity_model import (
    MAX_PHASE_ERROR,
    QUANTILES,
    Angles,
    Orbit,
    PhasedVelocities,
    VelocityModel,
)
from dipvet.lightcurve import Star
from dipvet.observations import Velocities
from dipvet.results.fits import CENTRAL_68, Interval
from dipvet.results.follow_up import InstrumentResult, OrbitFinding, VelocityResult

DETECTION_SIGMA, BINARY_SIGMA = 3.0, 5.0
# An eccentricity of 0.5 turns the velocities' main harmonic by this many radians at most.
MAX_ECCENTRIC_PHASE = 1.0
# An orbit is eccentric at these odds against a circular one. It must also beat a sinusoid at
# another phase, which spots or a blend give about this often.
MIN_ECCENTRIC_ODDS, OTHER_PHASES = 3.0, 0.01


def _best_orbit(
    model: VelocityModel, own: Angles, siblings: Sequence[Angles], period_days: float
) -> Orbit:
    """Circular, unless the velocities show otherwise."""
    orbit = circular = model.fit(own, siblings)
    if circular.phase_err > MAX_PHASE_ERROR:
        return circular
    # The circular orbit's jitter has taken in its misfit, so the curve is sought again without.
    for _ in range(2):
        orbit = model.fit(own, siblings, model.best_curve(own, siblings, orbit.noises))
        amplitude = Interval.of(orbit.semi_amplitudes)
        if amplitude.median < DETECTION_SIGMA * amplitude.error:
            return circular
    eccentric = eccentric_planets(period_days, has_siblings=bool(siblings))
    rival = np.logaddexp(
        circular.log_evidence + math.log(MIN_ECCENTRIC_ODDS * (1 - eccentric)),
        circular.log_evidence_at_any_phase + math.log(OTHER_PHASES),
    )
    return orbit if orbit.log_evidence + math.log(eccentric) > rival else circular


def fit_velocities(
    sets: Sequence[Velocities], solutions: Solutions, others: Sequence[Solutions], star: Star
) -> tuple[VelocityResult, PhasedVelocities]:
    """For one periodic signal, beside the star's `others`."""
    model, period = VelocityModel(sets), solutions.forecasts[0].period
    siblings = list(map(model.angles, others))
    orbit = _best_orbit(model, model.angles(solutions), siblings, period)
    rng, vectors = np.random.default_rng(0), orbit.eccentricity_vectors
    spread = log_sigma(star, "mass_sun") * rng.standard_normal(len(QUANTILES))
    e = np.zeros(1) if vectors is None else np.hypot(*vectors.T)
    edge_on = orbit.semi_amplitudes * np.sqrt(1 - e**2)
    masses = companion_mass(edge_on, period, completed(star)[0] * np.exp(spread))
    amplitude, mass = (Interval.of(values) for values in (orbit.semi_amplitudes, masses))
    limit = float(np.quantile(masses[masses > 0], 0.95)) if (masses > 0).any() else 0.0
    is_detected = amplitude.median > DETECTION_SIGMA * amplitude.error
    binary = _as_binary(orbit, period, star, "at this period") if vectors is None else None
    if not (binary or is_detected):
        binary = _as_binary(
            model.fit(model.angles(solutions, 2), siblings),
            2 * period,
            star,
            "at twice the period",
            is_doubled=True,
        )
    finding, sentence = _finding(amplitude, mass if is_detected else None, limit, binary)
    notes = [
        f"The orbit is eccentric, with e = {Interval.of(e)}." * (vectors is not None),
        "The ephemeris is too old to give their phase, so only its period is used."
        * (orbit.phase_err > MAX_PHASE_ERROR),
        f"Nightly offsets of {orbit.noises[-1]:.2g} m/s allow for the star's activity."
        * bool(orbit.noises[-1]),
        f"The star's mass is not known, and is taken as {completed(star)[0]:.2g} M☉."
        * (not star.mass_sun),
    ]
    instruments = tuple(
        InstrumentResult(
            instrument=name,
            points=int(np.sum(model.instrument == n)),
            offset_ms=float(orbit.offsets[n]),
            jitter_ms=float(orbit.noises[n]),
        )
        for n, name in enumerate(model.names)
    )
    result = VelocityResult(
        semi_amplitude_ms=amplitude,
        mass_earth=mass if is_detected else None,
        mass_limit_earth=limit,
        finding=finding,
        sentence=" ".join(filter(None, [sentence, *notes])),
        instruments=instruments,
        nightly_ms=float(orbit.noises[-1]),
        e_cos_omega=None if vectors is None else Interval.of(vectors[:, 0]),
        e_sin_omega=None if vectors is None else Interval.of(vectors[:, 1]),
    )
    return result, orbit.phased


def _as_binary(
    orbit: Orbit, period: float, star: Star, where: str, *, is_doubled: bool = False
) -> str | None:
    """Why the motion is not the transiting body's, if it is clear and has the wrong phase.

    At twice the period either eclipse may be the first, and only a star's mass tells of a binary.
    """
    amplitude, (lower, median, upper) = (
        float(np.hypot(*orbit.free)),
        np.quantile(orbit.semi_amplitudes, CENTRAL_68),
    )
    if is_doubled:
        is_star = companion_mass(np.abs(median), period, completed(star)[0]) > BROWN_DWARF_EARTHS
        is_clear = abs(median) > BINARY_SIGMA * (upper - lower) / 2
        return f"The star moves by {abs(median):,.0f} m/s {where}" if is_star and is_clear else None
    # The part of the motion that a planet, even an eccentric one, could not give.
    angle = abs(math.atan2(orbit.free[1], orbit.free[0]))
    beyond = min(angle - MAX_ECCENTRIC_PHASE - 3 * orbit.phase_err, np.pi / 2)
    if beyond <= 0:
        return None
    turned = math.copysign(angle - beyond + np.pi / 2, orbit.free[1])
    across = np.array([math.cos(turned), math.sin(turned)])
    if amplitude * math.sin(beyond) < BINARY_SIGMA * math.sqrt(
        across @ orbit.free_covariance @ across
    ):
        return None
    return (
        f"The star moves by {amplitude:,.0f} m/s {where}, but {math.degrees(angle):.0f}° out of "
        "phase with the transits"
    )


def _finding(
    amplitude: Interval, mass: Interval | None, limit: float, binary: str | None
) -> tuple[OrbitFinding, str]:
    if binary:
        return "binary", f"{binary}: it is a binary."
    measured = f"The semi-amplitude is {amplitude} m/s"
    if mass is None:
        return "upper_limit", f"{measured}, so the mass is under {_mass_in_words(limit)} (95%)."
    sentence = (
        f"{measured}, which gives {_mass_in_words(mass.median)} ± {mass.error / mass.median:.0%}"
    )
    if mass.median > STAR_EARTHS:
        return "binary", f"{sentence}. That is a star's mass: it is a binary."
    if mass.median > BROWN_DWARF_EARTHS:
        return "brown_dwarf", f"{sentence}. That is a brown dwarf."
    return "planet", f"{sentence}."


def _mass_in_words(earths: float) -> str:
    value, unit = (earths, "Earth") if earths < 100 else (earths / EARTHS_PER_JUPITER, "Jupiter")
    return f"{value:,.0f} {unit} masses" if value >= 100 else f"{value:.3g} {unit} masses"
