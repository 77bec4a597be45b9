from dataclasses import replace

import numpy as np

from dipvet.detrend.cadences import keep_points, match_cadences
from dipvet.detrend.templates import Templates, select_templates
from dipvet.lightcurve import Star
from tests.support.curves import noisy_curve, transit, with_transits


def field_star(number, detector="1", magnitude=11.0, ra_deg=None):
    star = Star(id=f"star {number}", ra_deg=ra_deg or 10 + number, dec_deg=5, magnitude=magnitude)
    curve = noisy_curve(number, star=star, field="K2 C05", detector=detector, mission="K2")
    roll = curve.time_bjd % 0.245 / 0.245
    return replace(curve, flux=curve.flux * (1 + 1e-3 * (1 + number % 3) * roll))


def test_templates_are_spread_bright_quiet_and_apart():
    spotted = field_star(2)
    spotted = replace(spotted, flux=spotted.flux + 0.02 * np.sin(spotted.time_bjd))
    curves = [field_star(0), field_star(1, magnitude=16), spotted, field_star(3)]
    curves += [field_star(4, detector="2"), field_star(5, detector="2", ra_deg=14.001)]
    best_two = select_templates(curves, 2)
    assert {curves[position].detector for position in best_two} == {"1", "2"}
    assert not {1, 2} & set(select_templates(curves, 3))
    everything = select_templates(curves, 400)
    assert len(everything) == 5
    assert not {4, 5} <= set(everything)


def test_a_star_and_its_neighbour_are_never_its_templates():
    curves = [field_star(number) for number in range(4)]
    templates = Templates(curves)
    renamed = replace(curves[1], star=replace(curves[1].star, id="another name"))
    moved = replace(curves[1], star=Star(id=curves[1].star.id))
    for target in (curves[1], renamed, moved):
        assert templates.for_curve(target).members.tolist() == [0, 2, 3]
    assert Templates(curves[:1]).for_curve(curves[0]) is None
    assert templates.for_curve(replace(curves[0], field="K2 C06")) is None


def test_a_template_does_not_carry_its_eclipses():
    eclipse = transit(depth=0.02)
    curves = [with_transits(field_star(0), eclipse), *map(field_star, range(1, 8))]
    template = Templates(curves).for_curve(field_star(20)).fluxes()[:, 0]
    inside = eclipse.profile(curves[0].time_bjd, 0.02) > 0.9
    assert template[~inside].mean() - template[inside].mean() < 0.002


def test_cadences_are_matched_and_gaps_are_not_bridged():
    curve = field_star(0)
    gapped = keep_points(curve, np.abs(np.arange(len(curve.flux)) - 105) > 5)
    index = match_cadences(gapped.time_bjd, curve.time_bjd + 1e-3, curve.exposure_days)
    assert (index[100:111] == -1).all()
    assert index[99] == 99
    assert index[111] == 100


def test_fields_that_come_one_after_another_give_the_same_templates(simulated_stars):
    fields = [[replace(s.curve, field=name) for s in simulated_stars] for name in ("B", "A")]
    streamed = Templates((curve for field in fields for curve in field), field_by_field=True)
    mixed = Templates(curve for pair in zip(*fields, strict=True) for curve in pair)
    for field in fields:
        one, other = (each.for_curve(field[0]).components() for each in (streamed, mixed))
        assert one.shape[1] > 5
        np.testing.assert_array_equal(one, other)
