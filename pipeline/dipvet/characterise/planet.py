"""The planet's physical parameters, from a fit's samples and the star's radius, mass and Teff.

    radius = k·R        distance = (M·P²)^⅓        insolation = R²·T⁴ / distance²
    temperature = T·√(R / 2·distance)

in solar and terrestrial units. Every sample gets its own draw of R, M and T, independent and
log-normal. The fitted stellar density is also compared with M / R³.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN, GIANT_MASS_SUN
from dipvet.astronomy.orbits import companion_mass
from dipvet.astronomy.stellar import ERRORS, USUAL_SPREAD, WORDS, log_sigma
from dipvet.characterise.bands import SUN_K
from dipvet.lightcurve import Floats, Star
from dipvet.results.fits import Fit, Interval, Posterior

SOLAR_RADII_PER_AU, DAYS_PER_YEAR = 215.032, 365.2569
DERIVED_QUANTITIES = (
    "planet_radius_earth",
    "distance_au",
    "insolation_earth",
    "temperature_k",
    "mass_earth",
    "planet_density",
)
EARTH_DENSITY_CGS = 5.514
CONTRADICTION_SIGMA = 3.0
# The fractional error of a mass that is estimated from the radius.
GUESSED_MASS_SPREAD = 0.4
# A tail beyond this many sigma is not resolved by the samples.
MAX_SIGMA = 8.0


def summarise_samples(samples: dict[str, Floats]) -> Fit:
    return Fit(**{name: Interval.of(values) for name, values in samples.items()})


def with_star(posterior: Posterior, star: Star) -> Posterior:
    """The posterior with everything that depends on the stellar parameters computed anew."""
    report = posterior.report
    samples = {name: v for name, v in posterior.samples.items() if name not in DERIVED_QUANTITIES}
    samples |= _derived(samples, star, np.random.default_rng([report.settings.seed, 1]))
    warnings = {name: text for name, text in report.warnings.items() if name != "density"}
    catalogued = sigma = None
    if (known := catalogued_density(star)) and "stellar_density" in samples:
        catalogued, sigma = _compare_density(samples["stellar_density"], *known)
    fit = summarise_samples(samples)
    if catalogued and sigma and abs(sigma) > CONTRADICTION_SIGMA:
        warnings["density"] = _density_warning(fit, catalogued, sigma)
    unbounded = [name for name in report.unbounded if name not in DERIVED_QUANTITIES]
    if "radius_ratio" in unbounded and star.radius_sun:
        unbounded += [name for name in ("planet_radius_earth", "planet_density") if name in samples]
    report = replace(
        report,
        unbounded=tuple(unbounded),
        star_density=catalogued,
        density_sigma=sigma,
        warnings=warnings,
        assumptions=report.assumptions | {"star": _describe_star(star)},
    )
    return replace(posterior, fit=fit, report=report, samples=samples)


def _derived(samples: dict[str, Floats], star: Star, rng: np.random.Generator) -> dict[str, Floats]:
    normal = rng.standard_normal((len(ERRORS), len(samples["radius_ratio"])))
    radius, mass, teff = (
        value * np.exp(log_sigma(star, name) * row) if (value := getattr(star, name)) else None
        for name, row in zip(ERRORS, normal, strict=True)
    )
    derived, distance = {}, None
    if radius is not None:
        derived["planet_radius_earth"] = samples["radius_ratio"] * radius * EARTH_RADII_PER_SUN
    if "period_days" in samples and mass is not None:
        distance = np.cbrt(mass * (samples["period_days"] / DAYS_PER_YEAR) ** 2)
    elif "period_days" in samples and radius is not None:
        distance = samples["scaled_distance"] * radius / SOLAR_RADII_PER_AU
    if distance is not None:
        derived["distance_au"] = distance
    if distance is not None and radius is not None and teff is not None:
        derived["insolation_earth"] = (radius / distance) ** 2 * (teff / SUN_K) ** 4
        derived["temperature_k"] = teff * np.sqrt(radius / (2 * SOLAR_RADII_PER_AU * distance))
    if "semi_amplitude_ms" in samples and mass is not None:
        edge_on = samples["semi_amplitude_ms"] * np.sqrt(1 - samples["eccentricity"] ** 2)
        edge_on /= np.sin(np.radians(samples["inclination_deg"]))
        derived["mass_earth"] = companion_mass(
            edge_on, float(np.median(samples["period_days"])), mass
        )
    if "mass_earth" in derived and radius is not None:
        derived["planet_density"] = (
            EARTH_DENSITY_CGS * derived["mass_earth"] / derived["planet_radius_earth"] ** 3
        )
    return derived


def catalogued_density(star: Star) -> tuple[float, float] | None:
    """In solar units, with the sigma of its logarithm."""
    if not (radius := star.radius_sun):
        return None
    mass_sigma = log_sigma(star, "mass_sun") if star.mass_sun else GUESSED_MASS_SPREAD
    spread = math.hypot(mass_sigma, 3 * log_sigma(star, "radius_sun"))
    return (star.mass_sun or min(radius, GIANT_MASS_SUN)) / radius**3, spread


def _compare_density(densities: Floats, catalogued: float, spread: float) -> tuple[Interval, float]:
    """The star's catalogued density, and by how many sigma the fitted one exceeds it."""
    sigma = ndtri(ndtr(np.log(densities / catalogued) / spread).mean())
    interval = Interval(catalogued, catalogued * math.exp(-spread), catalogued * math.exp(spread))
    return interval, float(np.clip(sigma, -MAX_SIGMA, MAX_SIGMA))


def _density_warning(fit: Fit, catalogued: Interval, sigma: float) -> str:
    size = f"over {MAX_SIGMA:g}σ" if abs(sigma) >= MAX_SIGMA else f"{abs(sigma):.1f}σ"
    return (
        f"The transit needs a star of {fit.stellar_density} ρ☉, {size} "
        f"{'above' if sigma > 0 else 'below'} this star's {catalogued} ρ☉. The dip may be on "
        "another star, the orbit eccentric, or the period or the star's radius wrong."
    )


def _describe_star(star: Star) -> str:
    known, guessed, missing = [], [], []
    for name, (word, unit, form) in WORDS.items():
        if not (value := getattr(star, name)):
            missing.append(word)
            continue
        error = getattr(star, ERRORS[name])
        if not error:
            guessed.append(f"{USUAL_SPREAD[name]:.0%} for its {word}")
        stated = f" ± {error:{'.0f' if unit == 'K' else '.2g'}}" if error else ""
        known.append(f"{value:{form}}{stated} {unit}")
    sentences = [
        f"The star has {', '.join(known)}." * bool(known),
        f"Errors that are not stated are taken as {', '.join(guessed)}." * bool(guessed),
        f"The star's {' or '.join(missing)} is not known." * bool(missing),
    ]
    return " ".join(filter(None, sentences))
