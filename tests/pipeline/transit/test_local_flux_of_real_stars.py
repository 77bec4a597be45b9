"""The local depth's error, held to a raw K2 field with young, flickering stars in it."""

from dataclasses import replace

import numpy as np
import pytest

from dipvet.analysis.star import analyse_star
from dipvet.settings import Settings
from dipvet.transit.metrics import measure_locally
from tests.support.curves import real_field
from tests.support.series import made_up

K2_133 = "EPIC 247887989"


@pytest.fixture(scope="module")
def field(shared_data):
    curves, templates = real_field(shared_data / "k2-c13")
    names = dict.fromkeys([K2_133, *sorted(curves)[::3]])
    return {name: analyse_star([curves[name]], templates, Settings()) for name in names}


def test_made_up_ephemerides_scatter_about_zero_by_their_errors(field):
    rng, sigmas = np.random.default_rng(12), []
    for series in [analysis.series for name, analysis in field.items() if name != K2_133] * 5:
        periods = 0.7 * 30 ** rng.random(3)
        signals = [
            replace(
                made_up(period, hours=1.8 * period ** (1 / 3) * rng.uniform(0.7, 1.8)),
                epoch_bjd=series.time_bjd[0] + rng.uniform(0, period),
            )
            for period in periods
        ]
        measured = measure_locally(signals, series).signals
        sigmas += [each.local_depth_ppm / each.local_depth_err_ppm for each in measured]
    assert abs(np.median(sigmas)) < 0.15
    assert 0.60 <= np.mean(np.abs(sigmas) < 1) <= 0.76
    assert np.mean(np.abs(sigmas) > 4) <= 0.015


def test_the_planets_show_their_depths_and_no_false_alarm_has_a_high_dsp(field):
    planets = [each for each in field[K2_133].signals if each.verdict == "candidate"]
    signals = [each for analysis in field.values() for each in analysis.signals]
    assert len(planets) == 4
    for planet in planets:
        assert abs(planet.local_depth_ppm - planet.depth_ppm) < 3 * planet.local_depth_err_ppm
        assert planet.dsp > 5
    assert all(e.dsp <= e.local_depth_ppm / e.local_depth_err_ppm for e in signals if e.dsp)
    assert max(each.dsp or 0 for each in signals if each.verdict == "false_alarm") < 15
