"""How often the pixels reject a dip, by where it is put, and whether the errors are honest.

    python -m benchmarks.source_offsets PIXEL_FILE... [--draws 40] [--seed 0]

A dip goes into each real pixel file: on the target, or on a faint copy of its image that follows
the pointing. In the crowded cases a steady copy, a third to three times as bright, stands 1 to 3
pixels from the target. Only the pixel test runs, on the true ephemeris.
"""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import shift

from dipvet.analysis.centroids import with_centroid_statistics
from dipvet.numerics.statistics import robust_sigma
from dipvet.pixels.centroid_analysis import analyse_centroids
from dipvet.readers.reading import read_path
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.model import signal_model
from dipvet.vetting.checks.base import outcome_of
from dipvet.vetting.checks.source import TEST

# The dip's distance from the target in pixels, and whether a bright star stands near.
CASES = {
    "on the target": ((0, 0), False),
    "on the target, crowded": ((0, 0), True),
    "0.5 to 1 pixel off": ((0.5, 1), False),
    "1 to 2 pixels off": ((1, 2), False),
    "on the bright neighbour": (None, True),
}
STRENGTHS = (7, 200)  # against the scatter from one cadence to the next


def direction(rng, lengths):
    turn = rng.uniform(0, 2 * np.pi)
    return rng.uniform(*lengths) * np.array([np.cos(turn), np.sin(turn)])


def trial(pixels, rng, offsets, is_crowded):
    """The outcome, and the source's distance from its true place in its own errors."""
    period = rng.uniform(1.2, 5)
    signal = Signal(
        rank=1,
        kind="periodic",
        verdict="candidate",
        period_days=period,
        epoch_bjd=pixels.time_bjd[0] + rng.uniform(0, period),
        depth_ppm=1000,
        duration_hours=1.8 * period ** (1 / 3),
        ingress_fraction=0.1,
        rounding=0.2,
        events=0,
        points_in_transit=0,
    )
    cube, dip = (
        np.nan_to_num(pixels.images),
        1000 * signal_model(signal, pixels.time_bjd, pixels.exposures),
    )
    noise = robust_sigma(np.diff(cube[:, pixels.aperture].sum(axis=1))) / np.sqrt(2)
    lost = dip * np.exp(rng.uniform(*np.log(STRENGTHS))) * noise / np.linalg.norm(dip)

    def copy_at(place):
        return shift(cube, (0, place[1], place[0]), order=1)

    crowd = direction(rng, (1, 3))
    place = crowd if offsets is None else direction(rng, offsets)
    source = copy_at(place)
    source /= max(
        np.median(source[:, pixels.aperture].sum(axis=1)), 0.05 * np.median(cube.sum(axis=(1, 2)))
    )
    shine = 5 * lost.max() if offsets and offsets[1] else 0
    images = pixels.images + (shine - lost)[:, None, None] * source
    if is_crowded:
        images += np.exp(rng.uniform(-1.1, 1.1)) * copy_at(crowd)
    [picture] = analyse_centroids([replace(pixels, images=images.astype(np.float32))], [signal])
    outcome = outcome_of(TEST.judge(with_centroid_statistics(signal, picture), Thresholds()).failed)
    if not (found := picture.source):
        return outcome, None
    return outcome, np.hypot(*(pixels.to_sky @ place - (found.east, found.north))) / found.error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    seasons = [next(read_path(path)).pixels for path in args.files]
    print("Mission  Dip                       Pass  Fail  Not evaluated  Within 1.5σ  Beyond 3σ")
    for mission in dict.fromkeys(each.mission for each in seasons):
        for name, case in CASES.items():
            these = [each for each in seasons if each.mission == mission] * args.draws
            outcomes, misses = zip(*(trial(each, rng, *case) for each in these), strict=True)
            count, misses = Counter(outcomes), np.array([m for m in misses if m is not None])
            print(
                f"{mission:8} {name:24} {count['pass']:5} {count['fail']:5} "
                f"{count['not_evaluated']:14} {np.sum(misses < 1.5):12} {np.sum(misses > 3):10}",
                flush=True,
            )


if __name__ == "__main__":
    main()
