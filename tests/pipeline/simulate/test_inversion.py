from dataclasses import replace

import numpy as np
import pytest

from dipvet.simulate.alterations import invert
from tests.support.curves import START, noisy_curve


@pytest.mark.parametrize("decay_days", [0.02, 0.1])
def test_a_flare_does_not_become_a_dip_and_the_noise_stays(decay_days):
    curve = noisy_curve()
    since = curve.time_bjd - START - 17
    flare = np.where(since > 0, 0.02 * np.exp(-np.abs(since) / decay_days), 0)
    [inverted] = invert([replace(curve, flux=curve.flux + flare)])
    assert inverted.flux.min() > 1 - 1e-3
    away = np.abs(since) > 2
    assert inverted.flux[away] == pytest.approx(1 / curve.flux[away], abs=1e-9)


@pytest.mark.parametrize("rotation_days", [0.8, 4, 9])
def test_the_peaks_of_a_spotted_star_are_not_taken_for_flares(rotation_days):
    curve = noisy_curve(noise=1e-4, span_days=60)
    days = curve.time_bjd - curve.time_bjd[0]
    spots = 0.015 * (1 + 0.3 * np.sin(days / 9)) * np.sin(2 * np.pi * days / rotation_days)
    spotted = replace(curve, flux=curve.flux * (1 + spots))
    [inverted] = invert([spotted])
    assert np.mean(np.abs(inverted.flux * spotted.flux - 1) > 1e-9) < 0.005
