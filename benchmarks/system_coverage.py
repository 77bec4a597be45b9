"""Do the system fit's 68% intervals hold the truth 68% of the time?

    python -m benchmarks.system_coverage [--systems 60] [--seed 1]

Each star has one to four batman planets, seen by K2 and by TESS, with limb darkening and dilution
of its own in each. Orbits are eccentric as Van Eylen et al. (2019) find, and one in eight grazes.
"""

from benchmarks import one_core  # isort: skip

import argparse
from multiprocessing import Pool

import batman
import numpy as np

import dipvet
from dipvet.lightcurve import LightCurve, Star

START = 2457140.0
# Mission, first day, days, cadence, noise, and the Sun's limb darkening.
SURVEYS = [
    ("K2", 0, 75, 0.02043, 8e-5, (0.48, 0.19)),
    ("TESS", 200, 27, 1 / 144, 4e-4, (0.36, 0.22)),
]


def draw_planets(rng, density):
    count, period, planets = rng.integers(1, 5), rng.uniform(1.5, 6), []
    for _ in range(count):
        is_eccentric = period > 4 and rng.random() < (0.5 if count == 1 else 0.15)
        e = min(rng.rayleigh(0.24), 0.7) if is_eccentric else abs(rng.normal(0, 0.03))
        omega, is_grazing = rng.uniform(0, 2 * np.pi), rng.random() < 1 / 8
        ratio = np.exp(rng.uniform(np.log(0.04 if is_grazing else 0.018), np.log(0.1)))
        planets.append(
            {
                "period_days": period,
                "epoch_bjd": START + rng.uniform(0, period),
                "radius_ratio": ratio,
                "impact": rng.uniform(1 - ratio, 1 + ratio / 2)
                if is_grazing
                else rng.uniform(0, 1 - ratio),
                "scaled_distance": 4.208 * np.cbrt(density * period**2),
                "host_density": density,
                "eccentricity": e,
                "omega": omega,
            }
        )
        period *= rng.uniform(1.45, 1.9)
    return planets


def light_lost(planet, time, cadence, limb):
    orbit, e = batman.TransitParams(), planet["eccentricity"]
    orbit.t0, orbit.per, orbit.rp = (
        planet["epoch_bjd"] - START,
        planet["period_days"],
        planet["radius_ratio"],
    )
    orbit.a, orbit.ecc, orbit.w = planet["scaled_distance"], e, np.degrees(planet["omega"])
    nearness = (1 + e * np.sin(planet["omega"])) / (1 - e**2)
    orbit.inc = np.degrees(np.arccos(planet["impact"] * nearness / orbit.a))
    orbit.u, orbit.limb_dark = list(limb), "quadratic"
    # batman's own supersampling includes both ends, which lengthens the exposure.
    moments = time[:, None] + cadence * (np.arange(15) - 7) / 15
    return 1 - batman.TransitModel(orbit, moments.ravel()).light_curve(orbit).reshape(
        moments.shape
    ).mean(axis=1)


def trial(seed):
    """Each planet that became a candidate, with its fitted signal."""
    rng = np.random.default_rng(seed)
    radius, mass = rng.uniform(0.75, 1.25), rng.uniform(0.85, 1.1)
    planets, curves = draw_planets(rng, mass / radius**3), []
    listed = {
        "radius_sun": radius * rng.lognormal(0, 0.04),
        "mass_sun": mass * rng.lognormal(0, 0.06),
    }
    star = Star(
        id="TIC 1", teff_k=5772.0, radius_err_sun=0.04 * radius, mass_err_sun=0.06 * mass, **listed
    )
    for mission, first, days, cadence, noise, limb in SURVEYS:
        time, limb = first + np.arange(0, days, cadence), np.add(limb, rng.normal(0, 0.1, 2))
        lost = sum(light_lost(each, time, cadence, limb) for each in planets) * rng.normal(1, 0.02)
        flux, exposures = 1 - lost + rng.normal(0, noise, len(time)), np.full(len(time), cadence)
        curves.append(
            LightCurve(
                star=star,
                time_bjd=START + time,
                flux=flux,
                exposures=exposures,
                mission=mission,
                field=mission,
                is_raw=False,
            )
        )
    given = [{name: each[name] for name in ("period_days", "epoch_bjd")} for each in planets]
    (target,) = dipvet.vet_ephemerides(curves, given, validate=True, fit=True)
    for planet in planets:
        planet["planet_radius_earth"] = 109.1 * radius * planet["radius_ratio"]
    return [
        (p, s.fit, s.fit_report)
        for p, s in zip(planets, target.signals, strict=True)
        if s.fit and s.verdict == "candidate"
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--systems", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with Pool() as workers:
        found = [
            each
            for own in workers.map(trial, [(args.seed, n) for n in range(args.systems)], 1)
            for each in own
        ]
    grazing = sum(p["impact"] > 1 - p["radius_ratio"] for p, *_ in found)
    print(f"{one_core.describe()}\n{len(found)} planets, of which {grazing} graze")
    for name in found[0][0].keys() - {"omega", "epoch_bjd"}:
        inside = [
            getattr(fit, name).lower <= p[name] <= getattr(fit, name).upper for p, fit, _ in found
        ]
        print(f"  {name:20} inside {np.mean(inside):.0%}")
    print(f"  not converged: {sum(not report.converged for *_, report in found)}")
    print(
        "  said to contradict their star: "
        f"{sum('system' in report.warnings for *_, report in found)}"
    )


if __name__ == "__main__":
    main()
