"""Signals and their figures over HTTP, held to the simulated truth."""

from typing import get_args

import numpy as np
import plotly.graph_objects as go
import pytest

from dipvet.figures.star import FitFigureName, SignalFigureName, StarFigureName
from dipvet_server.figures import RunFigureName
from tests.support.figures import assert_well_made


@pytest.fixture
def system(client, simulated_stars):
    """The signals of the star with three planets, and its planets in the same order."""
    rows = client.get("/candidates?star_id=2&verdict=candidate").json()["items"]
    signals = sorted((row["signal"] for row in rows), key=lambda each: each["period_days"])
    planets = sorted(simulated_stars[1].planets, key=lambda each: each.period_days)
    assert len(signals) == len(planets) == 3
    return signals, planets


def test_a_fold_shows_its_own_planet_and_not_the_others(client, system):
    signals, planets = system
    fold = client.get(f"/signals/{signals[0]['id']}/fold").json()
    time, flux, model = (np.array(fold[name]) for name in ("time_bjd", "flux_ppm", "model_ppm"))

    def in_transit(planet):
        offset = (time - planet.epoch_bjd + planet.period_days / 2) % planet.period_days
        return np.abs(offset - planet.period_days / 2) < planet.duration_hours / 24 / 4

    assert np.mean(flux[in_transit(planets[0])]) == pytest.approx(-planets[0].depth_ppm, rel=0.25)
    for other in planets[1:]:
        assert abs(np.mean((flux - model)[in_transit(other)])) < 0.2 * other.depth_ppm
    series = client.get(f"/analyses/{signals[0]['analysis_id']}/series").json()
    assert sorted(fold["time_bjd"]) == series["time_bjd"]


def test_a_click_near_another_planets_peak_folds_that_planet(client, system):
    strongest, wanted, _ = sorted(system[0], key=lambda each: each["rank"])
    click = {"period_days": 1.004 * wanted["period_days"], "snap": True}
    reply = client.get(f"/signals/{strongest['id']}/figures", params=click).json()
    assert (reply["period_days"], reply["epoch_bjd"]) == (
        wanted["period_days"],
        wanted["epoch_bjd"],
    )
    spectrum = client.get(f"/signals/{strongest['id']}/spectrum").json()
    peak = spectrum["period_days"][np.argmax(spectrum["power"])]
    assert peak == pytest.approx(strongest["period_days"], rel=0.01)


def test_every_figure_is_valid_plotly_with_units_and_no_colour(client, system):
    signal = system[0][0]
    groups = {
        f"/signals/{signal['id']}": SignalFigureName,
        f"/analyses/{signal['analysis_id']}": StarFigureName,
        "/runs/1": RunFigureName,
    }
    paths = [f"{base}/figures/{name}" for base, names in groups.items() for name in get_args(names)]
    for path in [*paths, "/light-curves/1/figure"]:
        figure = client.get(path).raise_for_status().json()
        go.Figure(figure)
        assert_well_made(figure)
        needs_more = ("completeness", "recovery", "data_sets", *get_args(FitFigureName))
        assert figure["data"] or path.endswith(needs_more), path


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "query",
    [
        "period_days=0.01",
        "period_days=50000&snap=true",
        "epoch_bjd=0",
        "period_days=999&epoch_bjd=1",
    ],
)
def test_a_fold_far_from_any_signal_still_draws(client, query):
    for name in get_args(SignalFigureName):
        assert_well_made(client.get(f"/signals/1/figures/{name}?{query}").raise_for_status().json())


def test_a_signal_comes_with_its_siblings_tests_and_links(client, system):
    signals = system[0]
    signal = client.get(f"/signals/{signals[0]['id']}").json()
    assert {each["id"] for each in signals[1:]} <= {each["id"] for each in signal["siblings"]}
    assert (len(signal["cuts"]), signal["is_current"]) == (7, True)
    assert len(signal["event_times_bjd"]) == signal["events"]
    assert [link["title"] for link in signal["links"]] == ["SIMBAD", "MAST"]
    coming = client.get(f"/signals/{signal['id']}/transits?after=2031-01-01&count=2").json()
    assert [each["time_utc"][:7] for each in coming["transits"]] == ["2031-01"] * 2
