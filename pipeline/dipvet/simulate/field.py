"""A simulated K2-like field with known planets and binaries, and its FITS files.

A star depends only on the seed, the span and its number, so a large field begins with the stars of
a small one. The first twelve are those of `population.SHOWCASE`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from astropy.io import fits

from dipvet.errors import SettingsError
from dipvet.instruments import BKJD
from dipvet.lightcurve import LightCurve, Star
from dipvet.pixels.neighbours import SkyStar
from dipvet.simulate import instrument
from dipvet.simulate.instrument import BLEND_PIXELS, simulate_pixels
from dipvet.simulate.population import (
    SHOWCASE,
    Companion,
    Kind,
    draw_system,
    light_lost,
    stellar_variability,
)

_MIN_SPAN_DAYS, _MAX_SPAN_DAYS = 5, 400

_COLUMNS = {
    "SAP_FLUX": ("flux", "E"),
    "SAP_FLUX_ERR": ("flux_err", "E"),
    "SAP_BKG": ("background", "E"),
    "MOM_CENTR1": ("centroid_x", "D"),
    "MOM_CENTR2": ("centroid_y", "D"),
    "POS_CORR1": ("pointing_x", "E"),
    "POS_CORR2": ("pointing_y", "E"),
}


@dataclass(frozen=True, kw_only=True)
class SimulatedStar:
    """A light curve and the truth behind it."""

    curve: LightCurve
    kind: Kind
    planets: tuple[Companion, ...]
    binary: Companion | None
    neighbours: tuple[SkyStar, ...] = ()  # of the stars that have pixels


def simulate_field(
    stars: int, seed: int, span_days: float = 80, *, pixels: bool = False
) -> Iterator[SimulatedStar]:
    """Make the stars one at a time. Cadences at which a thruster fires are left out.

    With `pixels`, every blend and the showcase's lone-planet hosts have images too.
    """
    if seed < 0:
        raise SettingsError(f"The seed must not be negative, as {seed} is.")
    if not _MIN_SPAN_DAYS <= span_days <= _MAX_SPAN_DAYS:
        raise SettingsError(
            f"The span must lie between {_MIN_SPAN_DAYS} and {_MAX_SPAN_DAYS} days, "
            f"not {span_days}."
        )
    campaign = instrument.simulate_campaign(np.random.default_rng([seed, 0]), span_days)
    return (_simulate_star(campaign, seed, number, pixels) for number in range(1, stars + 1))


def _simulate_star(
    campaign: instrument.Campaign, seed: int, number: int, has_pixels: bool
) -> SimulatedStar:
    rng = np.random.default_rng([seed, number])
    time = campaign.time_bjd
    position = instrument.draw_position(rng)
    system = draw_system(rng, number, time[0])

    lost = np.zeros(len(time))
    for orbit in (*system.planets, *filter(None, [system.binary])):
        lost += light_lost(orbit, time, instrument.CADENCE_DAYS)
    variability = stellar_variability(rng, system, time)
    light = variability * (1 - lost)
    observed = instrument.observe(rng, campaign, position, system.magnitude, light)
    # When a neighbour dims, the centre of light moves away from it.
    is_blend = system.kind == "blend"
    centroid_shift = np.outer(BLEND_PIXELS, lost * is_blend)

    median = np.median(observed.flux)
    curve = LightCurve(
        star=Star(
            id=f"Simulated {seed}-{number:05d}",
            ra_deg=position.ra_deg,
            dec_deg=position.dec_deg,
            magnitude=system.magnitude,
            radius_sun=system.radius_sun,
            mass_sun=system.mass_sun,
            teff_k=system.teff_k,
        ),
        time_bjd=time.copy(),
        flux=observed.flux / median,
        flux_err=observed.flux_err / median,
        exposures=np.full(len(time), instrument.CADENCE_DAYS),
        centroid_x=observed.centroid_x - centroid_shift[0],
        centroid_y=observed.centroid_y - centroid_shift[1],
        pointing_x=observed.pointing_x,
        pointing_y=observed.pointing_y,
        background=observed.background,
        mission="K2",
        field=f"Simulated field {seed}",
        detector=f"module {position.module}",
        product="Simulated K2 long cadence",
        source=f"simulated-{seed}-{number:05d}.fits",
        notes=("Simulated data: this star does not exist.",),
    )
    neighbours: tuple[SkyStar, ...] = ()
    is_shown = system.kind == "planet" and number <= len(SHOWCASE)
    if has_pixels and (is_blend or is_shown):
        blend = (system.binary.flux_fraction, lost) if is_blend and system.binary else None
        images, neighbours = simulate_pixels(rng, curve, variability if is_blend else light, blend)
        curve = replace(curve, pixels=images)
    return SimulatedStar(
        curve=curve,
        kind=system.kind,
        planets=system.planets,
        binary=system.binary,
        neighbours=neighbours,
    )


def write_field(stars: Iterable[SimulatedStar], folder: Path) -> list[Path]:
    """One file for each star, in K2's layout, marked so that it is never read as real data."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for star in stars:
        paths.append(folder / star.curve.source)
        fits.HDUList([_primary(star), _table(star)]).writeto(paths[-1], overwrite=True)
    return paths


def _primary(simulated: SimulatedStar) -> fits.PrimaryHDU:
    curve, star = simulated.curve, simulated.curve.star
    cards = [
        ("CREATOR", "dipvet simulator"),
        ("SIMDATA", True, "file is based on simulated data"),
        ("SIMFIELD", curve.field, "name of the simulated field"),
        ("TELESCOP", "Kepler"),
        ("MISSION", "K2"),
        ("OBSMODE", "long cadence"),
        ("OBJECT", star.id, "this star does not exist"),
        ("MODULE", int(str(curve.detector).split()[-1])),
        ("RA_OBJ", star.ra_deg),
        ("DEC_OBJ", star.dec_deg),
        ("KEPMAG", star.magnitude),
        ("RADIUS", star.radius_sun),
        ("MASS", star.mass_sun),
        ("TEFF", star.teff_k),
    ]
    return fits.PrimaryHDU(header=fits.Header(cards))


def _table(simulated: SimulatedStar) -> fits.BinTableHDU:
    curve = simulated.curve
    time = curve.time_bjd - BKJD
    columns = [fits.Column("TIME", "D", f"BJD - {BKJD:.0f}", array=time)]
    columns += [
        fits.Column(name, layout, array=getattr(curve, attribute))
        for name, (attribute, layout) in _COLUMNS.items()
    ]
    columns.append(fits.Column("SAP_QUALITY", "J", array=[0] * len(time)))
    table = fits.BinTableHDU.from_columns(columns, name="LIGHTCURVE")
    table.header.update(
        TIMESYS="TDB", BJDREFI=int(BKJD), BJDREFF=0.0, TIMEUNIT="d", TIMEDEL=curve.exposure_days
    )
    return table
