"""Sums over boxes, and the refining of peaks, against the same done point by point."""

from itertools import product

import numpy as np
import pytest

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.search import spectrum
from dipvet.search.boxes import refine_box
from dipvet.search.series import SearchSeries

SAMPLINGS = {
    "even": lambda rng: np.flatnonzero(rng.random(3000) < 0.9) * 0.0204,
    "nights": lambda rng: np.sort(rng.integers(0, 900, 30) + rng.uniform(0, 0.3, (60, 30)), None),
    "scattered": lambda rng: np.sort(rng.uniform(0, 4000, 900)),
}


@pytest.fixture(params=SAMPLINGS)
def series(request):
    rng = np.random.default_rng(0)
    time = 2458000 + SAMPLINGS[request.param](rng)
    weight = rng.uniform(0.5, 2, len(time))
    return SearchSeries(time, rng.normal(0, weight**0.5), weight)


def plain_sums(series, box):
    inside = np.abs(box.offset(series.time)) < box.duration / 2
    return -series.weighted[inside].sum(), series.weight[inside].sum()


def test_a_box_holds_the_points_within_it_even_beyond_the_data(series):
    centres = np.append(series.time[::7] + 0.013, series.time[[0, -1]] + [-50, 50])
    expected = [plain_sums(series, Ephemeris.event(centre, 0.11)) for centre in centres]
    np.testing.assert_allclose(np.transpose(series.sums(centres, 0.11)), expected, atol=1e-9)


def test_a_signals_events_add_up_to_its_fold(series):
    box = Ephemeris(1.37, series.time[0] - 100, 0.13)
    loss, weight = series.events(box)
    expected = np.divide(plain_sums(series, box), series.red_factor(0.13) ** 2)
    assert (loss.sum(), weight.sum()) == pytest.approx(expected)
    assert weight.min() > 0


@pytest.mark.parametrize("period", [0.61, 1.37, 4.3])
def test_a_refined_box_is_the_best_of_all_that_were_tried(series, period):
    start, end = series.time[[0, -1]]
    best = box = Ephemeris(period, (start + end) / 2 + 0.1, 0.1003)

    def significance(trial):
        loss, weight = plain_sums(series, trial)
        return loss / weight**0.5 if weight else -np.inf

    for reach in (0.3, 0.12):
        cycles = int((best.epoch - start) / best.period) + int((end - best.epoch) / best.period)
        moves = reach * best.duration * np.array([0, -0.5, 0.5, -1, 1])
        trials = [
            Ephemeris(best.period + 2 * drift / cycles, best.epoch + shift, stretch * best.duration)
            for drift, shift, stretch in product(moves, moves, (0.8, 1, 1.25))
        ]
        best = max(trials, key=significance)
    assert significance(refine_box(series, box, is_white=True)) == pytest.approx(significance(best))


def test_the_highest_peaks_hide_their_neighbours_and_a_short_spectrum_has_few():
    left = power = np.convolve(np.random.default_rng(1).normal(size=3000), np.hanning(15))
    expected = []
    for _ in range(80):
        expected.append(int(np.argmax(left)))
        left = np.where(np.abs(np.arange(len(left)) - expected[-1]) > 4, left, -np.inf)
    assert spectrum.highest_peaks(power, 80) == expected
    assert spectrum.highest_peaks(power, 0) == []
    assert spectrum.highest_peaks(np.arange(12.0), 80) == [11, 6, 1]
