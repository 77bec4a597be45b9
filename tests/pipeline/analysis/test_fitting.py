"""The fit as users ask for it, on batman's planets and on Kepler-18."""

from dataclasses import replace

import numpy as np
import pytest

import dipvet
from dipvet.figures.star import SearchedStar
from tests.support.curves import START, noisy_curve, transit, with_transits
from tests.support.figures import assert_well_made


def vetted(curve, *planets, fit=True):
    rows = [
        {"period_days": p.period, "epoch_bjd": p.epoch, "duration_hours": 24 * p.duration}
        for p in planets
    ]
    (target,) = dipvet.vet_ephemerides((curve.time_bjd, curve.flux), rows, fit=fit)
    assert not target.error
    return target


def planet(ratio, impact=0.4, **more):
    limb = 1 - np.sqrt(1 - impact**2)
    depth = ratio**2 * (1 - 0.36 * limb - 0.28 * limb**2) / (1 - 0.36 / 3 - 0.28 / 6)
    return transit(depth=depth, ratio=ratio, impact=impact, **more)


def density_of(truth):
    chord = np.sqrt((1 + truth.ratio) ** 2 - truth.impact**2)
    distance = np.hypot(chord / np.sin(np.pi * truth.duration / truth.period), truth.impact)
    return (distance / 4.208) ** 3 / truth.period**2


def holds(interval, truth, sigmas=3):
    below, above = interval.median - interval.lower, interval.upper - interval.median
    return -sigmas * below < truth - interval.median < sigmas * above


def test_two_planets_that_cross_a_spotted_star_together():
    inner, outer = planet(0.05, 0.75, period=3.0), planet(0.07, period=4.503, epoch=1.33)
    # Half-hour exposures would hide the ingress, and leave the impact parameter to its prior.
    curve = noisy_curve(noise=6e-5, span_days=18, cadence=4 / 1440)
    spots = 1 + 4e-3 * np.sin(1.3 * (curve.time_bjd - START))
    target = vetted(
        with_transits(replace(curve, flux=curve.flux * spots), inner, outer), inner, outer
    )
    for signal, truth in zip(target.signals, (inner, outer), strict=True):
        fit, samples = signal.fit, target.analysis.samples[signal.rank]
        assert holds(fit.radius_ratio, truth.ratio) and fit.radius_ratio.error < 0.04 * truth.ratio
        assert holds(fit.stellar_density, density_of(truth)) and holds(fit.impact, truth.impact)
        assert holds(fit.period_days, truth.period) and holds(
            fit.duration_hours, 24 * truth.duration
        )
        assert abs(truth.offset(np.array([fit.epoch_bjd.median]))) < 3 * fit.epoch_bjd.error
        assert np.median(samples["impact"]) == pytest.approx(fit.impact.median)
        assert signal.fit_report.converged and not signal.fit_report.unbounded
        assert signal.timing.varies is False and len(signal.transit_times) == signal.events


def test_a_seed_repeats_and_dilution_enlarges_the_planet():
    truth = planet(0.05)
    curve = with_transits(noisy_curve(span_days=12), truth)
    curve = replace(curve, flux=0.5 + curve.flux / 2)
    blended = dipvet.FitSettings(dilution=0.5, dilution_err=0.05)
    first, again, other = (
        vetted(curve, truth, fit=each).signals[0].fit
        for each in (blended, blended, replace(blended, seed=1))
    )
    assert first == again != other
    assert holds(first.radius_ratio, 0.05, 1.5) and first.radius_ratio.error > 0.04 * 0.05
    assert first.dilution.error == pytest.approx(0.05, rel=0.15)


def test_a_grazing_transit_is_called_unbounded():
    truth = transit(depth=4e-3, ratio=0.2, impact=1.13, duration=0.08)
    (signal,) = vetted(with_transits(noisy_curve(span_days=20), truth), truth).signals
    assert "radius_ratio" in signal.fit_report.unbounded
    assert "the radius is unbounded" in signal.fit_report.warnings["grazing"]
    assert signal.fit.radius_ratio.upper > 2 * signal.fit.radius_ratio.lower


def test_one_event_has_no_density_and_no_dip_has_no_fit():
    lone, absent = planet(0.06, period=50, epoch=7, duration=0.25), planet(0.01, period=2.3)
    target = vetted(with_transits(noisy_curve(span_days=15), lone), lone, absent)
    single, nothing = target.signals
    assert holds(single.fit.radius_ratio, 0.06) and len(single.transit_times) == 1
    assert (single.fit.stellar_density, single.fit.period_days, single.timing.varies) == (None,) * 3
    assert (nothing.fit, nothing.transit_times) == (None, None)
    assert any("Signal 2 was not fitted" in note for note in target.notes)
    star = SearchedStar.of(target.analysis)
    for name in ("fit", "corner", "timing", "river"):
        figure = star.signal_figure(name, 1, star.fold(1))
        assert bool(figure["data"]) == (name in ("fit", "corner"))


@pytest.fixture(scope="module")
def with_ttv():
    """Two minutes either way, which the search's own timing cannot see."""
    truth, curve = planet(0.08, period=2.0, epoch=1.0, duration=0.1), noisy_curve(span_days=40)
    late = np.sin(2 * np.pi * truth.cycle(curve.time_bjd) / 9) * 2 / 1440
    dip = truth.depth * truth.profile(curve.time_bjd - late, curve.exposures)
    curve = replace(curve, flux=curve.flux * (1 - dip))
    return truth, dipvet.find_transits((curve.time_bjd, curve.flux), fit=True)[0].signals[0]


def test_ttvs_are_found_and_removed(with_ttv):
    truth, signal = with_ttv
    assert signal.timing.swing.period_days == pytest.approx(18, rel=0.05)
    cycles, times, errors = np.array(
        [(t.cycle, t.time_bjd, t.error_days) for t in signal.transit_times]
    ).T
    true_times = truth.epoch + truth.period * cycles + np.sin(2 * np.pi * cycles / 9) * 2 / 1440
    assert 0.5 < np.std((times - true_times) / errors) < 1.5
    assert 1440 * np.std(np.array(signal.event_times_bjd) - true_times) < 0.3
    assert holds(signal.fit.stellar_density, density_of(truth))


def test_its_figures(with_ttv):
    _, signal = with_ttv
    figures = {name: signal.plot(name) for name in ("fit", "corner", "timing", "river")}
    band = next(trace for trace in figures["fit"].data if trace.fill)
    assert min(band.y) < -signal.fit.depth_ppm.median < 0.95 * min(band.y)
    assert max(figures["timing"].data[1].y) == pytest.approx(2, abs=0.8)
    assert np.nanmin(np.array(figures["river"].data[0].z, float)) < -0.9 * signal.depth_ppm
    assert "Radius ratio" in repr(signal.fit) and "Radius ratio" in signal._repr_html_()


def test_kepler_18_c_and_d_have_anticorrelated_ttvs(shared_data):
    files = sorted((shared_data / "kepler" / "008644288").iterdir())[2:8]
    rows = {
        "period_days": [7.641567589, 14.85890852],
        "epoch_bjd": [135.407564, 128.154869],
        "duration_hours": [3.41, 3.53],
    }
    (target,) = dipvet.vet_ephemerides(files, rows, fit=True)
    c, d = (signal.timing.swing for signal in target.signals)
    # The mission fitted each alone; Cochran et al. (2011) gave them one star, of a lower density.
    published = ((0.0427, 0.0455), (0.0516, 0.0578))
    for swing, signal, (low, high) in zip((c, d), target.signals, published, strict=True):
        assert swing.period_days == pytest.approx(268, rel=0.1)
        assert 3 < swing.amplitude_minutes < 7
        assert 0.98 * low < signal.fit.radius_ratio.median < high
    assert (c.latest_bjd - d.latest_bjd) / 268 % 1 == pytest.approx(0.5, abs=0.12)
    star = SearchedStar.of(target.analysis)
    for name in ("fit", "corner", "timing", "river"):
        assert_well_made(star.signal_figure(name, 1, star.fold(1)))
