"""The time and memory that a TESS sector of 2-minute pixels costs, beside its light curve alone.

    python -m benchmarks.pixel_cost

The file is made up, but has the size and columns of SPOC's. A fresh process reads it.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks import one_core

_STEP = """
import resource, sys, time
from dataclasses import replace
from dipvet.analysis.centroids import with_centroid_analyses
from dipvet.analysis.star import analyse_star
from dipvet.readers.reading import read_path
from dipvet.settings import Settings

def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began

(curve,), reading = timed(list, read_path(sys.argv[1]))
alone = [replace(curve, pixels=None)]
analyse_star(alone, None, Settings())  # loads the compiled kernels
analysis, search = timed(analyse_star, alone, None, Settings())
analysis, pixels = timed(with_centroid_analyses, analysis, [curve.pixels], Settings())
unit = 2**20 if sys.platform == "darwin" else 1024
kept, peak = curve.pixels.images.nbytes, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"{kept / 1e6:5.1f} MB {reading:6.2f} s {search:6.2f} s {pixels:6.2f} s",
      f"{pixels / search:6.2f} {len(analysis.signals):8} {peak:5.0f} MB")
"""
# Pixels on a side, and frames.
SIZES = ((11, 19_500), (21, 19_500), (21, 40_000))


def write_sector(path: Path, side: int, frames: int) -> None:
    rng, days = np.random.default_rng(0), np.arange(frames) / 720
    distance = np.hypot(*(np.indices((side, side)) - side // 2))
    star = (5000 * (1 + distance**2 / 2) ** -3).astype(np.float32)
    light = np.ones(frames, np.float32)
    for period, depth in ((3.3, 0.004), (7.9, 0.002)):
        light[(days + 1) % period < 0.12] -= depth
    error = np.broadcast_to(np.sqrt((star + 200) / 96), (frames, side, side))
    flux = light[:, None, None] * star + error * rng.standard_normal(error.shape, np.float32)
    layout = {"format": f"{side**2}E", "dim": f"({side},{side})"}
    others = ("RAW_CNTS", "FLUX_ERR", "FLUX_BKG", "FLUX_BKG_ERR")
    columns = [
        fits.Column("TIME", "D", array=1326 + days),
        fits.Column("FLUX", array=flux, **layout),
        *(fits.Column(name, array=error, **layout) for name in others),
        fits.Column("QUALITY", "J", array=np.zeros(frames, int)),
        *(fits.Column(f"POS_CORR{n}", "E", array=rng.normal(0, 0.003, frames)) for n in (1, 2)),
    ]
    cards = {"TELESCOP": "TESS", "TICID": 1, "SECTOR": 1, "TESSMAG": 10.0}
    fits.HDUList(
        [
            fits.PrimaryHDU(header=fits.Header(cards)),
            fits.BinTableHDU.from_columns(columns, fits.Header({"BJDREFI": 2457000})),
            fits.ImageHDU((1 + 2 * (distance < 2)).astype(np.int32), name="APERTURE"),
        ]
    ).writeto(path, overwrite=True)


def main() -> None:
    print(one_core.describe())
    print("Pixels    File     Kept  Reading   Search   Pixels  Ratio  Signals  Peak")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sector_tp.fits")
        for side, frames in SIZES:
            # In a child, since a process passes its own peak on to those that it starts.
            write = (
                f"from benchmarks.pixel_cost import *; write_sector(Path({str(path)!r}), {side}, "
                f"{frames})"
            )
            subprocess.run([sys.executable, "-c", write], check=True)
            print(f"{side} × {side} {path.stat().st_size / 1e6:4.0f} MB ", end="", flush=True)
            subprocess.run([sys.executable, "-c", _STEP, path], check=True)


if __name__ == "__main__":
    main()
