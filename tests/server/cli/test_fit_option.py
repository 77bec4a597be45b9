"""`--fit` as a script would use it."""

import csv
import json

import pytest
from typer.testing import CliRunner

from dipvet.errors import DipvetError
from dipvet_server.cli import build_app


def run(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("command", ["search", "vet"])
def test_the_fit_is_printed_and_written(command, field_folder, simulated_stars, tmp_path):
    planet = simulated_stars[0].planets[0]
    given = ["--period", planet.period_days, "--epoch", planet.epoch_bjd]
    files = ["--json", tmp_path / "out.json", "--samples", tmp_path / "samples.csv"]
    own = given if command == "vet" else ["--max-signals", 1]
    result = run(command, min(field_folder.iterdir()), *own, *files, "--fit", "--seed", 7)
    (signal,) = json.loads((tmp_path / "out.json").read_text())["targets"][0]["signals"]
    assert result.exit_code == 0 and "Rp/R*" in result.stdout
    for name in ("radius_ratio", "impact", "stellar_density", "planet_radius_earth"):
        assert (
            signal["fit"][name]["lower"]
            < signal["fit"][name]["median"]
            < signal["fit"][name]["upper"]
        )
    assert signal["fit"]["depth_ppm"]["median"] == pytest.approx(planet.depth_ppm, rel=0.1)
    assert signal["transit_times"][0].keys() == {"cycle", "time_bjd", "error_days"}
    assert signal["fit_report"]["settings"]["seed"] == 7
    with (tmp_path / "samples.csv").open() as file:
        impacts = sorted(float(row["impact"]) for row in csv.DictReader(file))
    assert impacts[len(impacts) // 2] == pytest.approx(signal["fit"]["impact"]["median"], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--dilution", 0.1], "need --fit"),
        (["--fit", "--dilution", 1], "dilution must lie between 0 and 0.99"),
        (["--fit", "--dilution-err", "nan"], "dilution_err must lie"),
        (["--fit", "--seed", -1], "seed must lie"),
        (["--fit", "--samples", "."], "Cannot write"),
    ],
)
def test_bad_options_are_refused_before_any_work(arguments, cause):
    with pytest.raises(DipvetError, match=cause):
        run("search", "star.fits", *arguments)
