"""How common planets, binaries and background stars are. Every rate is from the papers named."""

import erfa
import numpy as np
from scipy.special import expit, ndtr

from dipvet.lightcurve import Floats, Star

# Planets per 100 Sun-like stars (Fressin et al. 2013), between these periods in days and radii in
# Earth radii. Where they give none, the last value is held.
_PERIOD_EDGES = np.log([0.8, 2, 3.4, 5.9, 10, 17, 29, 50, 85, 145, 245, 418])
_RADIUS_EDGES = np.log([0.8, 1.25, 2, 4, 6])
_PLANETS = np.array(
    [
        (0.18, 0.61, 1.72, 2.70, 2.70, 2.93, 4.08, 3.46, 3.46, 3.46, 3.46),
        (0.17, 0.74, 1.49, 2.90, 4.30, 4.49, 5.29, 3.66, 6.54, 6.54, 6.54),
        (0.035, 0.18, 0.73, 1.93, 3.67, 5.29, 6.45, 5.25, 4.31, 3.09, 3.09),
        (0.004, 0.006, 0.11, 0.091, 0.29, 0.32, 0.49, 0.66, 0.43, 0.53, 0.24),
        (0.015, 0.067, 0.17, 0.18, 0.27, 0.23, 0.35, 0.71, 1.25, 0.94, 1.05),  # giants
    ]
)
# Below the table, rates fall as these powers of the period: slowly for rocky planets, and fast for
# the others (Sanchis-Ojeda et al. 2014).
_SHORT_PERIOD_POWERS = np.array([0.9, 1.3, 3.5, 3.5, 3.5])
# M dwarfs have more small planets (Dressing and Charbonneau 2015), and fewer giants (Bryant et al.
# 2023). The factors hold below the first temperature, and end at the second.
_M_DWARF_TEFF, _M_DWARF_SMALL, _M_DWARF_GIANT = (3800, 5000), 2.5, 0.4
# A star with one transiting planet is this many times as likely to show another, and one with more
# twice that (Lissauer et al. 2012).
MULTIPLICITY_BOOST = 15.0

# Companions per Sun-like star, and the log-normal of their periods in days (Raghavan et al. 2010).
# Their number goes about as the root of the primary's mass (Duchêne and Kraus 2013).
_COMPANIONS, _LOG_PERIOD, _LOG_PERIOD_SIGMA = 0.56, 5.03, 2.28
# Mass ratios go as this power, with an excess of twins among close pairs (Moe and Di Stefano 2017)
# and a desert of brown dwarfs (Grether and Lineweaver 2006).
MASS_RATIO_POWER, TWIN_FRACTION, BROWN_DWARF_FRACTION = 0.3, 0.2, 0.015
# Near the plane, dust hides what the star counts' formula would add.
_DUST_LATITUDE_DEG = 9.0
# For a star without a position: near that of Kepler's field, and denser than most of the sky.
UNKNOWN_GALACTIC_DEG = (90.0, 15.0)


def normal(x: Floats | float, sigma: Floats | float) -> Floats:
    return np.exp(-((np.asarray(x) / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi))


def planet_rate(
    period_days: float, radius_earth: Floats, teff_k: Floats, temperature_k: Floats
) -> Floats:
    """Planets per star, per unit of ln P and of ln R. `temperature_k` is their own."""
    middles, log_period = (_PERIOD_EDGES[1:] + _PERIOD_EDGES[:-1]) / 2, np.log(period_days)
    table = np.log(_PLANETS / 100 / np.diff(_PERIOD_EDGES))
    rates = np.array([np.interp(log_period, middles, row) for row in table])
    rates += _SHORT_PERIOD_POWERS * min(log_period - middles[0], 0)
    by_radius, log_radius = rates[:-1] - np.log(np.diff(_RADIUS_EDGES)), np.log(radius_earth)
    nodes = [np.log(0.2), np.log(0.5), *(_RADIUS_EDGES[1:] + _RADIUS_EDGES[:-1]) / 2, np.log(12)]
    small = np.exp(
        np.interp(
            log_radius,
            nodes,
            [by_radius[0] - 3, by_radius[0], *by_radius, by_radius[-1] - 4],
            -50,
            -50,
        )
    )
    # Giants swell above 1000 K (Thorngren and Fortney 2018).
    jupiter = np.log(np.interp(temperature_k, [1000, 2200], [11.5, 16.5]))
    giant = np.exp(rates[-1]) * (
        0.25 * normal(log_radius - np.log(7.5), 0.22) + 0.75 * normal(log_radius - jupiter, 0.16)
    )
    return small * np.interp(teff_k, _M_DWARF_TEFF, [_M_DWARF_SMALL, 1]) + giant * np.interp(
        teff_k, _M_DWARF_TEFF, [_M_DWARF_GIANT, 1]
    )


def eccentric_binaries(period_days: float) -> float:
    """The same for binaries, which are circular up to about 10 days (Meibom and Mathieu 2005)."""
    return float(np.interp(np.log(period_days), np.log([2.5, 10, 30]), [0.03, 0.5, 0.9]))


def companions_per_star(mass_sun: Floats | float) -> Floats:
    return _COMPANIONS * np.sqrt(np.minimum(mass_sun, 2.5))


def binary_rate(period_days: float, mass_sun: Floats) -> Floats:
    """Companions per star, per unit of ln P."""
    return (
        companions_per_star(mass_sun)
        * normal(np.log10(period_days) - _LOG_PERIOD, _LOG_PERIOD_SIGMA)
        / np.log(10)
    )


def companion_separations(edges_au: Floats, mass_sun: float) -> Floats:
    """The fraction of a star's companions between these distances. An M dwarf's lie closer."""
    median = 45 * min(mass_sun, 1.0) ** 1.5
    return np.diff(ndtr(np.log10(edges_au / median) / (_LOG_PERIOD_SIGMA / 1.5)))


def planets_in_binary(separation_au: Floats) -> Floats:
    """Their rate over that of all stars: close binaries have few (Moe and Kratter 2021)."""
    return np.interp(np.log10(separation_au), [0, 1, 2.3], [0, 0.15, 1]) / 0.68


def binaries_in_binary(separation_au: Floats) -> Floats:
    """The same for close pairs, which are common wherever they are stable (Tokovinin 2014)."""
    return expit(4 * np.log(separation_au / 2))


def galactic_deg(star: Star) -> tuple[float, float] | None:
    if star.ra_deg is None or star.dec_deg is None:
        return None
    longitude, latitude = np.degrees(erfa.icrs2g(*np.radians([star.ra_deg, star.dec_deg])))
    return float(longitude), float(latitude)


def star_counts(v_mag: Floats, longitude_deg: float, latitude_deg: float) -> Floats:
    """Stars per magnitude and square arcsecond, of disc and halo (Bahcall and Soneira 1980)."""
    lon, lat = np.radians([longitude_deg, np.hypot(latitude_deg, _DUST_LATITUDE_DEG).clip(0, 90)])
    tilt, gamma = (np.interp(v_mag, [12, 20], ends) for ends in ([0.03, 0.09], [0.36, 0.04]))
    disc = 200 * 10 ** (0.01 * (v_mag - 15)) / (1 + 10 ** (-0.2 * (v_mag - 15))) ** 2
    disc /= (np.sin(lat) - tilt * np.cos(lat) * np.cos(lon)) ** (3 - 5 * gamma)
    halo = 400 * 10 ** (0.065 * (v_mag - 17.5)) / (1 + 10 ** (-0.26 * (v_mag - 17.5))) ** 1.5
    central = np.cos(lat) * np.cos(lon)
    return (disc + halo / (1 - central) ** (1.45 - 0.2 * central)) / 3600**2


def field_star_weights(
    mass_sun: Floats, is_evolved: np.ndarray, magnitude: Floats, latitude_deg: float
) -> Floats:
    """For each kind of star (first axis), its fraction of those of this apparent magnitude.

    Faint stars are mostly small dwarfs, and bright ones often evolved, as in TRILEGAL (Girardi et
    al. 2005). In the plane one sees further, to larger stars.
    """
    in_plane = (1 - abs(np.sin(np.radians(latitude_deg)))) ** 3
    median = np.interp(magnitude, [11, 15, 19, 21], [1.1, 0.85, 0.42, 0.33]) ** (1 - 0.8 * in_plane)
    evolved, column = (
        np.interp(magnitude, [11, 15, 18], [0.35, 0.15, 0.03]),
        (-1, *[1] * magnitude.ndim),
    )
    dwarfs = normal(np.log(mass_sun.reshape(column) / median), 0.4) * ~is_evolved.reshape(column)
    return (1 - evolved) * dwarfs / dwarfs.sum(axis=0) + evolved * is_evolved.reshape(
        column
    ) / is_evolved.sum()
