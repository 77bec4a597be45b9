"""A simulated telescope like K2: its roll, drifts and noise, in photometry and in images."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dipvet.instruments import CAMERAS
from dipvet.lightcurve import Floats, LightCurve, Pixels
from dipvet.pixels.neighbours import SkyStar
from dipvet.pixels.psf import distances

CADENCE_DAYS = 0.02043359821692
CADENCES_PER_ROLL = 12  # 0.245 d between chances to fire the thrusters
# Months after K2's last observation, so that no real campaign shares a date with this one.
START_BJD = 2458600.0

_CENTRE_RA_DEG, _CENTRE_DEC_DEG = 215.0, -14.0
_MODULE_PITCH_DEG, _MODULE_WIDTH_DEG = 2.85, 2.3
# Kepler's 5 by 5 grid, less the four corners and the three modules that failed.
_MODULES = tuple(sorted(set(range(1, 26)) - {1, 5, 21, 25} - {3, 4, 7}))
_PIXELS_PER_DEG = 0.17  # image motion at the largest usual roll, per degree from the axis
_ELECTRONS_PER_SECOND_AT_MAGNITUDE_12 = 1.74e5
_SECONDS_COLLECTING = 1625.0
_READ_NOISE_ELECTRONS = 1400.0  # per pixel and cadence
_SKY_ELECTRONS_PER_SECOND = 200.0  # per pixel

BLEND_PIXELS = (1.6, 1.2)  # from the target to the binary
_SIDE, _APERTURE_RADIUS = 11, 3.0
# A Moffat profile, on purpose not the shape that the difference images are fitted with.
_MOFFAT_WIDTH, _MOFFAT_BETA, _OVERSAMPLING = 1.1, 2.8, 3
# Pixels from the target, and magnitudes fainter.
_CONSTANT_STARS = (((-3.2, 1.9), 2.6), ((0.9, -3.6), 4.8), ((-1.7, -2.4), 9.5))


@dataclass(frozen=True, kw_only=True, eq=False)
class Campaign:
    """What all stars share. `roll` is about 1 at its largest; `drifts` has one row per mode."""

    time_bjd: Floats
    roll: Floats
    jitter_pixels: Floats
    drifts: Floats
    sky: Floats


@dataclass(frozen=True, kw_only=True)
class FocalPlanePosition:
    """`east_deg` and `north_deg` count from the roll axis."""

    module: int
    east_deg: float
    north_deg: float
    ra_deg: float
    dec_deg: float


@dataclass(frozen=True, kw_only=True, eq=False)
class AperturePhotometry:
    """Fluxes are in electrons per second and positions in pixels."""

    flux: Floats
    flux_err: Floats
    background: Floats
    centroid_x: Floats
    centroid_y: Floats
    pointing_x: Floats
    pointing_y: Floats


def simulate_campaign(rng: Generator, span_days: float) -> Campaign:
    days: Floats = np.arange(int(span_days / CADENCE_DAYS), dtype=np.float64) * CADENCE_DAYS
    phase = days / span_days
    roll, is_firing = _roll(rng, phase)
    drifts = np.array(
        [
            2 * phase - 1,  # aberration carries the stars across their apertures
            np.exp(-days / 1.5),  # the optics settle after the turn to the field
            _smooth_noise(rng, days, 12.0),  # focus follows the temperature
            0.1 * _smooth_noise(rng, days, 0.8),
        ]
    )
    jitter = np.array([0.03 * _smooth_noise(rng, days, 6.0) for _ in "xy"])
    jitter += rng.normal(0, 0.004, jitter.shape)
    # Zodiacal light grows as the field nears the Sun.
    sky = 0.8 + 0.7 * phase**2 + 0.01 * _smooth_noise(rng, days, 2.0)
    kept = ~is_firing
    return Campaign(
        time_bjd=START_BJD + days[kept],
        roll=roll[kept],
        jitter_pixels=jitter[:, kept],
        drifts=drifts[:, kept],
        sky=sky[kept],
    )


def draw_position(rng: Generator) -> FocalPlanePosition:
    module = _MODULES[rng.integers(len(_MODULES))]
    row, column = divmod(module - 1, 5)
    within = rng.uniform(-0.5, 0.5, 2) * _MODULE_WIDTH_DEG
    east, north = (np.array([column, row]) - 2) * _MODULE_PITCH_DEG + within
    dec = _CENTRE_DEC_DEG + north
    ra = _CENTRE_RA_DEG + east / math.cos(math.radians(dec))
    return FocalPlanePosition(
        module=module,
        east_deg=float(east),
        north_deg=float(north),
        ra_deg=round(float(ra), 6),
        dec_deg=round(float(dec), 6),
    )


def observe(
    rng: Generator,
    campaign: Campaign,
    position: FocalPlanePosition,
    magnitude: float,
    light: Floats,
) -> AperturePhotometry:
    """Aperture photometry of a star whose own relative brightness is `light`."""
    x = campaign.jitter_pixels[0] - _PIXELS_PER_DEG * position.north_deg * campaign.roll
    y = campaign.jitter_pixels[1] + _PIXELS_PER_DEG * position.east_deg * campaign.roll
    # Fainter stars get smaller apertures, which lose more light as the star moves.
    pixels = float(np.clip(24 - 3.5 * (magnitude - 12), 6, 60))
    response = _pixel_response(rng, x, y, aperture_radius=math.sqrt(pixels / math.pi))
    drift = 1 + _drift_weights(rng, position) @ campaign.drifts
    rate = electron_rate(magnitude)
    sky = pixels * _SKY_ELECTRONS_PER_SECOND * rng.uniform(0.9, 1.1) * campaign.sky
    flux = rate * light * response * drift

    electrons = (flux + sky) * _SECONDS_COLLECTING + pixels * _READ_NOISE_ELECTRONS**2
    error = np.sqrt(electrons) / _SECONDS_COLLECTING
    noise = rng.standard_normal((4, len(flux)))
    flux += rng.normal(0, 0.01) * (sky - sky.mean())  # the sky is never subtracted exactly
    cosmic_rays = rng.integers(len(flux), size=rng.poisson(len(flux) / 1000))
    noise[0, cosmic_rays] += rng.uniform(4, 15, len(cosmic_rays))
    centroid_error = 1.2 * error / rate + 2e-4
    start_x, start_y = rng.uniform(30, 1000, 2)
    gain = rng.uniform(0.75, 0.98)  # an aperture cuts off the wings that move
    return AperturePhotometry(
        flux=flux + error * noise[0],
        flux_err=error,
        background=sky + 0.2 * error * noise[1],
        centroid_x=start_x + gain * x + centroid_error * noise[2],
        centroid_y=start_y + gain * y + centroid_error * noise[3],
        pointing_x=x,
        pointing_y=y,
    )


def electron_rate(magnitude: float) -> float:
    return _ELECTRONS_PER_SECOND_AT_MAGNITUDE_12 * 10 ** (-0.4 * (magnitude - 12))


def pixel_noise(rate: Floats) -> Floats:
    """Of a pixel that gets this many electrons a second from stars."""
    electrons = (rate + _SKY_ELECTRONS_PER_SECOND) * _SECONDS_COLLECTING
    return np.sqrt(electrons + _READ_NOISE_ELECTRONS**2) / _SECONDS_COLLECTING


def _roll(rng: Generator, phase: Floats) -> tuple[Floats, np.ndarray]:
    """Sunlight turns the craft; the thrusters turn it back once it has gone far enough."""
    # The torque fades and changes sign as the Sun crosses the plane of symmetry.
    rate = np.tanh(4 * (rng.uniform(0.35, 0.65) - phase)) / CADENCES_PER_ROLL
    roll, is_firing = np.empty(len(phase)), np.zeros(len(phase), dtype=bool)
    angle = 0.0
    for cadence, step in enumerate(rate * rng.normal(1, 0.05, len(phase))):
        angle += step
        if cadence % CADENCES_PER_ROLL == 0 and angle * np.sign(step) > 0.3:
            angle = -np.sign(step) * rng.normal(0.45, 0.08)
            is_firing[cadence] = True
        roll[cadence] = angle
    return roll, is_firing


def _pixel_response(rng: Generator, x: Floats, y: Floats, aperture_radius: float) -> Floats:
    """Light spilt over the aperture's edge, and uneven sensitivity within and between pixels."""
    off_x, off_y = rng.normal(0, 0.35, 2)
    spill = rng.uniform(0.03, 0.12) * ((x - off_x) ** 2 + (y - off_y) ** 2) / aperture_radius**2
    slope_x, slope_y = rng.normal(0, 0.004, 2)
    phase_x, phase_y = rng.uniform(0, 2 * np.pi, 2)
    ripple = np.cos(2 * np.pi * x + phase_x) + np.cos(2 * np.pi * y + phase_y)
    return np.exp(-spill) * (1 + slope_x * x + slope_y * y + rng.uniform(1e-4, 5e-4) * ripple)


def _drift_weights(rng: Generator, position: FocalPlanePosition) -> Floats:
    """Neighbours drift much alike, which is what makes them good templates."""
    east, north = position.east_deg / 7, position.north_deg / 7
    shared = np.array([0.004 * east, -0.002, 0.0015 * (east**2 + north**2 - 0.3), 0.001 * north])
    return shared + rng.normal(0, [0.002, 0.001, 0.0005, 0.0005])


def _smooth_noise(rng: Generator, days: Floats, timescale_days: float) -> Floats:
    """A sum of random waves, of unit variance, none much faster than the timescale."""
    waves = 20
    rates = rng.normal(0, 2 / timescale_days, (waves, 1))
    phases = rng.uniform(0, 2 * np.pi, (waves, 1))
    return np.cos(rates * days + phases).sum(axis=0) * math.sqrt(2 / waves)


def simulate_pixels(
    rng: Generator, curve: LightCurve, light: Floats, blend: tuple[float, Floats] | None
) -> tuple[Pixels, tuple[SkyStar, ...]]:
    """`light` is the target's. A `blend` is its fraction of the flux, and the fraction it hides."""
    star, pointing = curve.star, np.array([curve.pointing_x, curve.pointing_y]).T
    magnitude, target = star.magnitude or 12, _SIDE // 2 + rng.uniform(-0.5, 0.5, 2)
    stars = [((0.0, 0.0), 0.0, light), *((*each, np.ones_like(light)) for each in _CONSTANT_STARS)]
    if blend:
        stars.append((BLEND_PIXELS, -2.5 * math.log10(blend[0]), 1 - blend[1] / blend[0]))
    images = np.zeros((len(light), _SIDE, _SIDE))
    for offset, fainter, level in stars:
        rate = electron_rate(magnitude + fainter) * level
        images += rate[:, None, None] * _psf(target + offset + pointing)
    images += pixel_noise(images) * rng.standard_normal(images.shape)
    angle = rng.uniform(0, 2 * np.pi)
    axes = np.array([[-np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    to_sky, ra, dec = CAMERAS["K2"].pixel_arcsec * axes, star.ra_deg or 0, star.dec_deg or 0
    neighbours = []
    for letter, (offset, fainter, _) in zip("BCDE", stars[1:], strict=False):
        east, north = (to_sky @ offset / 3600).tolist()
        neighbours.append(
            SkyStar(
                name=f"{star.id} {letter}",
                ra_deg=ra + east / math.cos(math.radians(dec)),
                dec_deg=dec + north,
                gaia_mag=magnitude + fainter,
            )
        )
    pixels = Pixels(
        time_bjd=curve.time_bjd,
        exposures=curve.exposures,
        images=images.astype(np.float32),
        aperture=distances(target, (_SIDE, _SIDE)) <= _APERTURE_RADIUS,
        mission=curve.mission,
        field=curve.field,
        pointing=pointing,
        to_sky=to_sky,
        target=(float(target[0]), float(target[1])),
        magnitude=magnitude,
    )
    return pixels, tuple(neighbours)


def _psf(positions: Floats) -> Floats:
    """For each position, the fraction of a star's flux in each pixel."""
    samples = (np.arange(_SIDE * _OVERSAMPLING, dtype=np.float32) + 0.5) / _OVERSAMPLING - 0.5
    across, down = (
        ((samples - at[:, None]) / _MOFFAT_WIDTH) ** 2 for at in positions.T.astype(np.float32)
    )
    fine = (1 + down[:, :, None] + across[:, None, :]) ** -_MOFFAT_BETA
    summed = fine.reshape(-1, _SIDE, _OVERSAMPLING, _SIDE, _OVERSAMPLING).mean(axis=(2, 4))
    return summed * (_MOFFAT_BETA - 1) / (np.pi * _MOFFAT_WIDTH**2)
