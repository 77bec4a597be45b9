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
