"""The fast pieces of the posterior, each against a slow and obvious twin."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from dipvet.characterise.bands import Band, Bands
from dipvet.characterise.likelihood import Likelihood, Orbits
from dipvet.characterise.posterior import IMPACT, LOG_DEPTH, LOG_WIDTH, LogPosterior
from dipvet.detrend.preparation import detrend, prepare
from dipvet.lightcurve import Star
from dipvet.results.fits import FitSettings
from dipvet.settings import Settings
from dipvet.transit.model import Transit
from dipvet.transit.shape import LimbDarkened
from dipvet.transit.star_model import Component, StarModel
from tests.support.curves import noisy_curve, transit, with_transits

BANDS = Bands(
    (Band(name="unknown", instruments=(), means=(0.4, 0.25, 0.2), sigmas=(0.15, 0.15, 0.05)),)
)


def orbit_of(planet, dilution=0.0):
    values = {"ratio": planet.ratio, "impact": planet.impact, "duration": planet.duration}
    values |= {"period": planet.period, "u1": 0.36, "u2": 0.28, "dilution": dilution}
    return Orbits(**{name: np.array([value]) for name, value in values.items()})


@pytest.mark.parametrize("exposure", [0, 0.0014, 0.0204])
@pytest.mark.parametrize(
    ("ratio", "impact", "period"), [(0.02, 0, 9), (0.1, 0.85, 3), (0.3, 1.1, 3), (0.12, 0.4, 0.6)]
)
def test_the_light_lost_is_batmans(ratio, impact, period, exposure):
    planet = transit(period=period, ratio=ratio, impact=impact)
    offsets = np.random.default_rng(0).uniform(-0.09, 0.09, 300)
    orbit = orbit_of(planet)
    (lost,), depth = orbit.light_lost(offsets[None], exposure), orbit.outlines()[0, 0, 1, 0]
    assert lost / depth == pytest.approx(planet.profile(planet.epoch + offsets, exposure), abs=3e-3)
    assert orbit_of(planet, 0.25).light_lost(offsets[None], exposure)[0] == pytest.approx(
        0.75 * lost
    )


def test_a_small_planet_hides_its_fraction_of_the_discs_centre():
    depth = orbit_of(transit(ratio=0.01, impact=0)).outlines()[0, 0, 1, 0]
    assert depth == pytest.approx(1e-4 / (1 - 0.36 / 3 - 0.28 / 6), rel=1e-4)


@pytest.fixture(scope="module")
def model():
    curve = noisy_curve(span_days=25)
    spots = 1 + 2e-3 * np.sin(curve.time_bjd * 2.1) + 2e-4 * np.sin(curve.time_bjd * 17)
    planet = transit(depth=2e-3)
    curve = with_transits(replace(curve, flux=curve.flux * spots), planet)
    segments = detrend(prepare([curve], None, Settings(), in_bins=True)[0], Settings())
    model, shape = StarModel(segments, LimbDarkened(), 0.01), LimbDarkened.of(0.045, 0.4)
    first = Transit(planet.period, planet.epoch, planet.duration, depth=planet.depth, shape=shape)
    model.insert(Component(first, lambda: first, np.empty((0, 0))))
    model.reconstruct()
    return model


def test_the_windows_give_the_whole_light_curves_likelihood(model, monkeypatch):
    monkeypatch.setattr("dipvet.characterise.likelihood._red_noise_factor", lambda *_: 1.0)
    monkeypatch.setattr("dipvet.search.series.SearchSeries.local_variance", lambda s: s.time**0)
    first, likelihood = model.transit(0), Likelihood.of(model, 0, 0.15, BANDS).narrowed(0.1)
    fast, whole = [], []
    for ratio, impact, late in [
        (0.0425, 0.4, 0),
        (0.044, 0.4, 0),
        (0.043, 0.6, 0),
        (0.04, 0, 0.002),
    ]:
        orbit = orbit_of(transit(ratio=ratio, impact=impact))
        shifts = np.full((1, len(likelihood.cycles)), late)
        fast.append(likelihood.by_event(orbit.outlines(), shifts).sum())
        lost = orbit.light_lost(first.offset(model.time)[None] - late, model.exposure_days)[0]
        residual = model.values - np.log1p(-lost)
        whole.append(-residual @ model.precision_times(residual) / 2)
    assert np.ptp(whole) > 20
    assert np.diff(fast) == pytest.approx(np.diff(whole), rel=0.05, abs=0.3)


def test_the_prior_is_flat_in_log_radius_impact_and_log_density(model):
    posterior = LogPosterior(Likelihood.of(model, 0, 0.3, BANDS), model.transit(0), 3, BANDS)
    points = np.tile([np.log(2e-3), 0, np.log(0.1), 0, 0, 0, 0, 0], (5, 1))
    points[:, IMPACT] = 0.1, 0.7, 0.97, 1.02, 1.075

    def physical(points):
        orbits = posterior.orbits(points)
        return np.log([orbits.ratio, np.exp(orbits.impact / (1 + orbits.ratio)), orbits.distance]).T

    steps = 1e-5 * np.eye(8)[[LOG_DEPTH, IMPACT, LOG_WIDTH]]
    slopes = np.stack([physical(points + step) - physical(points - step) for step in steps], axis=1)
    assert np.ptp(posterior.log_prior(points) - np.linalg.slogdet(slopes)[1]) < 1e-3
    assert posterior.orbits(points).ratio[-1] > 0.5


def test_limb_darkening_follows_the_star_and_the_band_and_crowding_has_an_error():
    def priors(mission, teff, **more):
        curve = noisy_curve(span_days=3, star=Star(id="a", teff_k=teff), mission=mission, **more)
        band = Band.of([curve], (), FitSettings())
        return SimpleNamespace(
            u1=band.means[0], limb_spread=band.sigmas[0], dilution_spread=band.sigmas[2]
        )

    assert priors("K2", 4500).u1 > priors("K2", 6200).u1 > priors("TESS", 6200).u1
    assert priors("K2", None).limb_spread > priors("K2", 5772).limb_spread
    assert priors("TESS", 5000).dilution_spread == 0
    assert priors("TESS", 5000, crowding=0.5).dilution_spread == pytest.approx(0.1)
