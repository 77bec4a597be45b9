import itertools
from collections import Counter

import numpy as np
import pytest

from dipvet.errors import SettingsError
from dipvet.readers.reading import read_path
from dipvet.simulate.field import simulate_field
from dipvet.simulate.population import Companion, light_lost, separation

ARRAYS = ("flux", "flux_err", "centroid_x", "centroid_y", "pointing_x", "pointing_y", "background")


@pytest.fixture(scope="module")
def stars():
    return list(simulate_field(200, seed=3))


def scatter(values):
    """Point-to-point noise, blind to trends and outliers."""
    return 1.4826 * np.median(np.abs(np.diff(values))) / np.sqrt(2)


def without_roll(curve, values):
    x, y = curve.pointing_x, curve.pointing_y
    days = curve.time_bjd - curve.time_bjd.mean()
    terms = [x**i * y**j for i in range(7) for j in range(7 - i)]
    design = np.column_stack([*terms, np.polynomial.legendre.legvander(days / days[-1], 25)])
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_a_star_is_the_same_in_a_field_of_any_size_and_stars_stream(stars):
    huge = simulate_field(10**9, seed=3)
    for small, large in zip(stars[:3], itertools.islice(huge, 3), strict=True):
        assert np.array_equal(small.curve.flux, large.curve.flux)
    other = next(simulate_field(1, seed=4)).curve
    assert other.star.id != stars[0].curve.star.id
    assert other.field != stars[0].curve.field
    assert other.star.ra_deg != stars[0].curve.star.ra_deg


def test_curves_keep_the_promises_of_a_light_curve(stars):
    for curve in (star.curve for star in stars):
        assert 3600 < len(curve.time_bjd) < 3915
        assert np.all(np.diff(curve.time_bjd) > 0)
        assert np.median(curve.flux) == pytest.approx(1)
        for name in ARRAYS:
            assert np.isfinite(getattr(curve, name)).sum() == len(curve.time_bjd)
    assert len({star.curve.detector for star in stars}) == 18
    assert np.ptp([star.curve.star.dec_deg for star in stars]) > 10


@pytest.mark.parametrize("seed", range(5))
def test_the_first_dozen_show_every_kind(seed):
    dozen = list(simulate_field(12, seed, span_days=20))
    kinds = Counter(star.kind for star in dozen)
    assert kinds["binary"] == 2
    assert {"planet", "blend", "spotted", "flaring", "quiet"} < set(kinds)
    assert max(len(star.planets) for star in dozen) == 3
    assert all(planet.period_days < 10 for star in dozen for planet in star.planets)


def test_the_flux_follows_the_thruster_cycle(stars):
    curve = next(star.curve for star in stars if star.kind == "quiet")
    periods = np.linspace(0.2, 0.4, 2000)
    waves = np.exp(2j * np.pi * (curve.time_bjd - curve.time_bjd[0]) / periods[:, None])
    power = np.abs(waves @ (curve.flux - 1))
    assert periods[power.argmax()] == pytest.approx(0.245, abs=0.001)


def test_with_the_roll_removed_faint_stars_scatter_as_their_errors_say(stars):
    faint = [s.curve for s in stars if s.kind == "quiet" and s.curve.star.magnitude > 14][:15]
    ratios = [scatter(without_roll(c, c.flux)) / np.median(c.flux_err) for c in faint]
    assert 0.95 < np.median(ratios) < 1.15
    by_magnitude = sorted((star.curve for star in stars), key=lambda c: c.star.magnitude)
    assert by_magnitude[-1].flux_err.mean() > 10 * by_magnitude[0].flux_err.mean()


def test_only_a_blend_moves_the_centroid_in_eclipse(stars):
    def shift_in_sigma(star):
        curve = star.curve
        lost = light_lost(star.binary, curve.time_bjd, curve.exposure_days)
        moved = without_roll(curve, curve.centroid_x)
        return abs(moved @ lost) / np.linalg.norm(lost) / scatter(moved)

    assert shift_in_sigma(next(star for star in stars if star.kind == "blend")) > 20
    assert shift_in_sigma(next(star for star in stars if star.kind == "binary")) < 4


def test_the_earth_crosses_the_sun_as_it_is_known_to():
    earth = Companion(
        period_days=365.25,
        epoch_bjd=0,
        radius_ratio=1 / 109.08,
        separation=separation(365.25, 1, 1),
        impact=0,
    )
    assert earth.duration_hours == pytest.approx(13.1, abs=0.05)
    # The area ratio, times the disc's central over its mean brightness.
    assert earth.depth_ppm == pytest.approx(84.04 / (1 - 0.44 / 3 - 0.23 / 6), rel=0.002)
    centre, limb, outside = light_lost(earth, np.array([0, 6, 6.7]) / 24, 1e-4) * 1e6
    assert centre == pytest.approx(earth.depth_ppm, rel=1e-3)
    assert 0.5 * centre < limb < 0.75 * centre
    assert outside == 0


def test_a_total_secondary_eclipse_takes_exactly_the_companions_light():
    pair = Companion(
        period_days=4, epoch_bjd=0, radius_ratio=0.5, separation=12, impact=0, light_ratio=0.1
    )
    assert light_lost(pair, np.array([1.0, 2.0]), 1e-4) == pytest.approx([0, 0.1 / 1.1])


def test_files_read_back_the_same_and_still_say_simulated(simulated_stars, field_folder):
    for star, curve in zip(simulated_stars, read_path(field_folder), strict=True):
        for name in ("star", "field", "product", "detector", "mission", "source"):
            assert getattr(curve, name) == getattr(star.curve, name)
        for label in (curve.star.id, curve.field, curve.product):
            assert label.startswith("Simulated")
        assert any("Simulated" in note for note in curve.notes)
        np.testing.assert_allclose(curve.time_bjd, star.curve.time_bjd, rtol=0, atol=1e-8)
        for name in ARRAYS:
            np.testing.assert_allclose(getattr(curve, name), getattr(star.curve, name), rtol=1e-6)


@pytest.mark.parametrize(("seed", "span_days", "cause"), [(-1, 80, "seed"), (1, 1, "span")])
def test_impossible_fields_are_refused_at_once(seed, span_days, cause):
    with pytest.raises(SettingsError, match=cause):
        simulate_field(1, seed, span_days)
