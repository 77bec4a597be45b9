from dataclasses import replace

import numpy as np
import pytest

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.planning.forecast import (
    PublishedEphemeris,
    choose_forecast,
    forecast_from_fit,
    forecast_from_search,
)
from dipvet.results.fits import Interval
from tests.support.fits import earth_before_the_sun

PERIOD, EPOCH, LATER = 3.3, 2458325.0, 2461400.0
OWN = Ephemeris(PERIOD + 1e-4, EPOCH - 3e-4, 0.2, period_err=1e-4, epoch_err=5e-4)
TOI = PublishedEphemeris(
    source="TOI", period=PERIOD, period_err=1e-6, epoch=EPOCH + 200 * PERIOD, epoch_err=2e-4
)


def chosen(*published, own=OWN, at=LATER):
    return choose_forecast(
        own, [forecast_from_search(own, own.epoch + own.period * np.arange(8))], published, at
    )


def test_the_error_is_that_of_a_straight_line_through_the_events():
    design = np.vander([0, 1, 2, 5], 2)
    covariance = 0.002**2 * np.linalg.inv(design.T @ design)
    own = replace(OWN, period_err=covariance[0, 0] ** 0.5, epoch_err=covariance[1, 1] ** 0.5)
    forecast = forecast_from_search(own, own.epoch + own.period * design[:, 0])
    for cycle in (-3, 2, 40):
        at = np.array([cycle, 1])
        assert forecast.error(np.array(cycle)) == pytest.approx(np.sqrt(at @ covariance @ at))


def test_a_fits_error_grows_from_its_own_epoch_in_the_middle_of_the_data():
    middle = EPOCH + 4 * PERIOD
    fit = replace(
        earth_before_the_sun().fit,
        period_days=Interval(PERIOD, PERIOD - 2e-5, PERIOD + 2e-5),
        epoch_bjd=Interval(middle, middle - 1e-4, middle + 1e-4),
    )
    forecast = forecast_from_fit(OWN, fit)
    assert forecast.time(np.array(100)) == pytest.approx(EPOCH + 100 * PERIOD, abs=1e-8, rel=0)
    assert forecast.error(np.array([4, 14])) == pytest.approx([1e-4, np.hypot(1e-4, 2e-4)], 1e-4)
    assert choose_forecast(OWN, [chosen().forecast, forecast], [], LATER).forecast is forecast
    assert choose_forecast(OWN, [forecast], [TOI], LATER).forecast.source == "TOI"


def test_the_most_precise_on_that_date_wins_and_keeps_our_numbering():
    older = replace(TOI, source="old", period_err=2e-5, epoch=EPOCH, epoch_err=1e-5)
    forecast = chosen(older, TOI).forecast
    assert (forecast.kind, forecast.source) == ("published", "TOI")
    assert forecast.time(np.array(1000)) == pytest.approx(EPOCH + 1000 * PERIOD, abs=1e-8, rel=0)
    assert forecast.error(np.array(1000)) == pytest.approx(np.hypot(2e-4, 800e-6))
    assert chosen(older, TOI, at=EPOCH).forecast.source == "old"


@pytest.mark.parametrize("lacking", ["epoch", "epoch_err"])
def test_a_period_alone_is_carried_from_the_middle_of_our_events(lacking):
    forecast, middle = chosen(replace(TOI, **{lacking: None})).forecast, np.array(3.5)
    assert (forecast.kind, forecast.period) == ("published_period", PERIOD)
    assert forecast.time(middle) == pytest.approx(OWN.epoch + 3.5 * OWN.period, abs=1e-8, rel=0)
    assert forecast.error_at(LATER) < chosen().forecast.error_at(LATER) / 50


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"period": PERIOD + 5e-4, "epoch": EPOCH}, "its period is 4.0σ from"),
        ({"epoch": TOI.epoch + 0.02}, "misses the transits in these data by 29 min"),
        ({"period": PERIOD / 2}, "is 2× that of TOI"),
        ({"period": 5.1}, None),  # another planet
        ({"epoch": TOI.epoch + PERIOD / 2}, None),  # another eclipse
        ({"period_err": None}, None),
        ({"period_err": 1e-3, "epoch": EPOCH + 0.05}, None),  # wrong, but no loss
    ],
)
def test_what_does_not_agree_is_not_used_and_a_loss_is_said(change, note):
    choice = chosen(replace(TOI, **change))
    assert choice.forecast.kind == "measured"
    assert [note in each for each in choice.notes] == ([True] if note else [])


def test_a_single_event_has_a_forecast_only_if_a_list_explains_it():
    single = Ephemeris(20.0, EPOCH, 0.2, is_single=True, epoch_err=1e-3)
    listed = replace(TOI, period=40.0, epoch=EPOCH + 400.0)
    assert chosen(own=single).forecast is None
    assert chosen(replace(listed, epoch=None), own=single).forecast is None
    assert chosen(listed, own=single).forecast.period == 40
