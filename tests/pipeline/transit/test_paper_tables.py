"""The formulas against the numbers that the paper prints, read from its source."""

import re

import pytest

from dipvet.astronomy.geometry import central_duration_days, planet_radius_earth
from dipvet.lightcurve import Star
from dipvet.transit.metrics import cdpp, paper_depth_error

EARTH_RADII_PER_JUPITER = 11.21


@pytest.fixture(scope="module")
def table(shared_data):
    source = (shared_data.parent / "paper" / "kovacs2020.tex").read_text()

    def rows(label):
        body = source.split(f"\\label{{{label}}}")[1].split("\\end{tabular}")[0]
        return [line for line in body.splitlines() if line.count("&") > 5 and "\\\\" in line]

    return rows


def numbers(line):
    return [float(number) for number in re.findall(r"\d+\.?\d*", line)]


def test_the_depth_errors_of_its_candidates(table):
    rows = [numbers(line) for line in table("new_cand") if "\\pm" in line]
    assert len(rows) == 15
    for *_, error, _, _, rms, _, _, points in rows:
        assert paper_depth_error(rms, points) == pytest.approx(error, abs=0.001)


def test_the_durations_and_radii_of_its_candidates(table):
    rows = [numbers(line) for line in table("new_can_par") if re.match(r"21\d{7}", line)]
    assert len(rows) == 15
    for epic, _, _, period, depth_ppt, _, _, radius, mass, planet, duty in rows:
        assert central_duration_days(period, radius, mass) / period == pytest.approx(duty, abs=6e-4)
        ours = planet_radius_earth(1000 * depth_ppt, Star(id="", radius_sun=radius))
        # The paper takes the Sun as 10 Jupiter radii, and prints one radius ten times too small.
        printed = planet * 0.973 * (10 if epic == 211503363 else 1)
        assert ours / EARTH_RADII_PER_JUPITER == pytest.approx(printed, rel=0.015)


def test_the_durations_of_its_sixty_hot_jupiters(table):
    halves = [half for line in table("hj_t14_par") if "HAT-P-" in line for half in line.split("|")]
    assert len(halves) == 60
    for _, period, _, radius, mass, _, duty in map(numbers, halves):
        assert central_duration_days(period, radius, mass) / period == pytest.approx(duty, abs=2e-4)


def test_cdpp_is_the_scatter_over_the_root_of_thirteen_long_cadences():
    assert cdpp(130.0, 0.0204336) == pytest.approx(130 / 13**0.5)
