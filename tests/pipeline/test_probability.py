"""The planet probability, and how each kind of evidence moves it."""

from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.lightcurve import Star
from tests.support.curves import noisy_curve, transit, with_transits
from tests.support.follow_up import night, velocities

SUN = Star(
    id="TIC 11",
    ra_deg=169.0,
    dec_deg=-36.0,
    magnitude=11.0,
    radius_sun=1.0,
    mass_sun=1.0,
    teff_k=5772.0,
)
NEPTUNE = transit(depth=1e-3, duration=0.11)
JUPITER = transit(depth=1.1e-2, duration=0.12)


def weighed(*dips, noise=4e-4, star=SUN, listed=None, **observed):
    curve = with_transits(noisy_curve(noise=noise, star=star, mission="TESS"), *dips)
    given = [{"period_days": each.period, "epoch_bjd": each.epoch} for each in listed or dips]
    return dipvet.vet_ephemerides(curve, given, validate=True, **observed)[0].signals[0]


def share(signal, prefix):
    return sum(each.share for each in signal.validation.scenarios if each.name.startswith(prefix))


def contrast(depth):
    return {
        "separation_arcsec": [0.1, 0.2, 0.5, 1, 4],
        "delta_mag": depth * np.array([0.3, 0.6, 0.8, 0.9, 1]),
    }


def test_the_shares_add_up_and_the_answer_is_the_same_each_time():
    signal = weighed(NEPTUNE)
    assert share(signal, "") == pytest.approx(1)
    assert share(signal, "planet") == pytest.approx(signal.planet_probability)
    assert (signal.planet_probability > 0.7, signal.verdict) == (True, "candidate")
    assert weighed(NEPTUNE).validation == signal.validation


def test_a_false_alarm_has_none():
    assert weighed(listed=[NEPTUNE]).planet_probability is None


def test_a_white_dwarfs_dip_is_left_to_the_tests():
    signal = weighed(NEPTUNE, star=replace(SUN, radius_sun=0.013, mass_sun=0.52))
    assert signal.verdict != "false_alarm" and signal.planet_probability is None


def test_a_deeper_contrast_curve_never_lowers_it():
    found = [
        weighed(NEPTUNE, contrasts=contrast(depth)).planet_probability for depth in (2, 5, 7, 10)
    ]
    assert np.all(np.diff([weighed(NEPTUNE).planet_probability, *found]) > 0)


def test_another_planet_of_the_star_raises_it():
    sibling = transit(period=8.3, epoch=2.9, depth=1.2e-3, duration=0.14)
    assert (
        1 - weighed(NEPTUNE, sibling).planet_probability
        < (1 - weighed(NEPTUNE).planet_probability) / 2
    )


def test_a_secondary_and_unequal_dips_point_to_their_binaries():
    vee = transit(depth=8e-3, impact=1.5, ratio=0.8)
    secondary = replace(vee, epoch=vee.epoch + vee.period / 2, depth=1.5e-3)
    signal = weighed(vee, secondary, listed=[vee])
    assert (signal.planet_probability < 0.01, signal.verdict) == (True, "false_positive")
    odd = replace(vee, period=2 * vee.period, depth=2e-3)
    assert weighed(vee, odd, listed=[vee]).validation.scenarios[0].name.endswith("binary_2p")


def test_a_dip_too_long_for_its_star_is_elsewhere():
    dwarf = replace(SUN, radius_sun=0.3, mass_sun=0.3, teff_k=3400.0)
    signal = weighed(transit(depth=2e-3, duration=0.25), star=dwarf)
    assert (share(signal, "background") > 0.6, signal.verdict) == (True, "false_positive")


def test_a_giant_needs_velocities():
    signal = weighed(JUPITER)
    assert not signal.validation.can_be_validated
    assert "Earth radii" in " ".join(signal.validation.missing)
    light, heavy = (
        weighed(JUPITER, velocities=velocities(JUPITER, k, error=10)) for k in (120, 15_000)
    )
    assert (
        heavy.planet_probability
        < 0.001
        < signal.planet_probability
        < 0.99
        < light.planet_probability
    )


def test_a_night_that_excludes_the_dip_moves_it_off_the_target():
    assert weighed(JUPITER, nights=night(JUPITER, 12, depth=0)).planet_probability < 0.2


def test_timing_variations_do_not_count_against_a_planet():
    planet = transit(depth=2e-3, duration=0.11)
    curve = noisy_curve(noise=2e-4, span_days=80, star=SUN, mission="TESS")
    late = 0.02 * np.sin(curve.time_bjd / 6)
    dip = planet.depth * planet.profile(curve.time_bjd - late, curve.exposures)
    given = {"period_days": planet.period, "epoch_bjd": planet.epoch}
    (target,) = dipvet.vet_ephemerides(replace(curve, flux=curve.flux - dip), given, validate=True)
    assert target.signals[0].planet_probability > 0.9


def test_what_is_missing_is_named_and_the_next_step_helps():
    assert "radius" in " ".join(weighed(NEPTUNE, star=Star(id="A star")).validation.assumptions)
    validation = weighed(NEPTUNE).validation
    assert "neighbour" in " ".join(validation.missing).lower()
    assert 0.2 < validation.next_step.removes <= 1


def test_k2_133_d_passes_99_per_cent_with_its_contrast_curve(shared_data):
    field, curve = shared_data / "k2-c13", shared_data / "follow-up/247887989I.tbl"
    (target,) = dipvet.find_transits(
        field / "ktwo247887989-c13_llc.fits", templates=field, contrasts=curve, validate=True
    )
    (planet,) = (each for each in target.signals if abs(each.period_days - 11.0245) < 0.01)
    assert planet.planet_probability > 0.99
    assert "contrast" in " ".join(planet.validation.used).lower()


def test_a_v_shape_alone_rejects_no_planet():
    grazing = transit(period=7.8, depth=3e-3, duration=0.05, impact=1.05, ratio=0.13)
    signal = weighed(grazing, noise=1e-4)
    assert (signal.ingress_fraction > 0.35, signal.verdict) == (True, "candidate")
