"""Whether the planet probability means what it says, on a simulated sky.

    python -m benchmarks.probability_calibration [--signals 5000] [--seed 0] [--plot FILE]

Planets and binaries are drawn on targets, on their bound companions and in the background, at the
published rates of `dipvet.validation.populations`. Nothing else is shared with the likelihood: the
orbits, the light of each star and the light curves are worked out here, with batman. Each is then
vetted from its flux like any other. Signals are chosen by depth and period alone, which leaves a
calibrated probability calibrated.
"""

from benchmarks import one_core  # isort: skip

import argparse
from multiprocessing import Pool

import batman
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

import dipvet
from dipvet.astronomy.main_sequence import dwarf_radius, dwarf_teff
from dipvet.astronomy.orbits import eccentric_planets
from dipvet.lightcurve import LightCurve, Star
from dipvet.validation import populations
from dipvet.validation.scenarios import FIELD

DRAWS, EARTHS_IN_SUN = 400_000, 109.1
PERIODS, DEPTHS = (1.0, 12.0), (4e-4, 3e-2)
# Mission, wavelength in microns, aperture in arcseconds, magnitude, and galactic position.
FIELDS = [("Kepler", 0.64, 8.0, 13.5, (76, 13)), ("TESS", 0.8, 42.0, 11.0, (290, 4))]
POSITIONS = {"Kepler": (290.7, 44.5), "TESS": (168.9, -56.5)}
CADENCE, START = 0.0204, 2457140.0


def light(radius, teff, microns):
    return radius**2 / np.expm1(14388 / (microns * teff))


def hosts(rng, place, mass, field):
    """The eclipsed star's mass, radius and temperature; its weight; and the light around it."""
    _, microns, aperture, magnitude, galactic = field
    radius, teff = dwarf_radius(mass) * rng.lognormal(0, 0.05, DRAWS), dwarf_teff(mass)
    own, other = light(radius, teff, microns), rng.uniform(0.08, mass)
    if place == "target":
        has_companion = rng.random(DRAWS) < 0.6 * populations.companions_per_star(mass)
        beside = light(dwarf_radius(other), dwarf_teff(other), microns)
        return mass, radius, teff, np.ones(DRAWS), has_companion * beside
    if place == "companion":
        weight = populations.companions_per_star(mass)
        return (
            other,
            dwarf_radius(other) * rng.lognormal(0, 0.07, DRAWS),
            dwarf_teff(other),
            weight,
            own,
        )
    fainter, arcsec = rng.uniform(0.5, 9, DRAWS), 4 * aperture * np.sqrt(rng.random(DRAWS))
    weight = populations.star_counts(magnitude + fainter + 0.5, *galactic)
    kinds = populations.field_star_weights(
        FIELD.mass, np.arange(len(FIELD.mass)) >= 12, magnitude + fainter, galactic[1]
    )
    kind = np.sum(rng.random(DRAWS) > np.cumsum(kinds, axis=0)[:-1], axis=0)
    radius, teff = FIELD.radius[kind] * rng.lognormal(0, 0.12, DRAWS), FIELD.teff[kind]
    seen = 10 ** (-0.4 * fainter) / (1 + (arcsec / aperture) ** 3.5)
    weight = weight * 8.5 * np.pi * (4 * aperture) ** 2
    return FIELD.mass[kind], radius, teff, weight, light(radius, teff, microns) / seen


def systems(rng, place, is_planet, field):
    """Eclipsing pairs, each with the number of them per target."""
    target = rng.uniform(0.7, 1.2, DRAWS)
    mass, radius, teff, weight, around = hosts(rng, place, target, field)
    nodes = np.geomspace(PERIODS[0], 2 * PERIODS[1], 200)
    period, rate, eccentric = rng.choice(nodes, DRAWS), np.zeros(DRAWS), np.zeros(DRAWS)
    # Mass ratios go as q to the 0.3, and a fifth are twins.
    ratio = np.where(
        rng.random(DRAWS) < 0.2, rng.uniform(0.95, 1, DRAWS), rng.random(DRAWS) ** (1 / 1.3)
    )
    second = np.zeros(DRAWS) if is_planet else np.maximum(ratio * mass, 0.08)
    size = (
        np.exp(rng.uniform(0, np.log(25), DRAWS)) / EARTHS_IN_SUN
        if is_planet
        else dwarf_radius(second) * rng.lognormal(0, 0.07, DRAWS)
    )
    distance = 4.208 * np.cbrt((mass + second) * period**2) / radius
    for days in nodes:
        at = period == days
        if is_planet:
            heat = teff[at] / np.sqrt(2 * distance[at])
            rate[at] = np.log(25) * populations.planet_rate(
                days, size[at] * EARTHS_IN_SUN, teff[at], heat
            )
            eccentric[at] = eccentric_planets(days, has_siblings=False)
        else:
            rate[at], eccentric[at] = (
                populations.binary_rate(days, mass[at]),
                populations.eccentric_binaries(days),
            )
    if place == "companion":
        au = 45 * np.minimum(target, 1) ** 1.5 * 10 ** rng.normal(0, 1.52, DRAWS)
        weight = weight * (
            populations.planets_in_binary if is_planet else populations.binaries_in_binary
        )(au)
    e = np.minimum(rng.rayleigh(np.where(rng.random(DRAWS) < eccentric, 0.24, 0.01)), 0.8)
    omega, k = rng.uniform(0, 2 * np.pi, DRAWS), size / radius
    nearness = (1 + e * np.sin(omega)) / (1 - e**2)
    weight = weight * rate * (1 + k) * nearness / distance * (distance * (1 - e) > 1.5 * (1 + k))
    lights = [
        light(radius, teff, field[1]),
        0 * second if is_planet else light(size, dwarf_teff(second), field[1]),
    ]
    impact, total = rng.uniform(0, 1 + k), sum(lights) + around
    covered = (
        np.minimum(k, 1) ** 2 * np.clip((1 + k - impact) / (2 * np.minimum(k, 1)), 0, 1) ** 1.4
    )
    depth = covered * lights[0] / total
    weight = weight * (depth > DEPTHS[0] / 3) * (depth < DEPTHS[1] * 3)
    cos_i = impact * nearness / distance
    is_wanted = np.full(DRAWS, is_planet and place == "target")
    return weight, np.column_stack(
        [
            is_wanted,
            target,
            period,
            k,
            distance,
            cos_i,
            e,
            omega,
            lights[0] / total,
            lights[1] / total,
        ]
    )


def light_curve(system, time):
    """The flux; the depths of the two eclipses; and the first one's duration."""
    _, _, period, k, distance, cos_i, e, omega, first, second = system
    orbit = batman.TransitParams()
    orbit.t0, orbit.per, orbit.rp, orbit.a, orbit.ecc = 0, period, k, distance, e
    orbit.inc, orbit.w = np.degrees([np.arccos(cos_i), omega])
    orbit.limb_dark, orbit.u, orbit.fp = "quadratic", [0.38, 0.24], 1
    orbit.t_secondary = batman.TransitModel(orbit, time[:1]).get_t_secondary(orbit)

    def lost(times, **exposure):
        front = batman.TransitModel(orbit, times, **exposure).light_curve(orbit)
        back = batman.TransitModel(orbit, times, transittype="secondary", **exposure)
        # batman gives no number for some total eclipses.
        return first * (1 - front), second * np.nan_to_num(2 - back.light_curve(orbit), nan=1)

    phases = np.linspace(-period / 2, period / 2, 20_001)
    front, back = lost(phases)
    is_halfway = abs(orbit.t_secondary / period % 1 - 0.5) < 0.005
    flux = 1 - sum(lost(time, supersample_factor=7, exp_time=CADENCE))
    return flux, front.max(), back.max() * is_halfway, np.mean(front > 1e-9) * period


def probability_of(task):
    """None if the signal lies outside the chosen range, or is too weak to be real."""
    system, field, seed = task
    rng, time = np.random.default_rng(seed), np.arange(-0.5, 54, CADENCE)
    flux, depth, second_depth, duration = light_curve(system, time)
    period = system[2] / (2 if second_depth > depth / 2 else 1)
    if not (DEPTHS[0] < depth < DEPTHS[1] and PERIODS[0] < period < PERIODS[1]):
        return None
    # Most are weak: strong ones leave no doubt, and would fill only the outer tenths.
    noise = depth * np.sqrt(54 / period * duration / CADENCE) / np.exp(rng.uniform(2.5, 4.5))
    mass, (ra, dec) = system[1], POSITIONS[field[0]]
    radius = float(dwarf_radius(mass))
    star = Star(
        id="Simulated",
        ra_deg=ra,
        dec_deg=dec,
        magnitude=field[3],
        mass_sun=mass,
        mass_err_sun=0.05 * mass,
        radius_sun=radius,
        radius_err_sun=0.05 * radius,
        teff_k=float(dwarf_teff(mass)),
    )
    curve = LightCurve(
        star=star,
        time_bjd=START + time,
        flux=flux + rng.normal(0, noise, len(time)),
        exposures=np.full(len(time), CADENCE),
        mission=field[0],
        is_raw=False,
    )
    given = {"period_days": period, "epoch_bjd": START, "duration_hours": 24 * duration}
    (found,) = dipvet.vet_ephemerides(curve, given, validate=True)
    probability = found.signals[0].planet_probability
    return None if probability is None else (probability, system[0])


def tenths(probability, is_planet):
    """For each: its number of signals, mean probability, share of planets and 95% range."""
    rows = []
    for tenth in range(10):
        if count := int(np.sum(own := np.minimum(10 * probability, 9).astype(int) == tenth)):
            mean = probability[own].mean()
            rows.append(
                (
                    count,
                    mean,
                    is_planet[own].mean(),
                    *np.divide(binom.interval(0.95, count, mean), count),
                )
            )
    return np.array(rows)


def plot(rows, path):
    _, mean, share, low, high = rows.T
    figure = Figure(figsize=(4.6, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(mean, low, high, color="0.88", label="95% sampling range")
    axes.plot([0, 1], [0, 1], color="0.5", lw=1)
    axes.plot(mean, share, "o", label=f"{rows[:, 0].sum():,.0f} simulated signals")
    axes.set(xlabel="Planet probability", ylabel="Share that are planets on the target")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--signals", type=int, default=5000, help="how many to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot")
    args = parser.parse_args()
    rng, tasks = np.random.default_rng(args.seed), []
    for field in FIELDS:
        drawn = [
            systems(rng, place, is_planet, field)
            for place in ("target", "companion", "background")
            for is_planet in (True, False)
        ]
        weights, pool = (np.concatenate(each) for each in zip(*drawn, strict=True))
        chosen = rng.choice(pool, args.signals // len(FIELDS), p=weights / weights.sum())
        tasks += [(system, field, rng.integers(2**32)) for system in chosen]
    with Pool() as workers:
        probability, is_planet = np.transpose(
            list(filter(None, workers.imap(probability_of, tasks, 8)))
        )
    print(f"{one_core.describe()}\nsignals  probability  planets  95% range")
    for count, mean, share, low, high in (rows := tenths(probability, is_planet)):
        print(
            f"{count:7.0f}  {mean:11.3f}  {share:7.3f}  {low:.3f} to {high:.3f}",
            "" if low <= share <= high else "outside",
        )
    print(f"Brier score {np.mean((probability - is_planet) ** 2):.3f}")
    if args.plot:
        plot(rows, args.plot)


if __name__ == "__main__":
    main()
