import threading
from dataclasses import replace

import pytest

from dipvet.analysis.star import analyse_star
from dipvet.numerics.threads import each_of, threads
from dipvet.settings import Settings
from tests.support.curves import noisy_curve, trapezoid, with_transits


def test_pieces_run_side_by_side_and_come_back_in_order():
    together = threading.Barrier(3, timeout=30)

    def work(number):
        together.wait()
        return each_of(str, [number, -number])

    with threads(3):
        assert each_of(work, range(6)) == [[str(n), str(-n)] for n in range(6)]


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_in_any_thread_reaches_the_caller(failing):
    with threads(2), pytest.raises(ZeroDivisionError):
        each_of(lambda number: 1 / (number - failing), range(4))


def test_a_star_has_the_same_signals_on_any_number_of_threads():
    quarters = [noisy_curve(span_days=20, seed=seed) for seed in range(4)]
    curves = [replace(each, time_bjd=each.time_bjd + 21 * n) for n, each in enumerate(quarters)]
    planets = trapezoid(3.7, 1e-3), trapezoid(8.9, 8e-4)
    curves = [with_transits(each, *planets) for each in curves]
    alone = analyse_star(curves, None, Settings())
    with threads(3):
        shared = analyse_star(curves, None, Settings())
    assert len(alone.signals) >= 2
    assert shared.signals == alone.signals
