import numpy as np
import pytest

from dipvet.analysis.given import vet_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.cadences import keep_points
from dipvet.settings import Settings
from tests.support.curves import START, failed, noisy_curve, transit, with_transits


def sentence(signal):
    return next(check.sentence for check in signal.checks if check.name == "strength")


def test_given_signals_are_measured_together_in_their_order():
    planets = [transit(9.1, 6e-4, 4), transit(0.27, 5e-4, duration=0.035), transit(depth=5e-3)]
    signals = vet_star([with_transits(noisy_curve(), *planets)], None, Settings(), planets).signals
    assert [signal.verdict for signal in signals] == ["candidate"] * 3
    assert [signal.period_days for signal in signals] == pytest.approx([9.1, 0.27, 3.7], rel=1e-9)
    assert [signal.depth_ppm for signal in signals] == pytest.approx([600, 500, 5000], rel=0.15)


@pytest.mark.parametrize(("period_err", "verdict"), [(6e-4, "candidate"), (1e-6, "false_alarm")])
def test_an_old_ephemeris_moves_as_far_as_its_errors_allow(period_err, verdict):
    old = Ephemeris(3.701, START + 1.3 - 400 * 3.7, 0.12, period_err=period_err, epoch_err=1e-3)
    (signal,) = vet_star([with_transits(noisy_curve(), transit())], None, Settings(), [old]).signals
    assert signal.verdict == verdict
    assert abs(signal.period_days - 3.701) <= 3.001 * period_err


def test_no_dip_and_no_data_are_each_said():
    curve = noisy_curve()
    gapped = keep_points(curve, np.abs(transit(13).offset(curve.time_bjd)) > 0.4)
    nothing, unseen = vet_star([gapped], None, Settings(), [transit(), transit(13)]).signals
    assert "No dip is seen: the data exclude one deeper than" in sentence(nothing)
    assert abs(nothing.depth_ppm) < 3 * nothing.depth_err_ppm < 80
    assert (unseen.events, unseen.verdict) == (0, "false_alarm")
    assert sentence(unseen) == "Every transit falls in a gap or outside the data."


def test_a_binary_given_as_a_planet_shows_its_second_dip():
    curve = with_transits(noisy_curve(), transit(), transit(depth=5e-4, epoch=3.15))
    (signal,) = vet_star([curve], None, Settings(), [transit()]).signals
    assert failed(signal) == {"secondary"}
    assert signal.secondary_depth_ppm == pytest.approx(500, rel=0.15)
