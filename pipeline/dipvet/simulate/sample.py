"""Files to learn on: a simulated field, a list of its signals, and one planet's follow-up."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN
from dipvet.astronomy.orbits import forecast_mass, semi_amplitude
from dipvet.exports.tables import Column, write_csv
from dipvet.simulate.field import SimulatedStar, simulate_field, write_field
from dipvet.simulate.population import SHOWCASE, light_lost

SEED = 1
_NIGHT_CYCLE, _NIGHT_CADENCE_DAYS, _NIGHT_NOISE = 90, 2 / 1440, 7e-4
_VELOCITY_ERROR_MS = 1.5


def write_sample(folder: Path, count: int) -> None:
    """The follow-up is of the innermost planet of the star that has three."""
    stars, rng = list(simulate_field(count, SEED)), np.random.default_rng(SEED)
    write_field(stars, folder / "curves")
    host = stars[SHOWCASE.index("multi_planet")]
    tables = {
        "tois": _listed(stars[: len(SHOWCASE)]),
        "night": _night(host, rng),
        "contrast": {"separation_arcsec": [0.1, 0.2, 0.5, 1, 4], "delta_mag_Ks": [2.5, 5, 7, 8, 9]},
        "velocities": _velocities(host, rng),
    }
    for name, table in tables.items():
        rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
        columns = [Column(key, type(cells[0])) for key, cells in table.items()]
        (folder / f"{name}.csv").write_text("".join(write_csv(columns, rows)), encoding="utf-8")


def _listed(stars: Sequence[SimulatedStar]) -> Mapping[str, list[Any]]:
    """As another search would report them: planets and binaries alike."""
    rows = [
        (
            f"Object {number}.{place:02}",
            each.curve.star.id,
            round(orbit.period_days, 4),
            round(orbit.epoch_bjd, 3),
        )
        for number, each in enumerate(stars, 1)
        for place, orbit in enumerate((*each.planets, *filter(None, [each.binary])), 1)
    ]
    return dict(
        zip(
            ("name", "star", "period_days", "epoch_bjd"),
            map(list, zip(*rows, strict=True)),
            strict=True,
        )
    )


def _night(host: SimulatedStar, rng: np.random.Generator) -> Mapping[str, list[Any]]:
    planet, hours = host.planets[0], np.arange(-2.5, 2.5, 24 * _NIGHT_CADENCE_DAYS)
    time = planet.epoch_bjd + _NIGHT_CYCLE * planet.period_days + hours / 24
    airmass = 1.1 + 0.05 * (hours - 0.7) ** 2
    flux = (1 - light_lost(planet, time, _NIGHT_CADENCE_DAYS)) * (1 - 0.004 * airmass)
    columns = {"BJD_TDB": time, "flux": rng.normal(flux, _NIGHT_NOISE), "airmass": airmass}
    return {name: each.round(6).tolist() for name, each in columns.items()}


def _velocities(host: SimulatedStar, rng: np.random.Generator) -> Mapping[str, list[Any]]:
    star, time = host.curve.star, host.curve.time_bjd[-1] + np.sort(rng.uniform(20, 110, 45))
    speeds = rng.normal(0, _VELOCITY_ERROR_MS, len(time))
    for planet in host.planets:
        mass = forecast_mass(planet.radius_ratio * (star.radius_sun or 1) * EARTH_RADII_PER_SUN)
        phase = 2 * np.pi * (time - planet.epoch_bjd) / planet.period_days
        speeds -= semi_amplitude(mass, planet.period_days, star.mass_sun or 1) * np.sin(phase)
    columns = {
        "BJD_TDB": time,
        "RV (m/s)": speeds,
        "RV_err (m/s)": np.full(len(time), _VELOCITY_ERROR_MS),
    }
    return {name: each.round(5).tolist() for name, each in columns.items()}
