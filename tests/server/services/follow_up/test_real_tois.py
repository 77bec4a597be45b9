"""Two confirmed planets in TESS's first sector, with their rows of ExoFOP's TOI list."""

import csv
import math

from dipvet.settings import Settings
from dipvet_server.db.engine import open_session
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import lifecycle
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.lists import add_catalogue
from tests.support.team import NOISE, PLANET

FILES = (
    "tess-s01/HD_202772_A_b.fits",
    "formats/tess_spoc_2min/hlsp_tess-data-alerts_tess_phot_00025155310-s01_tess_v1_lc.fits",
)


def test_the_listed_ephemeris_is_used_and_no_confirmed_planet_is_demoted(new_team, shared_data):
    lead = new_team.lead
    with open_session() as session:
        stored = imports.import_paths(session, [shared_data / name for name in FILES])
        lifecycle.search_import(session, stored.id, Settings())
    run_waiting_jobs()
    head, *rows = (shared_data / "catalogs/exofop_toi.csv").read_text("utf-8").splitlines()
    rows = [row for row in rows if row.split(",")[1] in ("114.01", "123.01")]
    add_catalogue("\n".join([head, *rows]), "toi.csv")

    for listed in csv.DictReader([head, *rows]):
        toi = listed["TOI"]
        found = lead.get("/candidates", q=f"TOI-{toi}")["items"][0]
        path = f"/signals/{found['signal']['id']}/transits"
        best, own = (lead.get(path, after="2027-01-01", only_measured=x) for x in (False, True))
        assert toi in best["ephemeris"]["source"]
        assert best["ephemeris"]["error_minutes"] < own["ephemeris"]["error_minutes"] / 20
        since = best["transits"][0]["time_bjd"] - float(listed["Epoch (BJD)"])
        apart_minutes = 1440 * math.remainder(since, float(listed["Period (days)"]))
        assert abs(apart_minutes) < best["ephemeris"]["error_minutes"] < 3

        export = {"format": "exofop", "id": found["id"]}
        assert "nobody has decided" in str(lead.get("/exports/candidates", 422, **export))
        decisions = f"/candidates/{found['id']}/decisions"
        first = lead.post(decisions, label=NOISE, reason="A slip.")
        assert "as a confirmed planet" in str(lead.get("/exports/candidates", 422, **export))
        lead.post(decisions, label=PLANET, reason="Flat.", replaces=first["id"])
        sent = lead.client.get("/exports/candidates", params=export).text
        assert f"\nTOI{toi}|newparams|CP|TESS|" in sent
