"""One star in a notebook: from arrays to a validated planet and its paper, with one search."""

import pickle
import re

import numpy as np
import pytest
from astropy.table import Table

import dipvet
from tests.support.curves import noisy_curve, transit, with_transits
from tests.support.follow_up import night, velocities
from tests.support.tex import compiled

B, C = (
    transit(depth=2e-3, duration=0.115),
    transit(period=9.1, epoch=4, depth=1.2e-3, duration=0.155),
)
CURVE = with_transits(noisy_curve(noise=2e-4), B, C)
ARRAYS = (CURVE.time_bjd, CURVE.flux)
NAME = r"My_star & $\x$ 100%"
STAR = {"name": NAME, "radius_sun": 1, "radius_err_sun": 0.03, "mass_sun": 1, "teff_k": 5772}
KNOWN = Table(
    {
        "star": [NAME],
        "name": ["Mine b"],
        "period_days": [3.7],
        "radius_earth": [4.4],
        "radius_earth_err": [0.3],
    }
)


@pytest.fixture(scope="module")
def searched():
    return dipvet.find_transits(ARRAYS, star=STAR, catalogs=KNOWN)


@pytest.fixture(scope="module")
def finished(searched):
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("dipvet.analysis.batch.analyse_field")
        observed = searched[0].observe(nights=night(B, 20, noise=3e-4)).validate()
        return observed.observe(velocities=velocities(B, 9)).fit()


def test_a_stars_values_and_a_catalogue_come_as_objects(searched):
    (target,) = searched
    assert (target.id, target.known[0].startswith("Mine b"), target.known[1]) == (NAME, True, None)
    assert target.signals[0].planet_radius_earth == pytest.approx(4.5, rel=0.1)


def test_each_step_keeps_those_before_it(searched, finished):
    first = finished.signals[0]
    assert (first.nights[0].outcome, first.fit_report.nights) == ("detected", 1)
    assert first.planet_probability > 0.99 and first.fit.mass_earth.lower > 10
    assert searched[0].signals[0].fit is None
    assert pickle.loads(pickle.dumps(finished)).validate().signals[0].fit == first.fit


def test_every_result_plots_and_becomes_a_table(searched, finished):
    first = finished.signals[0]
    for result in (searched, finished, finished.analysis, first):
        assert result.plot().data
        assert result.to_table()["period_days"][0] == first.period_days
    table = finished.to_table()
    assert (list(table["verdict"][:2]), table["fit_impact"][0]) == (
        ["candidate"] * 2,
        first.fit.impact.median,
    )
    assert first.fit.to_table()["median"][0] == first.fit.radius_ratio.median
    assert first.validation.to_table()["share"].sum() == pytest.approx(1)


def test_the_detrended_light_curve_keeps_its_transits():
    spots = 1 + 0.01 * np.sin(CURVE.time_bjd)
    table = dipvet.detrended_light_curve((CURVE.time_bjd, CURVE.flux * spots))
    assert np.std(table["flux"] - CURVE.flux) < 1e-4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sources": (CURVE.time_bjd - 2400000, CURVE.flux)}, 'time_format="mjd" or "rjd"'),
        ({"sources": ARRAYS, "star": {"radius": 1}}, "no key 'radius'"),
        ({"sources": ARRAYS, "star": {"teff_k": "hot"}}, "teff_k between"),
        ({"sources": ARRAYS, "catalogs": 3}, "Give a file, a table"),
    ],
)
def test_messages_name_pythons_arguments(arguments, words):
    with pytest.raises(dipvet.DipvetError, match=re.escape(words)):
        dipvet.find_transits(**arguments)


def test_notes_name_no_flags(searched):
    assert any("columns=" in note for note in searched[0].notes)
    assert not any("--" in note for note in searched[0].notes)


def test_the_paper_compiles_and_says_what_was_done(finished, tmp_path):
    names = {path.name for path in finished.write_paper(tmp_path)}
    assert {"1-Mine-b-transit.pdf", "1-Mine-b-nights.svg", "1-Mine-b-velocities.pdf"} <= names
    table, method = ((tmp_path / name).read_text() for name in ("table.tex", "method.tex"))
    assert r"published} &  & $4.40 \pm 0.30$ & \ldots" in table and "the argument" in table
    assert all(
        words in method for words in ("1 light curve from the ground", "30 radial", "Van Eylen, V.")
    )
    assert "Hatzes" not in method
    figures = "".join(rf"\noindent\includegraphics{{{n}}}\par " for n in names if n.endswith("pdf"))
    assert "Output written" in compiled(tmp_path, rf"\input{{method}}\input{{table}}{figures}")
