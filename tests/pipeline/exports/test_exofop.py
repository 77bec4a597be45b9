import csv
from itertools import product

import pytest

from dipvet.errors import DipvetError
from dipvet.exports.exofop import Submission, write_exofop
from tests.support.fits import fit_record

RECORD = {
    "candidate": "TIC 7.02",
    "kind": "periodic",
    "verdict": "candidate",
    "decision": "planet_candidate",
    "period_days": 2.0,
    "epoch_bjd": 2457140.355214,
    "depth_ppm": 610.0,
    "events": 41,
    "tic": "TIC 7",
    "mission": "K2",
}
FILLED = Submission("20260102_lead_c5_00001", "https://example.org/p")
TOI = {"exofop_target": "TOI101.01"}


def rows_of(*changes, submission=FILLED):
    upload = write_exofop([RECORD | each for each in changes], submission)
    lines = [line for line in upload.lines if not line.startswith("\\")]
    assert len(upload.lines) - len(lines) == len(upload.notes)
    return list(csv.DictReader(lines, delimiter="|")), upload.notes


def test_rows_and_what_the_user_is_told():
    (new, known, single), notes = rows_of(
        {"exofop_taken": 1, "known": "a|b" * 50},
        TOI | {"decision": "eclipsing_binary"},
        {"exofop_taken": 1, "kind": "single", "mission": "TESS"},
    )
    keys = ("target", "flag", "disp", "discovery", "period")
    assert [tuple(row[key] for key in keys) for row in (new, known, single)] == [
        ("TIC7.02", "newctoi", "PC", "K2", "2"),
        ("TOI101.01", "newparams", "FP", "TESS", "2"),
        ("TIC7.03", "newctoi", "PC", "TESS", ""),
    ]
    assert (new["epoch"], new["depth"], new["prop_period"]) == ("2457140.355214", "610", "0")
    assert len(new) == 46 and len(new["notes"]) == 120
    assert "judged eclipsing binary" in known["notes"]
    assert ["approval" in note for note in notes] == [True]
    assert rows_of(TOI)[1] == []
    assert "Import the current lists" in rows_of({})[1][1]


def test_a_fit_is_sent_in_exofops_units_unless_it_is_unbounded_or_unconverged():
    grazing = fit_record(unbounded=("radius_ratio", "planet_radius_earth"))
    (earth, unbounded, rough), notes = rows_of(
        *(
            TOI | {"planet_radius_earth": 3.0} | fit
            for fit in (fit_record(), grazing, fit_record(converged=False))
        )
    )
    expected = {"r_planet": 0.00917, "radius": 1, "dens": 1.41, "sma": 1, "insol": 1, "temp": 278}
    expected |= {"period": 365.26, "ar_star": 215, "imp": 0.3, "inc": 89.9, "duration": 13}
    assert {key: float(earth[key]) for key in expected} == pytest.approx(expected, rel=0.03)
    assert float(earth["dens_unc"]) == pytest.approx(0.05 * 1.41, rel=0.1)
    assert float(earth["r_planet_err"]) == pytest.approx(0.03 * 0.00917, rel=0.1)
    assert {unbounded[key] for key in ("r_planet", "r_planet_err", "radius", "radius_unc")} == {""}
    assert (unbounded["dens"], rough["dens"], rough["radius"]) == (earth["dens"], "", "3")
    assert notes == [
        "The fit is stale or did not converge for 1, so the search's values are given."
    ]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"tic": None}, "no TIC number"),
        ({"decision": None}, "nobody has decided"),
        ({"decision": "instrumental"}, "neither a planet candidate"),
        ({"known_kind": "binary"}, "already published"),
        ({"mission": "other"}, "exofop_discovery"),
        (TOI | {"confirmed_ratio": 2}, "multiple"),
    ],
)
def test_what_is_left_out_has_its_reason(change, why):
    with pytest.raises(DipvetError, match=f"Left out 1: .*{why}"):
        rows_of(change)
    assert why in rows_of(TOI, change)[1][-1]


def test_no_disposition_without_a_decision_and_none_against_a_confirmed_planet():
    written = set()
    for verdict, decision, target, confirmed in product(
        ("candidate", "false_positive", "false_alarm"),
        (None, "unsure", "planet_candidate", "eclipsing_binary", "instrumental"),
        ({}, TOI),
        ({}, {"confirmed_ratio": 1}, {"known_kind": "planet"}),
    ):
        rows, _ = rows_of(TOI, {"verdict": verdict, "decision": decision} | target | confirmed)
        written |= {(decision, bool(confirmed), row["flag"], row["disp"]) for row in rows[1:]}
    assert written == {
        ("planet_candidate", False, "newctoi", "PC"),
        ("planet_candidate", False, "newparams", "PC"),
        ("planet_candidate", True, "newparams", "CP"),
        ("eclipsing_binary", False, "newparams", "FP"),
        ("instrumental", False, "newparams", "FP"),
    }


def test_other_data_are_given_to_the_project_that_the_user_names():
    rows, notes = rows_of({"mission": "other"}, {}, submission=Submission(discovery="HATNet"))
    assert [row["discovery"] for row in rows] == ["HATNet", "K2"]
    assert notes[0].startswith("Fill in tag and paper")
    with pytest.raises(DipvetError):
        Submission(discovery="a|b")


def test_the_header_is_the_published_one(shared_data):
    published = (shared_data / "catalogs/exofop_ctoi_upload_header.txt").read_text()
    assert write_exofop([RECORD], FILLED).lines[0].split() == published.split()
