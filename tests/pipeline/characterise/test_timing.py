import numpy as np
import pytest

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.timing import EventTimes, detect_ttv

MINUTE, EPHEMERIS = 1 / 1440, Ephemeris(5.0, 2457000.0, 0.1)


def judged(minutes, error=1.0):
    times = EventTimes(
        np.arange(len(minutes)), MINUTE * minutes, np.full(len(minutes), MINUTE * error)
    )
    return detect_ttv(times, EPHEMERIS, has_ttv=False)


@pytest.mark.parametrize("count", [4, 6, 12, 40])
def test_linear_times_do_not_vary_even_with_small_errors_and_an_outlier(count):
    rng = np.random.default_rng(count)
    for trial in range(25):
        minutes = rng.normal(0, 1.3, count) + 0.5 * np.arange(count)
        minutes[rng.integers(1, count - 1)] += 30 * (trial % 2)
        assert judged(minutes).timing.varies is False


def test_a_sinusoid_is_measured_and_weak_events_are_shrunk_to_it():
    cycles, rng = np.arange(120), np.random.default_rng(1)
    truth = 3 * np.cos(2 * np.pi * (5 * cycles - 40) / 170) + 0.02 * cycles
    found = judged(truth + rng.normal(0, 2, 120), error=2)
    swing = found.timing.swing
    assert abs(swing.period_days - 170) < 3 * swing.period_err_days < 12
    assert abs(swing.amplitude_minutes - 3) < 3 * swing.amplitude_err_minutes < 1
    assert swing.latest_bjd - EPHEMERIS.epoch == pytest.approx(40, abs=15)
    assert np.std(found.delays / MINUTE - truth) < 0.7
    assert found.timing.scatter_minutes == pytest.approx(3 / np.sqrt(2), rel=0.2)


def test_a_few_clear_events_that_scatter_keep_their_own_times():
    minutes = np.array([0, 14, -11, 9, -15, 3.0])
    found = judged(minutes)
    assert found.timing.varies and not found.timing.swing and "scatter by" in found.timing.sentence
    assert found.delays / MINUTE == pytest.approx(minutes, abs=0.3)
    assert found.timing.scatter_minutes == pytest.approx(np.std(minutes), rel=0.2)


def test_three_events_say_nothing():
    assert judged(np.array([0, 50, 0.0])).timing.varies is None
