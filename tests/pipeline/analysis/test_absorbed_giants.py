"""A noise model that has absorbed a giant's transits must not keep the search from it."""

import numpy as np
import pytest

from dipvet.analysis.peaks import Peak
from dipvet.analysis.trials import best_trial
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.detrend.standard import StandardSegment
from dipvet.search.filtering import median_filtered_series
from dipvet.transit.shape import LimbDarkened
from dipvet.transit.star_model import StarModel
from tests.support.curves import noisy_curve, transit, with_transits

GIANT = transit(4.3, 0.02)


@pytest.fixture
def model():
    curve = with_transits(noisy_curve(noise=1e-5, span_days=27), GIANT)
    return StarModel([StandardSegment(curve, None, None, True)], LimbDarkened(), 0.25)


@pytest.mark.parametrize(("late", "length"), [(0.04, 0.25), (-0.06, 0.3), (0.08, 0.35)])
def test_a_poor_box_with_a_high_score_does_not_shut_out_the_right_one(model, late, length):
    poor = Peak(Ephemeris(1.001 * GIANT.period, GIANT.epoch + late, length), 900, True)
    right = Ephemeris(GIANT.period, GIANT.epoch, 0.1)
    (star, key, _), _ = best_trial(
        model, [poor, Peak(right, 100, True, median_filtered_series(model)[0].data)]
    )
    assert star.transit(key).duration == pytest.approx(GIANT.duration, rel=0.03)
    assert star.transit(key).depth == pytest.approx(GIANT.depth, rel=0.02)


def test_a_stiff_view_keeps_the_transits_that_the_learnt_noise_has_disowned(model, monkeypatch):
    is_near = np.abs(GIANT.offset(model.time)) < 1
    monkeypatch.setattr(StandardSegment, "white_variance", np.where(is_near, 1e-4, 1e-10))
    for view in median_filtered_series(model):
        loss, weight = view.series.sums(GIANT.epoch + GIANT.period * np.arange(6), 0.1)
        assert np.all(loss / np.sqrt(weight) > 100)
