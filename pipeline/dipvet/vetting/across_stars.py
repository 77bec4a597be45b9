"""Tests that need a whole run: events that many stars share, and ephemeris matches."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import pdtrc

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import separation_deg
from dipvet.lightcurve import Star
from dipvet.results.signals import Signal

# About as long as a transit.
EVENT_BIN_DAYS = 0.15
# Signals with more events are not made by single moments, and would only blur the count.
MAX_EVENTS_OF_A_GLITCH = 6
# A smaller run cannot show what is usual, and fewer stars can dip together by chance.
MIN_STARS, MIN_STARS_PER_GLITCH = 20, 4
# A campaign has 500 bins, so one run in 200 gets a false glitch.
GLITCH_CHANCE = 1e-5
# A weaker signal could not be seen again through a small fraction of its light.
MIN_PARENT_MES = 10.0
# Light and crosstalk reach across a Kepler module, or a few dozen TESS pixels.
MATCH_RADIUS_DEG = 1.0

Found = Sequence[tuple[Star, Signal]]


def compare_stars(found: Found) -> list[Signal]:
    """The signals in the same order, with the test statistics that only the others can give."""
    star_count = len({star.id for star, _ in found})
    glitches = _glitch_bins(found) if star_count >= MIN_STARS else None
    parents = _Parents(found)
    signals = []
    for star, signal in found:
        shared = None
        if glitches is not None and signal.event_times_bjd:
            times = signal.event_times_bjd
            shared = sum(round(time / EVENT_BIN_DAYS) in glitches for time in times) / len(times)
        statistics = signal.evidence | {
            "stars_compared": star_count - 1,
            "shared_events": shared,
            "other_star_match": parents.match(star, signal),
        }
        signals.append(replace(signal, evidence=statistics))
    return signals


def _glitch_bins(found: Found) -> set[int]:
    """Times at which more stars dip than chance explains."""
    dips = {
        (star.id, round(time / EVENT_BIN_DAYS + side))
        for star, signal in found
        if signal.events <= MAX_EVENTS_OF_A_GLITCH
        for time in signal.event_times_bjd
        for side in (-0.3, 0.3)
    }
    counts = Counter(index for _, index in dips)
    if not counts:
        return set()
    bins = np.array(sorted(counts))
    stars = np.array([counts[index] for index in bins])
    glitches = set()
    for index, count in zip(bins, stars, strict=True):
        first, last = np.searchsorted(bins, [index - 70, index + 70])
        usual = stars[first:last].sum() / max(bins[last - 1] - bins[first] + 1, 70)
        # In a large run even a mild excess is significant; it must be large as well.
        is_large = count >= max(MIN_STARS_PER_GLITCH, 3 * usual)
        if is_large and pdtrc(count - 1, usual) < GLITCH_CHANCE:
            glitches.add(int(index))
    return glitches


class _Parents:
    """Strong periodic signals, filed by period so that a search does not visit them all."""

    def __init__(self, found: Found) -> None:
        self._by_period: dict[int, list[tuple[Star, Signal]]] = defaultdict(list)
        for star, signal in found:
            if signal.events >= 3 and (signal.mes or 0) >= MIN_PARENT_MES:
                self._by_period[self._slot(signal.period_days)].append((star, signal))

    @staticmethod
    def _slot(period: float) -> int:
        return round(np.log(period) / 0.002)

    def match(self, star: Star, signal: Signal) -> str | None:
        if signal.events < 3:
            return None
        for multiple, side in product((1, 2, 0.5), (0, -1, 1)):
            slot = self._slot(signal.period_days * multiple) + side
            for other_star, parent in self._by_period.get(slot, ()):
                if _is_contamination(star, signal, other_star, parent):
                    return f"a deeper signal on {other_star.id}"
        return None


def _is_contamination(star: Star, signal: Signal, other_star: Star, parent: Signal) -> bool:
    if other_star.id == star.id or parent.depth_ppm <= signal.depth_ppm:
        return False
    if separation_deg(star, other_star) > MATCH_RADIUS_DEG:
        return False
    # Among thousands of stars some match loosely by chance, so this asks for the middle of the
    # transits, at both ends of the data.
    rarer = max(signal, parent, key=lambda each: each.period_days)
    span = rarer.event_times_bjd[0], rarer.event_times_bjd[-1]
    deeper = Ephemeris.of(parent)
    return Ephemeris.of(signal).is_aligned(deeper, span, within=deeper.duration / 3)
