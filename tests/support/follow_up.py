"""Nights, contrast curves and velocities with known content, as columns and as text."""

import numpy as np

from tests.support.light_curve_files import table_text

CONTRAST = "Separation (arcsec),Delta mag\n0.1,2\n0.2,4.5\n0.5,6.5\n1,7.5\n4,8\n"


def night(planet, cycle, *, depth=1.0, late=0.0, hours=6.0, noise=8e-4, seed=0):
    """About this transit, which comes `late` days after its time, with a trend in airmass."""
    middle = planet.epoch + cycle * planet.period
    time = middle + np.arange(-hours / 48, hours / 48, 2 / 1440)
    airmass = 1.1 + 30 * (time - middle - 0.03) ** 2
    dip = depth * planet.depth * planet.profile(time - late, 1 / 1440)
    flux = (1 - dip) * (1 - 0.006 * airmass) + np.random.default_rng(seed).normal(
        0, noise, len(time)
    )
    return {
        "BJD_TDB": time,
        "flux": flux,
        "flux_err": np.full(len(time), noise),
        "airmass": airmass,
    }


def velocities(planet, semi_amplitude, *, count=30, error=2.0, offset=0.0, phase=0.0, seed=0):
    rng = np.random.default_rng(seed)
    time = planet.epoch + np.sort(rng.uniform(30, 90, count))
    motion = -semi_amplitude * np.sin(2 * np.pi * ((time - planet.epoch) / planet.period + phase))
    speeds = offset + motion + rng.normal(0, error, count)
    return {"BJD": time, "RV (m/s)": speeds, "RV_err (m/s)": np.full(count, error)}


def as_text(columns):
    return table_text(",".join(columns), *columns.values())


def eccentric_velocities(planet, semi_amplitude, e, omega, *, count=40, error=2.0, seed=0):
    """By stepping round the orbit, with no solver of Kepler's equation."""
    table = velocities(planet, 0, count=count, error=error, seed=seed)
    true = np.pi / 2 - omega + np.linspace(0, 2 * np.pi, 20_001)
    swept = np.cumsum((1 + e * np.cos(true)) ** -2.0)
    phases = (swept - swept[0]) / (swept[-1] - swept[0])
    at = np.interp((table["BJD"] - planet.epoch) / planet.period % 1, phases, true)
    table["RV (m/s)"] += semi_amplitude * (np.cos(at + omega) + e * np.cos(omega))
    return table
