"""One fit for a star's candidates, its bands, its nights and its velocities."""

from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.lightcurve import Star
from tests.support.curves import noisy_curve, transit, with_transits
from tests.support.follow_up import eccentric_velocities, night, velocities

SUN = Star(
    id="TIC 11", radius_sun=1.0, mass_sun=1.0, radius_err_sun=0.02, mass_err_sun=0.03, teff_k=5772.0
)


def planet(period, ratio, impact, density=1.0, **more):
    distance = 4.208 * np.cbrt(density * period**2)
    chord = np.sqrt(((1 + ratio) ** 2 - impact**2) / (distance**2 - impact**2))
    depth = 1.15 * ratio**2 if impact < 1 - ratio else more.pop("depth")
    return transit(
        period,
        depth,
        duration=period / np.pi * np.arcsin(chord),
        impact=impact,
        ratio=ratio,
        **more,
    )


def fitted(curves, *planets, **observed):
    given = [{"period_days": each.period, "epoch_bjd": each.epoch} for each in planets]
    return dipvet.vet_ephemerides(curves, given, fit=True, **observed)[0].signals


def holds(interval, truth, sigmas=3):
    return (
        interval.median - sigmas * (interval.median - interval.lower)
        < truth
        < interval.median + sigmas * (interval.upper - interval.median)
    )


def test_a_strong_planet_gives_a_weak_one_its_star():
    strong, weak = planet(3.1, 0.08, 0.5), planet(7.3, 0.02, 0.85, epoch=2.9)
    first, second = fitted(with_transits(noisy_curve(noise=8e-5), strong, weak), strong, weak)
    assert second.fit.host_density.median == pytest.approx(first.fit.host_density.median, rel=0.1)
    assert holds(second.fit.impact, 0.85) and second.fit.impact.error < 0.12
    assert second.fit.stellar_density.error > 5 * second.fit.host_density.error
    assert "1 other candidate" in second.fit_report.assumptions["density"]


def test_a_planet_that_contradicts_the_star_is_named_and_drags_nothing():
    own, stranger = planet(5.1, 0.025, 0.6), planet(2.3, 0.05, 0.2, density=0.08, epoch=0.4)
    curve = with_transits(noisy_curve(star=SUN), own)
    (alone,) = fitted(curve, own)
    (target,) = dipvet.vet_ephemerides(
        with_transits(curve, stranger),
        [{"period_days": each.period, "epoch_bjd": each.epoch} for each in (own, stranger)],
        settings=dipvet.Settings(thresholds=dipvet.Thresholds(max_duration_ratio=10)),
        fit=True,
    )
    first, second = target.signals
    assert (second.verdict, "system" in second.fit_report.warnings) == ("candidate", True)
    assert holds(second.fit.host_density, 0.08) and "system" not in first.fit_report.warnings
    assert first.fit.host_density.median == pytest.approx(alone.fit.host_density.median, rel=0.03)


def test_a_short_flat_transit_needs_an_eccentric_orbit():
    fast = planet(12.0, 0.08, 0.1, density=4.0)
    (signal,) = fitted(with_transits(noisy_curve(star=SUN, noise=5e-5), fast), fast)
    # g³ = 4 needs at least e = 0.43.
    assert 0.35 < signal.fit.eccentricity.lower < signal.fit.eccentricity.upper < 0.8
    assert holds(signal.fit.host_density, 1) and holds(signal.fit.stellar_density, 4)
    assert signal.fit_report.warnings.keys() == {"density"}


def test_eccentric_velocities_set_the_orbit_and_the_mass():
    e, omega = 0.5, 0.6
    true = planet(12.0, 0.08, 0.3, density=((1 + e * np.sin(omega)) / np.sqrt(1 - e**2)) ** 3)
    curve = with_transits(noisy_curve(star=SUN, noise=3e-4), true)
    (signal,) = fitted(curve, true, velocities=eccentric_velocities(true, 100, e, omega))
    assert holds(signal.fit.eccentricity, e) and signal.fit.eccentricity.error < 0.02
    assert holds(signal.fit.mass_earth, 317.8 * 100 / 28.43 * np.cbrt(12 / 365.25) * 0.75**0.5)
    assert "velocities" in signal.fit_report.assumptions["eccentricity"]


def test_a_cut_outs_radius_allows_for_its_neighbours_light():
    true = planet(3.7, 0.1, 0.4)
    diluted = with_transits(
        noisy_curve(star=SUN, noise=1e-3, mission="TESS"), replace(true, depth=0.8 * true.depth)
    )
    (corrected,), (cut_out,) = (
        fitted(replace(diluted, product=product), true) for product in ("SPOC", "TESS cut-out")
    )
    assert holds(cut_out.fit.radius_ratio, 0.1) and not holds(corrected.fit.radius_ratio, 0.1)


def test_nights_undo_a_surveys_dilution_and_velocities_give_a_density():
    true = planet(3.7, 0.1, 0.4)
    survey = with_transits(
        noisy_curve(star=SUN, noise=1e-3, mission="TESS"), replace(true, depth=0.75 * true.depth)
    )
    nights = [night(true, 30 + 20 * n, noise=5e-4, seed=n) for n in range(3)]
    (signal,) = fitted(survey, true, nights=nights, velocities=velocities(true, 100))
    fit, bands = signal.fit, signal.fit_report.bands
    assert holds(fit.radius_ratio, 0.1) and fit.radius_ratio.error < 0.003
    assert (len(bands), signal.fit_report.nights, holds(bands[0].dilution, 0.25)) == (2, 3, True)
    assert holds(fit.period_days, 3.7) and fit.period_days.error < signal.period_err_days / 10
    earths = 317.8 * 100 / 28.43 * np.cbrt(3.7 / 365.25)
    assert holds(fit.mass_earth, earths) and holds(fit.planet_density, 5.514 * earths / 10.91**3)


def test_scattered_times_are_fitted_with_the_shape():
    true, curve = planet(3.1, 0.035, 0.2), noisy_curve(span_days=120, noise=1.5e-4)
    late = np.random.default_rng(2).normal(0, 0.012, 50)[true.cycle(curve.time_bjd)]
    dip = true.depth * true.profile(curve.time_bjd - late, curve.exposures)
    (signal,) = fitted(replace(curve, flux=curve.flux - dip), true)
    assert signal.timing.varies and signal.fit_report.converged
    assert holds(signal.fit.stellar_density, 1, 2) and signal.fit.impact.lower < 0.35
