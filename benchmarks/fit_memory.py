"""The peak memory of a process that vets and fits one long light curve.

python -m benchmarks.fit_memory [--points 180000]
"""

from benchmarks import one_core  # isort: skip

import argparse
import resource

import numpy as np

import dipvet
from dipvet.simulate.alterations import Injection

CADENCE = 2 / 1440


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=180_000)
    time = 2458400 + CADENCE * np.arange(parser.parse_args().points)
    given = {"period_days": 9.3, "epoch_bjd": 2458402.0, "duration_hours": 3.0}
    dip = Injection(**given, depth_ppm=2000, impact=0.4, snr=0).dip(time, CADENCE)
    flux = np.random.default_rng(0).normal(1, 1e-3, len(time)) - dip
    for fit in (False, True):
        seconds, _ = one_core.cpu(
            lambda fit=fit: dipvet.vet_ephemerides((time, flux), given, fit=fit)
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{'With' if fit else 'Without'} the fit: {peak:.0f} MB, {seconds:.0f} s")


if __name__ == "__main__":
    main()
