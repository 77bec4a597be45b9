"""Correcting one signal, adding one, and seeing what adopting would change."""

import pytest

from dipvet_server.tasks.execute import run_waiting_jobs

# Not the score: a planet's probability depends on its siblings.
MEASURED = ("period_days", "epoch_bjd", "depth_ppm", "duration_hours", "mes", "snr", "verdict")


def system(person, stars):
    """The candidates of the star with three planets, by id."""
    rows = person.get("/candidates", q=stars[1].curve.star.id, lost=False)["items"]
    return {row["id"]: row["signal"] for row in rows}


def numbers(signals):
    return {key: [signal[name] for name in MEASURED] for key, signal in signals.items()}


def finished(person, analysis):
    run_waiting_jobs()
    analysis = person.get(f"/analyses/{analysis['id']}")
    assert analysis["state"] == "done", analysis["message"]
    return analysis, person.get(f"/analyses/{analysis['id']}/adoption")


@pytest.mark.parametrize("factor", [2, 1.31])
def test_a_correction_changes_one_candidate_and_no_other(team, simulated_stars, factor):
    before = system(team.lead, simulated_stars)
    key, signal = next(iter(before.items()))
    period = round(factor * signal["period_days"], 5)
    change = {"multiple": "double"} if factor == 2 else {"period_days": period}
    started = team.vetter.post(f"/signals/{signal['id']}/corrections", 201, **change)
    analysis, effects = finished(team.vetter, started)
    assert system(team.lead, simulated_stars) == before
    assert analysis["corrected_rank"] == signal["rank"]
    assert [(e["candidate_id"], e["effect"]) for e in effects if e["effect"] != "same"] == [
        (key, "changed")
    ]

    team.lead.post(f"/analyses/{analysis['id']}/adopt")
    after = system(team.lead, simulated_stars)
    corrected = after.pop(key)
    assert corrected["period_days"] == pytest.approx(period, rel=1e-3)
    assert len(after) >= 2
    assert numbers(after) == numbers({k: v for k, v in before.items() if k != key})
    origin = team.lead.get(f"/signals/{corrected['id']}")["provenance"]
    assert (origin["kind"], origin["given"]["source"]) == ("corrected", team.vetter.name)


def test_a_rerun_that_loses_planets_says_so_and_a_click_brings_one_back(team, simulated_stars):
    lead = team.lead
    before = system(lead, simulated_stars)
    original = lead.get(f"/analyses/{next(iter(before.values()))['analysis_id']}")
    body = {"analysis_id": original["id"], "settings": {"max_signals": 1}}
    rerun, effects = finished(lead, lead.post(f"/stars/{original['star']['id']}/reruns", **body))
    lost = [effect["candidate_id"] for effect in effects if effect["effect"] == "lost"]
    lead.post(f"/analyses/{rerun['id']}/adopt")
    assert set(lost) == before.keys() - system(lead, simulated_stars).keys() != set()

    missed = before[lost[0]]
    dip = missed["epoch_bjd"] + 4 * missed["period_days"]
    click = {"epoch_bjd": round(dip + 0.02, 3), "epoch_err_days": 0.04}
    click |= {"period_days": round(missed["period_days"] + 0.02, 3), "period_err_days": 0.056}
    added, effects = finished(lead, lead.post(f"/analyses/{rerun['id']}/signals", 201, **click))
    assert [(e["candidate_id"], e["effect"]) for e in effects][1:] == [(lost[0], "restored")]
    assert added["signals"][1]["period_days"] == pytest.approx(missed["period_days"], rel=1e-3)

    one = lead.post(
        f"/analyses/{rerun['id']}/signals", epoch_bjd=click["epoch_bjd"], epoch_err_days=0.04
    )
    single = finished(lead, one)[0]["signals"][1]
    assert single["kind"] == "single"
    assert single["epoch_bjd"] == pytest.approx(dip, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "change the period"),
        ({"period_days": 2, "multiple": "half"}, "not both"),
        ({"period_days": 0.5, "duration_hours": 9}, "over half"),
        ({"epoch_bjd": 2310.5}, "2400000"),
    ],
)
def test_an_impossible_correction_is_refused(team, change, cause):
    assert cause in team.vetter.post("/signals/1/corrections", 422, **change)["error"]["message"]


def test_a_signal_is_not_added_twice(team):
    signal = team.vetter.get("/signals/1")
    again = signal["epoch_bjd"] + signal["period_days"]
    refusal = team.vetter.post(f"/analyses/{signal['analysis_id']}/signals", 409, epoch_bjd=again)
    assert "transit of signal 1" in refusal["error"]["message"]
