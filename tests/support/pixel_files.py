"""Small pixel files of made-up scenes, and a signal to look for in them."""

import io
import zipfile
from dataclasses import replace

import numpy as np
from astropy.io import fits

from dipvet.readers.files import InputFile
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import read_file
from dipvet.results.signals import Signal
from tests.support.light_curve_files import fits_bytes

PERIOD, HOURS, SIDE = 2.3, 3.0, 9
TARGET = np.array([4.2, 3.9])  # column and row
RA, DEC = 130.0, 15.0
BLEND = ((0, 0, 1, 0), (1.2, 0, 0.01, 0.15))  # the eclipses are 4.8″ east, for Kepler
# For each: the header, pixel in arcseconds, first day, zero of time, and e⁻/s at magnitude 12.
CAMERAS = {
    "Kepler": ({"TELESCOP": "Kepler", "KEPLERID": 7, "QUARTER": 5}, 3.98, 450, 2454833, 2.1e5),
    "K2": (
        {"TELESCOP": "Kepler", "KEPLERID": 211000001, "CAMPAIGN": 5},
        3.98,
        2310,
        2454833,
        2.1e5,
    ),
    "TESS": ({"TELESCOP": "TESS", "TICID": 42, "SECTOR": 1}, 21.0, 1326, 2457000, 2400),
}


def signal(mission="Kepler", **changes):
    _, _, start, zero, _ = CAMERAS[mission]
    values = {"period_days": PERIOD, "epoch_bjd": zero + start + 1, "duration_hours": HOURS}
    values |= {"depth_ppm": 2000, "ingress_fraction": 0.05, "rounding": 0, "verdict": "candidate"}
    return Signal(rank=1, kind="periodic", events=8, points_in_transit=48, **values | changes)


def pixel_file(
    mission="Kepler",
    *,
    stars=((0, 0, 1, 2e-3),),
    magnitude=12.5,
    turn=0.6,
    days=(0, 18),
    step=0.0204336,
    header=None,
    header_error=(0, 0),
    roll=0.0,
    has_pointing=True,
    has_wcs=True,
    is_cut_out=False,
    seed=0,
):
    """`stars`: pixels east and north, brightness over the target's, and the depth of each."""
    cards, arcsec, start, zero, rate = CAMERAS[mission]
    rng, since = np.random.default_rng(seed), np.arange(*days, step)
    dips = np.abs((since - 1 + PERIOD / 2) % PERIOD - PERIOD / 2) < HOURS / 48
    pointing = rng.normal(0, 5e-4, (len(since), 2)) + roll * np.outer(
        since / 0.245 % 1 - 0.5, [0.8, 0.6]
    )
    axes = np.array([[-np.cos(turn), np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    rows, columns = np.indices((SIDE, SIDE))
    width, images = 1.5 if mission == "TESS" else 1.2, 0
    for east, north, brightness, depth in stars:
        x, y = (TARGET + np.linalg.solve(axes, [east, north]) + pointing).T[:, :, None, None]
        shape = 2 / np.pi / width**2 * (1 + ((columns - x) ** 2 + (rows - y) ** 2) / width**2) ** -3
        light = brightness * rate * 10 ** (-0.4 * (magnitude - 12)) * (1 - depth * dips)
        images = images + light[:, None, None] * shape
    images += np.sqrt((images + 400) / (step * 78_000)) * rng.standard_normal(images.shape)
    aperture = 1 + 2 * (np.hypot(columns - TARGET[0], rows - TARGET[1]) < 2.4)
    cards = cards | {
        "RA_OBJ": RA,
        "DEC_OBJ": DEC,
        "TESSMAG" if mission == "TESS" else "KEPMAG": magnitude,
    }
    table = {"BJDREFI": zero, "TIMEDEL": step}
    if is_cut_out:
        images += (150 + 40 * np.sin(since))[:, None, None]
        cards, table, aperture = cards | {"TICID": None, "TESSMAG": 0.0}, {}, 1 + 0 * aperture
    wcs = {"CRVAL1": RA, "CRVAL2": DEC, "CDELT1": arcsec / 3600, "CDELT2": arcsec / 3600}
    wcs |= {f"CRPIX{i + 1}": 1 + TARGET[i] + header_error[i] for i in (0, 1)}
    wcs |= {f"PC{i + 1}_{j + 1}": axes[i, j] for i in (0, 1) for j in (0, 1)}
    data = {"TIME": start + since, "FLUX": images, "QUALITY": np.zeros(len(since), int)}
    if has_pointing and not is_cut_out:
        data |= {"POS_CORR1": pointing[:, 0], "POS_CORR2": pointing[:, 1]}
    marks = fits.ImageHDU(
        aperture.astype(np.int32), fits.Header(wcs if has_wcs else {}), "APERTURE"
    )
    return fits_bytes(cards | (header or {}), data, table, [marks])


def curve_of(content):
    return next(read_file(InputFile("star.fits", content), ReadOptions()))


def without_pixels(curve):
    """As a light-curve file with no centroids would give it."""
    return replace(curve, pixels=None, centroid_x=None, centroid_y=None, product="Light curve")


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("tess-s0001-1-3_130.0_15.0_9x9_astrocut.fits", content)
    return file.getvalue()


def tic_row(number, east, north, magnitude, **more):
    """`east` and `north` are arcseconds from the target."""
    place = {"ra": RA + east / 3600 / np.cos(np.radians(DEC)), "dec": DEC + north / 3600}
    return {"ID": number, "Tmag": magnitude, **{k: float(v) for k, v in place.items()}, **more}
