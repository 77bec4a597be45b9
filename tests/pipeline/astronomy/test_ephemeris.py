from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipvet.astronomy.ephemeris import Ephemeris

PLANET = Ephemeris(10.0, 0.0, 0.1, period_err=1e-5)


@pytest.mark.parametrize(
    ("other", "ratio"),
    [
        (Ephemeris(10.0, 30.05, 0.1), 1),
        (Ephemeris(10.0, 35.0, 0.1), None),
        (Ephemeris(10.0, 30.3, 0.1, epoch_err=0.1), 1),
        (Ephemeris(10.1, 0.0, 0.1), None),
        (Ephemeris(20.0, 10.0, 0.1), 2),
        (Ephemeris(10 / 3, 10 / 3, 0.1), Fraction(1, 3)),
        (Ephemeris(15.0, 0.0, 0.1), None),
        (Ephemeris.event(40.0, 0.1), 1),
        (Ephemeris.event(41.0, 0.1), None),
    ],
)
def test_the_same_transits_match_from_either_side(other, ratio):
    assert other.match(PLANET) == ratio
    assert PLANET.match(other) == (ratio and 1 / Fraction(ratio))


def test_an_event_does_not_match_a_period_that_is_always_near_a_transit():
    assert Ephemeris.event(0.0, 0.1).match(Ephemeris(0.5, 0.0, 0.1)) is None


@given(
    period=st.floats(0.5, 30),
    cycles=st.integers(-1000, 1000),
    sigmas=st.tuples(st.floats(-2.9, 2.9), st.floats(-2.9, 2.9)),
)
def test_two_measurements_of_one_planet_match_however_far_apart(period, cycles, sigmas):
    error = 2e-4 * period
    first = Ephemeris(period + sigmas[0] * error, 0.0, 0.05, period_err=error)
    later = Ephemeris(period + sigmas[1] * error, cycles * period, 0.05, period_err=error)
    assert first.match(later) == later.match(first) == 1


def test_an_alias_matches_but_is_not_the_same_signal():
    planet = Ephemeris(4.0, 100.0, 0.1)
    for alias in (Ephemeris(8.0, 104.0, 0.1), Ephemeris.event(108.0, 0.1)):
        assert planet.match(alias) and not planet.is_same(alias)
    assert planet.is_same(Ephemeris(4.001, 108.02, 0.12))


def test_periods_that_match_can_still_drift_apart_within_the_data():
    planet, drifting = Ephemeris(4.0, 100.0, 0.1), Ephemeris(4.004, 100.0, 0.1)
    assert planet.is_same(drifting)
    for one, other in ((planet, drifting), (drifting, planet)):
        assert one.is_aligned(other, (90, 130), within=0.05)
        assert not one.is_aligned(other, (90, 180), within=0.05)
    assert planet.is_aligned(Ephemeris.event(120.03, 0.1), (90, 180), within=0.05)
    assert not planet.is_aligned(Ephemeris.event(120.07, 0.1), (90, 180), within=0.05)
