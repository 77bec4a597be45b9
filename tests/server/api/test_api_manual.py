"""Runs the examples of docs/api.md."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.signals.glossary import RANGE_FILTERS, SORTS
from tests.support.processes import PATIENCE_SECONDS
from tests.support.site import serving

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[3] / "docs" / "api.md").read_text(encoding="utf-8")


def examples(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", MANUAL, flags=re.S))


def test_the_examples_work_against_a_real_server(analysed_file, field_folder, tmp_path):
    if not shutil.which("curl"):
        pytest.skip("curl is not installed.")
    (tmp_path / "data").mkdir()
    shutil.copy(analysed_file, tmp_path / "data" / "dipvet.sqlite")
    shutil.copy(min(field_folder.glob("*.fits")), tmp_path / "star.fits")
    with serving(tmp_path / "data", "--workers", "1") as site:
        env = site.environment | {"API": f"{site.url}/api/v1", "TOKEN": site.token}
        for command in (["sh", "-ec", examples("sh")], [sys.executable, "-c", examples("python")]):
            done = subprocess.run(
                command, env=env, cwd=tmp_path, capture_output=True, timeout=3 * PATIENCE_SECONDS
            )
            assert done.returncode == 0, done.stderr.decode()
        (voted,) = site.get("/candidates", my_vote="planet_candidate", tag="short")["items"]
        assert voted["star"]["radius_sun"] == 0.8
        assert site.get(f"/analyses/{voted['signal']['analysis_id']}")["fourier_order"] == 20
    assert voted["name"] in (tmp_path / "candidates.csv").read_text(encoding="utf-8")
    assert "Odd: " in (tmp_path / "odd_even.html").read_text(encoding="utf-8")


def test_every_filter_and_sort_is_in_the_manual():
    ranges = {f"{name}_{end}" for name in RANGE_FILTERS for end in ("min", "max")}
    names = (CandidateFilter.model_fields.keys() - ranges) | (SORTS.keys() - RANGE_FILTERS.keys())
    assert [name for name in names if f"`{name}`" not in MANUAL] == []
