"""The fit of Kepler's planets beside the mission's own, and what it says of their times.

    python -m benchmarks.fit_kepler FOLDER KOI_TABLE

The table is the NASA Exoplanet Archive's cumulative one, as CSV. Radius ratios are compared for
planets whose signal-to-noise is over 20 and whose impact parameter is under 0.8 in that table.
"""

from benchmarks import one_core  # isort: skip

import argparse
import csv
import math
from pathlib import Path
from statistics import median

import dipvet
from dipvet.astronomy.geometry import EARTH_RADII_PER_SUN

MIN_SNR, MAX_IMPACT = 20, 0.8


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("table", type=Path)
    args = parser.parse_args()
    print(one_core.describe())
    with args.table.open() as file:
        kois = list(csv.DictReader(line for line in file if not line.startswith("#")))
    misses = []
    for target in dipvet.vet_ephemerides(args.folder, args.table, fit=True):
        rows = [koi for koi in kois if f"KIC {koi['kepid']}" == target.id]
        for signal, koi in zip(target.signals, rows, strict=False):
            if not signal.fit or koi["koi_disposition"] == "FALSE POSITIVE":
                continue
            theirs = float(koi["koi_prad"]) / float(koi["koi_srad"]) / EARTH_RADII_PER_SUN
            if float(koi["koi_model_snr"]) > MIN_SNR and float(koi["koi_impact"]) < MAX_IMPACT:
                misses.append(abs(signal.fit.radius_ratio.median / theirs - 1))
            print(
                f"{koi['kepler_name'] or koi['kepoi_name']}: radius ratio {signal.fit.radius_ratio}"
                f" against {theirs:.4f}; warnings: {', '.join(signal.fit_report.warnings) or '-'}"
                f"\n  {signal.timing.sentence}"
            )
            if swing := signal.timing.swing:
                print(f"  The transits are latest at BJD {swing.latest_bjd:.0f}.")
    typical = median(misses) if misses else math.nan
    print(f"{len(misses)} radius ratios differ by {typical:.1%} in the median")


if __name__ == "__main__":
    main()
