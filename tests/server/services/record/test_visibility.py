"""What a colleague says must leave every reply that I can get exactly as it was."""

import re

import pytest

from tests.support.team import BINARY, NOISE, PLANET, SITE, code

SECRET = "a telling remark"
FILTERS = [f"vote={BINARY}", "tag=telling", f"decision={BINARY}", "decision=none", "changed=true"]
# These count votes without their labels, so they do change.
PROGRESS = re.compile(r"/api/v1/triage(/\d+(/dashboard)?)?$")
# These show the clock, the accounts or the program, or are too heavy to read twice for no reason.
UNRELATED = re.compile(
    r"tokens|openapi|/docs|plotly|/figures?\b|\.fits|/ready|/workers|/transits|/plan"
)


def everything_readable(team, person, candidate):
    """Every page and reply about the candidate, and its lists and exports under every filter."""
    signal = team.owner.get(f"/candidates/{candidate}")["signal"]
    ids = {"candidate_id": candidate, "key": signal["id"], "signal_id": signal["id"]}
    ids |= {"star_id": signal["star"]["id"], "analysis_id": signal["analysis_id"]}
    addresses = [
        re.sub(r"\{(\w+)\}", lambda name: str(ids.get(name[1], 1)), path)
        for method, path in team.routes()
        if method == "GET" and not UNRELATED.search(path)
    ]
    for query in FILTERS:
        lists = ("candidates?", "candidates/count?", "exports/candidates?format=csv&")
        lists += ("plan?after=2030-01-01&",)
        addresses += [f"/api/v1/{start}{query}" for start in lists]
    addresses += [f"/api/v1/candidates?sort={key}" for key in ("-votes", "tag", "decision")]
    for name in ("csv", "ecsv", "votable", "latex", "exofop"):
        addresses.append(f"/api/v1/exports/candidates?format={name}")
    return {address: person.client.get(SITE + address).text for address in addresses}


def speak(lead, candidate):
    lead.post(f"/votes/{lead.vote(candidate, NOISE)['id']}/undo")
    lead.vote(candidate, BINARY, comment=SECRET, reasons=[SECRET], tags=["telling"])
    lead.post(f"/candidates/{candidate}/comments", text=SECRET)
    lead.post(f"/candidates/{candidate}/decisions", label=BINARY, reason=SECRET)


@pytest.mark.parametrize(
    ("analysed_database", "reader"),
    [("sqlite", "vetter1"), ("postgres", "admin")],
    indirect=["analysed_database"],
)
def test_nothing_shows_until_ones_own_vote_is_in(team_on_both, reader):
    team, (candidate, other) = team_on_both, team_on_both.candidates(2)
    me = getattr(team, reader)
    session = team.owner.start([candidate, other], [team.lead, me, team.lead2])
    me.vote(other, NOISE)
    before = everything_readable(team, me, candidate)
    speak(team.lead, candidate)
    colleagues = team.lead2.vote(candidate, BINARY)
    after = everything_readable(team, me, candidate)

    differing = [address for address in before if before[address] != after[address]]
    assert differing and all(PROGRESS.search(address) for address in differing), differing
    assert not [address for address in differing if re.search(f"{BINARY}|telling", after[address])]
    assert me.get(f"{session}/dashboard")["agreement"] is None
    untag = {"filter": {"id": [candidate]}, "action": "untag", "tag": "telling"}
    assert me.post("/candidates/bulk", **untag)["changed"] == 0

    mine = me.vote(candidate, PLANET)
    unveiled = everything_readable(team, me, candidate)
    assert SECRET in unveiled[f"/api/v1/candidates/{candidate}/history"]
    for address in [address for address in before if re.search("vote=|tag=|decision=", address)]:
        assert unveiled[address] != before[address], address
    assert colleagues["id"] in [entry["id"] for entry in me.history(candidate)["entries"]]
    me.post(f"/votes/{mine['id']}/undo")
    assert me.history(candidate)["is_blind"]


def test_a_vote_that_does_not_count_in_the_session_lifts_nothing(team):
    [candidate] = team.candidates(1)
    team.owner.start([candidate], [team.vetter1, team.vetter2])
    team.vetter1.vote(candidate, BINARY)
    team.lead.vote(candidate, PLANET)
    assert team.lead.history(candidate)["tally"] is None
    assert team.lead.get("/candidates/count", vote=BINARY) == {"count": 0}


def test_a_vote_from_before_the_session_lifts_nothing(team):
    [candidate] = team.candidates(1)
    team.vetter1.vote(candidate, PLANET)
    session = team.owner.start([candidate], [team.vetter1, team.vetter2])
    team.vetter2.vote(candidate, BINARY)
    history = team.vetter1.history(candidate)
    assert (history["tally"], [each["label"] for each in history["entries"]]) == (None, [PLANET])
    assert team.vetter1.get(session)["waiting"] == 1


def test_the_meeting_lifts_the_blind_and_a_later_session_brings_it_back(team):
    [candidate] = team.candidates(1)
    first = team.lead.start([candidate], [team.vetter1, team.vetter2])
    team.vetter1.vote(candidate, PLANET, comment=SECRET)
    decision = {"label": NOISE, "reason": "Too early."}
    assert code(team.lead.post(f"/candidates/{candidate}/decisions", 409, **decision)) == "blind"
    team.lead.get(f"{first}/outcomes", 409)
    team.lead.get(f"{first}/summary.csv", 409)

    team.lead.post(f"{first}/meeting")
    assert team.viewer.history(candidate)["tally"] == {PLANET: 1}
    again = {"filter": {}, "name": "Again", "member_ids": [team.lead.id], "votes_needed": 1}
    assert code(team.lead.post("/triage", 409, **again)) == "sessions_overlap"
    team.lead.post(f"{first}/close")
    assert len(team.viewer.get(f"{first}/outcomes")["items"]) == 1

    team.lead.post("/triage", **again)
    assert team.viewer.get(f"{first}/outcomes")["items"] == []
    assert team.viewer.get(f"{first}/dashboard")["labels"] == {}
    [hidden] = team.viewer.get(f"{first}/outcomes", part="hidden")["items"]
    assert (hidden["votes"], hidden["tally"], hidden["agenda_reasons"]) == ([], {}, [])
    _, row = team.viewer.client.get(f"{first}/summary.csv").text.splitlines()
    assert [cell for cell in row.split(",") if cell] == [hidden["name"], "hidden"]


def test_an_open_session_hides_nothing(team):
    [candidate] = team.candidates(1)
    team.owner.start([candidate], [team.vetter1, team.vetter2], is_blind=False)
    team.vetter1.vote(candidate, PLANET)
    assert team.vetter2.history(candidate)["tally"] == {PLANET: 1}
