from dipvet_server.db.engine import open_session
from dipvet_server.db.models.signals import Candidate
from tests.support.team import PLANET


def test_only_an_entry_that_stands_makes_a_candidate_changed(team_on_both):
    def changed():
        rows = owner.get("/candidates", limit=200)["items"]
        marked = {row["id"] for row in rows if row["changed"]}
        for wanted, ids in ((True, marked), (False, {row["id"] for row in rows} - marked)):
            listed = owner.get("/candidates", changed=wanted, limit=200)["items"]
            assert {row["id"] for row in listed} == ids
        return marked

    owner, (voted, decided, slightly) = team_on_both.owner, team_on_both.candidates(3)
    for candidate in (voted, slightly):
        owner.vote(candidate, PLANET)
    owner.post(f"/candidates/{decided}/decisions", label=PLANET, reason="Clear")
    with open_session() as session:
        for candidate, factor in ((voted, 2), (decided, 2), (slightly, 1.1)):
            session.get(Candidate, candidate).signal.depth_ppm *= factor
        session.commit()
    assert changed() == {voted, decided}
    again = owner.vote(voted, PLANET)
    assert changed() == {decided}
    owner.post(f"/votes/{again['id']}/undo")
    assert changed() == {voted, decided}
