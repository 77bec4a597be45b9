"""What each special case of the search, and each automatic test, is worth.

    python -m benchmarks.special_cases RAW_FIELD NOISE_FIELD [--stars 90] [--seed 0] [NAME...]

Into each star of the first field goes a faint planet, and then one plain signal of a kind that is
easy to lose. The stars of the second stay as they are, so their candidates count as false. Each
special case is switched off in turn, and all stars are searched again. A test is switched off by
judging the same signals without it.
"""

from benchmarks import one_core  # isort: skip

import argparse
import multiprocessing
from collections import Counter
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from unittest.mock import patch

import numpy as np

from dipvet.analysis.field import load_field
from dipvet.analysis.star import analyse_star
from dipvet.errors import AnalysisError
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings
from dipvet.simulate.alterations import draw_injection, inject
from dipvet.vetting.checks.registry import TESTS

# Each is a name under `dipvet`, and what takes its place.
CASES = {
    "analysis.peaks._is_wave": lambda *_: False,
    "analysis.peaks._is_coherent": lambda *_: False,
    "analysis.peaks._without_glitches": lambda series, tried: series,
    "analysis.peaks._locally_weighted": lambda filtered: filtered.series,
    "analysis.peaks.grow_box": lambda series, box: box,
    "analysis.peaks.median_filtered_series": lambda model: [],
    "analysis.peaks.EVENT_CAP_SIGMA": np.inf,
    "analysis.peaks.log_odds": lambda mes, box: mes,
    "analysis.trials._is_refuted": lambda *_: False,
    "analysis.trials._adds_nothing": lambda *_: False,
    "analysis.trials.MIN_KEPT_DEPTH": -np.inf,
    "analysis.trials.MAX_RARE_EVENTS": 0,
    "analysis.trials.MAX_RED_FACTOR": 1.0,
    "analysis.prewhitening.better_alias": lambda *_: None,
    "analysis.prewhitening._is_transit_residual": lambda *_: False,
    "analysis.prewhitening.secondary_peaks": lambda *_, **__: [],
    "analysis.prewhitening._ranking_mes": lambda events: events.mes,
    "search.filtering._downweight_transits": lambda series, dip: series,
    "vetting.events._tail_factor": lambda *_: 1.0,
    "vetting.events._with_outliers_restored": lambda model, residual, transit: residual.series,
    "vetting.model_shift._consistent_fraction": lambda *_: 1.0,
}
# Days and hours of each plain signal; a binary has a second eclipse of this relative depth.
KINDS = {
    "ultra-short": (0.31, 1.0, 0),
    "giant": (3.4, 3.0, 0),
    "long": (13.0, 11.0, 0),
    "rare": (31.0, 4.5, 0),
    "binary": (2.3, 3.0, 0.3),
}
stars = []  # each its set, light curves, templates and true period; inherited by the processes


def with_plain_signal(curves, kind, seed):
    faint = draw_injection(curves, seed, (150, 400) if kind in ("giant", "binary") else (40, 80))
    period, hours, second = KINDS[kind]
    period *= np.random.default_rng(int(1e6 * faint.impact)).uniform(0.85, 1.15)
    gain = np.sqrt(faint.duration_hours / faint.period_days * period / hours)
    depth = min(faint.depth_ppm * gain, 3e5)
    first = replace(faint, period_days=period, duration_hours=hours, depth_ppm=depth)
    other = replace(first, epoch_bjd=first.epoch_bjd + period / 2, depth_ppm=second * depth)
    return inject(inject(curves, first), other), period


def search(task):
    """The star's set, and the failed tests of each signal that counts for it."""
    name, place = task
    group, curves, templates, period = stars[place]
    switch = patch(f"dipvet.{name}", CASES[name]) if name else patch.dict({})
    try:
        with switch:
            seconds, analysis = one_core.cpu(analyse_star, curves, templates, Settings())
    except AnalysisError:
        return group, [], 0.0
    multiples = (1, 0.5) if group == "binary" else (1,)
    counted = [
        {check.name for check in signal.checks if check.outcome == "fail"}
        for signal in analysis.signals
        if period is None
        or any(abs(signal.period_days / period / m - 1) < 0.002 for m in multiples)
    ]
    return group, counted, seconds


def candidates(results, without=None):
    counts = Counter()
    for group, signals, _ in results:
        passed = sum(not failed - {without} for failed in signals)
        counts[group] += passed if group == "noise" else bool(passed)
    return np.array([counts[group] for group in ("faint", "plain", "binary", "noise")])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raw", type=Path)
    parser.add_argument("noise", type=Path)
    parser.add_argument("names", nargs="*", help="only the cases whose names hold one of these")
    parser.add_argument("--stars", type=int, default=90)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    raw, noise = (load_field(p, None, Settings(), ReadOptions()) for p in (args.raw, args.noise))
    for curves, kind in zip(list(raw.stars.values())[: args.stars], cycle(KINDS)):
        faint = draw_injection(curves, args.seed, (8, 60))
        stars.append(("faint", inject(curves, faint), raw.templates, faint.period_days))
        plain, period = with_plain_signal(curves, kind, args.seed + 1)
        stars.append(("binary" if kind == "binary" else "plain", plain, raw.templates, period))
    stars.extend(
        ("noise", curves, None, None) for curves in list(noise.stars.values())[: args.stars]
    )
    search((None, 0))  # loads the compiled kernels

    def row(name, counts, ratio=""):
        print(f"{name:46}", *(f"{count:>7}" for count in counts), f"{ratio:>6}", flush=True)

    with multiprocessing.get_context("fork").Pool() as pool:

        def run(name):
            results = pool.map(search, [(name, place) for place in range(len(stars))], 4)
            return results, sum(seconds for *_, seconds in results)

        base, base_seconds = run(None)
        row("Candidates among", ("faint", "plain", "binary", "noise"), "time")
        row("Stars", Counter(group for group, *_ in stars).values())
        row("As it is", candidates(base), "1.00")
        for test in TESTS:
            change = candidates(base, test.name) - candidates(base)
            row(f"Without the test {test.name}", map("{:+}".format, change))
        for name in CASES:
            if not args.names or any(part in name for part in args.names):
                results, seconds = run(name)
                change = candidates(results) - candidates(base)
                row(name, map("{:+}".format, change), f"{seconds / base_seconds:.2f}")


if __name__ == "__main__":
    main()
