"""Several data sets of one star: all are used, each with its own noise, or set aside by name."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.analysis.star import analyse_star
from dipvet.catalogues.identifiers import identify, sharing_positions
from dipvet.lightcurve import Star
from dipvet.names import numbered_name
from dipvet.settings import Settings
from tests.support.curves import failed, noisy_curve, transit, with_transits

PLANET = transit(depth=1.5e-3)
SECTOR = with_transits(noisy_curve(noise=3e-4, span_days=27, source="sector"), PLANET)


def another(seed, start=0.0, **changes):
    curve = noisy_curve(seed, star=SECTOR.star, source=f"set {seed}", **changes)
    return replace(curve, time_bjd=curve.time_bjd + start)


def strongest(*curves):
    return analyse_star(curves, None, Settings(max_signals=1, max_period_days=15)).signals[0]


@cache
def alone():
    return strongest(SECTOR)


def weight(curve, noise):
    return np.sum(PLANET.profile(curve.time_bjd, curve.exposures) ** 2) / noise**2


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(1, 1000),
    start=st.floats(-40, 60),
    span=st.sampled_from([0.3, 2, 12]),
    noise=st.sampled_from([3e-4, 1e-3, 5e-3]),
)
def test_pure_noise_costs_a_planet_no_more_than_the_dilution_of_its_weight(
    seed, start, span, noise
):
    added = another(seed, start, noise=noise, span_days=span, cadence=span / 500)
    own = weight(SECTOR, 3e-4)
    signal = strongest(SECTOR, added)
    assert signal.period_days == pytest.approx(PLANET.period, rel=2e-3)
    assert signal.mes > 0.85 * alone().mes * np.sqrt(own / (own + weight(added, noise)))


def test_simultaneous_bands_add_up_and_a_copy_is_set_aside_by_name():
    bands = [with_transits(another(n, noise=3e-4, span_days=27), PLANET) for n in (1, 2, 3)]
    copy = replace(SECTOR, source="copy", flux=SECTOR.flux * 0.9 + 0.1)
    analysis = analyse_star([SECTOR, *bands, copy], None, Settings(max_signals=1))
    assert analysis.signals[0].mes == pytest.approx(2 * alone().mes, rel=0.15)
    assert len(analysis.signals[0].data_sets) == 4
    assert [note for note in analysis.notes if "Set aside" in note] == [
        f"copy: Set aside its {len(copy.flux)} points: sector has the same exposures."
    ]


@pytest.mark.parametrize(("ratio", "is_blend"), [(1.15, False), (3, True)])
def test_each_data_set_shows_its_own_depth(ratio, is_blend):
    planet = replace(PLANET, depth=ratio * PLANET.depth)
    signal = strongest(SECTOR, with_transits(another(1, 60, noise=3e-4, span_days=27), planet))
    depths = [each.depth_ppm for each in signal.data_sets]
    assert depths == pytest.approx([1500, 1500 * ratio], rel=0.12)
    assert ("data_sets" in failed(signal)) is is_blend


def test_stars_are_one_by_a_chain_of_names_but_never_with_two_numbers_of_a_catalogue():
    stars = [
        Star(id="EPIC 5", ra_deg=1, dec_deg=2),
        Star(id="toi 519", radius_sun=0.4),
        Star(id="TIC 6", aliases=("EPIC 5", "TOI-519")),
        Star(id="TIC 7", aliases=("EPIC 5",)),
    ]
    found = identify(stars)
    assert [star.id for star in found] == ["EPIC 5"] * 3 + ["TIC 7"]
    assert (found[1].ra_deg, found[1].radius_sun) == (1, 0.4)
    assert numbered_name("gaia edr3 0123456789012") == "Gaia DR3 123456789012"


@pytest.mark.parametrize(("motion", "is_offered"), [(None, False), (1000, True), (-1000, False)])
def test_a_shared_position_allows_for_proper_motion(motion, is_offered):
    moved = Star(id="EPIC 5", ra_deg=10, dec_deg=20 + 16 / 3600)
    listed = Star(id="TIC 6", ra_deg=10, dec_deg=20, pm_north_mas=motion)
    assert bool(sharing_positions([moved, listed])) is is_offered
