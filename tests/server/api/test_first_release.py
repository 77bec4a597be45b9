"""Results that the first release stored are shown as evidence too."""

import gzip

import numpy as np
import pytest
from sqlalchemy import select

from dipvet_server.db.engine import dispose_engines, open_session
from dipvet_server.db.migrate import migrate
from dipvet_server.db.models.signals import SignalDetail
from tests.support.api import owner_client


@pytest.fixture
def client(shared_data, data_dir):
    packed = shared_data.parent / "releases" / "85d2527" / "dipvet.sqlite.gz"
    (data_dir / "dipvet.sqlite").write_bytes(gzip.decompress(packed.read_bytes()))
    migrate()
    with owner_client() as client:
        yield client
    dispose_engines()


def stored_previews():
    with open_session() as session:
        return dict(session.execute(select(SignalDetail.signal_id, SignalDetail.preview_ppm)).all())


def test_previews_are_made_anew_from_the_evidence_and_kept(client):
    assert not any(stored_previews().values())
    rows = client.get("/candidates").json()["items"]
    kept = stored_previews()
    assert rows and all(kept[row["signal"]["id"]] == row["preview_ppm"] for row in rows)

    best = max(rows, key=lambda row: row["signal"]["mes"])
    figure = client.get(f"/signals/{best['signal']['id']}/figures/transit").json()
    bins = next(trace for trace in figure["data"] if trace["meta"]["role"] == "binned")
    assert figure["layout"]["meta"]["view"] == "evidence"
    middle = np.mean([each for each in best["preview_ppm"][18:22] if each is not None])
    assert middle == pytest.approx(np.interp(0, bins["x"], bins["y"]), rel=0.15)


def test_a_runs_summary_counts_the_tests_that_failed_then(client):
    rejections = client.get("/runs/1/summary").json()["rejections"]
    assert rejections
    for tally in rejections:
        assert client.get(f"/candidates/count?{tally['filter']}").json()["count"] == tally["count"]


def test_every_stored_test_gets_its_quantity_and_the_side_that_passed(client):
    checks = [
        check
        for row in client.get("/candidates").json()["items"]
        for signal in [client.get(f"/signals/{row['signal']['id']}").json()]
        for check in signal["checks"] + signal["cuts"]
        if check["value"] is not None
    ]
    assert len({check["name"] for check in checks}) > 18
    for check in checks:
        assert check["quantity"] and check["unit"] is not None
        if check["outcome"] == "fail" and check["value"] != check["threshold"]:
            is_low = check["value"] < check["threshold"]
            assert is_low == (check["passes"] in ("at least", "above")), check
