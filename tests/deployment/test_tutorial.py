"""Runs docs/tutorial.md on K2-133's real light curve, which a stand-in for MAST hands out."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.mast_stand_in import MastStandIn
from tests.support.processes import PATIENCE_SECONDS
from tests.support.site import serving
from tests.support.team import token_headers

pytestmark = pytest.mark.slow

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
PUBLISHED_RADII = {"11.02": 2.0, "4.87": 1.6}


def blocks(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", TUTORIAL, flags=re.S))


def test_the_tutorial_ends_as_it_says(shared_data, sqlite_database, data_dir, tmp_path):
    colleague = token_headers("vetter")["Authorization"].removeprefix("Bearer ")
    (tmp_path / "reported.csv").write_text(blocks("csv"))
    light_curve = (shared_data / "k2-c13" / "ktwo247887989-c13_llc.fits").read_bytes()
    with (
        MastStandIn() as mast,
        serving(data_dir, "--workers", "1", env={"DIPVET_MAST_URL": mast.url}) as site,
    ):
        mast.add("ktwo247887989", light_curve, season=13)
        given = {"API": f"{site.url}/api/v1", "TOKEN": site.token, "COLLEAGUE_TOKEN": colleague}
        done = subprocess.run(
            [sys.executable, "-c", blocks("python")],
            env=site.environment | given,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE_SECONDS,
        )
        assert done.returncode == 0, done.stderr
        (settled,) = site.get("/candidates", decision="instrumental")["items"]
        planets = site.get("/candidates", decision="planet_candidate")["items"]

    verdicts = dict(re.findall(r"([\d.]+) d (\w+)", done.stdout))
    assert verdicts == {"11.02": "candidate", "4.87": "candidate", "7.31": "false_alarm"}
    radii = re.findall(r"([\d.]+) d: ([\d.]+) to ([\d.]+)", done.stdout)
    assert len(radii) == len(planets) == 2
    for period, lower, upper in radii:
        assert float(lower) - 0.1 < PUBLISHED_RADII[period] < float(upper) + 0.1
    calendar = (tmp_path / "transits.ics").read_text(encoding="utf-8")
    assert all(planet["name"] in calendar for planet in planets)
    assert settled["name"] not in calendar
