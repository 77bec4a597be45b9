"""Filters, sorts and paging, held to the same done in plain Python, on both databases."""

import shutil
from collections import Counter

import numpy as np
import pytest
from astropy.coordinates import angular_separation
from sqlalchemy import delete, select, update

from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import Run
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.services.accounts import users
from dipvet_server.services.candidates import listing
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates
from dipvet_server.services.paging import write_cursor
from dipvet_server.services.runs.views import summarise_run
from tests.support.api import owner_client
from tests.support.databases import using_database
from tests.support.many_signals import add_signals
from tests.support.queries import counted_queries


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def api(request, analysed_file, tmp_path_factory):
    if request.param == "sqlite":
        url = f"sqlite:///{shutil.copy(analysed_file, tmp_path_factory.mktemp('lists'))}"
    else:
        original = request.getfixturevalue("analysed_postgres_original")
        url = request.getfixturevalue("postgres").create_database(copy_of=original)
    with using_database(url):
        with open_session() as session:
            second = users.create_user(session, "vetter1", "vetter")
            add_signals(session, 300, [users.ensure_owner(session), second], share=0.2)
        with owner_client() as client:
            yield client


def all_pages(api, query, limit=200):
    rows, link = [], f"/api/v1/candidates?{query}&limit={limit}"
    while link:
        page = api.get(link.removeprefix("/api/v1")).raise_for_status().json()
        rows, link = rows + page["items"], page["next"]
    return rows


@pytest.fixture(scope="module")
def rows(api):
    """Every candidate as one flat dictionary, with its checks."""
    flat = [{**row["star"], **row["signal"], **row} for row in all_pages(api, "")]
    with open_session() as session:
        checks = {(each.signal_id, each.name): each for each in session.scalars(select(Check))}
    for row in flat:
        for name in ("odd_even", "centroid", "secondary"):
            check = checks[row["signal"]["id"], name]
            row[name], row[f"test.{name}"] = check.outcome, check.value
    assert len(flat) > 300
    return flat


@pytest.fixture
def both_plans(monkeypatch):
    def plans():
        for few in (0, 10_000):
            monkeypatch.setattr(listing, "FEW", few)
            monkeypatch.setattr("dipvet_server.services.candidates.query.FEW", few)
            monkeypatch.setattr("dipvet_server.services.candidates.query.WIDE_RANGE_ROWS", few)
            yield

    return plans


def degrees_from(row, ra, dec):
    return np.degrees(angular_separation(*np.radians([row["ra_deg"], row["dec_deg"], ra, dec])))


FILTERS = {
    "verdict=candidate&verdict=false_positive": lambda r: r["verdict"] != "false_alarm",
    "paper_cuts=true": lambda r: r["passes_cuts"],
    "score_min=0.25&score_max=0.5": lambda r: 0.25 <= r["score"] <= 0.5,
    "score_min=0.25&events_min=5": lambda r: r["score"] >= 0.25 and r["events"] >= 5,
    "snr_max=1e300": lambda r: r["snr"] is not None,
    "events_min=4.5&events_max=1e300": lambda r: r["events"] >= 5,
    "magnitude_max=11": lambda r: (r["magnitude"] or 99) <= 11,
    "failed=odd_even&passed=centroid": lambda r: (r["odd_even"], r["centroid"]) == ("fail", "pass"),
    "failed=odd_even&passed=centroid&passed=secondary&run_id=2": lambda r: (
        (r["odd_even"], r["centroid"], r["secondary"]) == ("fail", "pass", "pass")
        and r["name"].startswith("EPIC")
    ),
    "not_evaluated=secondary": lambda r: r["secondary"] == "not_evaluated",
    "vote=unsure": lambda r: "unsure" in r["votes"],
    "vote=none": lambda r: not r["votes"],
    "my_vote=none&my_vote=instrumental": lambda r: r["my_vote"] in (None, "instrumental"),
    "decision=none": lambda r: r["decision"] is None,
    "decision=unsure&decision=instrumental": lambda r: r["decision"] in ("unsure", "instrumental"),
    "priority=high&priority=low": lambda r: r["priority"] in ("high", "low"),
    "tag=tag1": lambda r: "tag1" in r["tags"],
    "known=true": lambda r: r["known"],
    "known=false": lambda r: not r["known"],
    "run_id=2": lambda r: r["name"].startswith("EPIC"),
    "field_id=1": lambda r: r["name"].startswith("Simulated"),
    "star_id=2": lambda r: r["star"]["id"] == 2,
    "id=1&id=30": lambda r: r["id"] in (1, 30),
    "q=epic30000001": lambda r: "30000001" in r["name"],
    "q=300000012.03": lambda r: r["name"] == "EPIC 300000012.03",
    "q=epic&magnitude_max=11&ra=0&dec=18&radius_arcsec=21600": lambda r: (
        r["name"].startswith("EPIC")
        and (r["magnitude"] or 99) <= 11
        and degrees_from(r, 0, 18) <= 6
    ),
    "run_id=2&passed=centroid&magnitude_min=12": lambda r: (
        r["name"].startswith("EPIC") and r["centroid"] == "pass" and (r["magnitude"] or 0) >= 12
    ),
    "run_id=2&vote=none": lambda r: r["name"].startswith("EPIC") and not r["votes"],
    "q=made-": lambda r: r["known"],
    "ra=359&dec=18&radius_arcsec=18000": lambda r: degrees_from(r, 359, 18) <= 5,
    "ra=0&dec=90&radius_arcsec=252000": lambda r: r["dec_deg"] >= 20,
}


@pytest.mark.parametrize("query", FILTERS)
def test_a_filter_selects_what_it_says(api, rows, both_plans, query):
    expected = [row["id"] for row in rows if FILTERS[query](row)]
    assert 0 < len(expected) < len(rows)
    for _ in both_plans():
        assert [row["id"] for row in all_pages(api, query)] == expected
        assert api.get(f"/candidates/count?{query}").json() == {"count": len(expected)}


SORT_VALUES = {
    "votes": lambda row: row["votes"].get("planet_candidate", 0) if row["votes"] else None,
    "priority": lambda row: {"low": 1, "medium": 2, "high": 3}.get(row["priority"]),
    "tag": lambda row: min(row["tags"], default=None),
}
SORTS = "snr -snr events name -magnitude verdict my_vote -votes decision tag -test.odd_even"


@pytest.mark.parametrize("sort", [*SORTS.split(), "-priority"])
def test_pages_hold_every_row_once_in_order_with_nulls_last(api, rows, both_plans, sort):
    name = sort.removeprefix("-")
    value_of = {row["id"]: SORT_VALUES.get(name, lambda row: row[name])(row) for row in rows}
    known = sorted((each for each in value_of.values() if each is not None), reverse=sort != name)
    with open_session() as session:
        statement = select_candidates(
            session, CandidateFilter(sort=sort), users.ensure_owner(session)
        )
        exported = [candidate.id for candidate in session.scalars(statement)]
    assert sorted(exported) == sorted(value_of)
    assert [value_of[each] for each in exported] == known + [None] * (len(rows) - len(known))
    for _ in both_plans():
        assert [row["id"] for row in all_pages(api, f"sort={sort}", limit=47)] == exported


def test_the_number_of_queries_does_not_grow_with_the_page(api):
    counts = []
    for limit in (1, 200):
        with counted_queries() as queries:
            assert len(api.get(f"/candidates?limit={limit}").json()["items"]) == limit
        counts.append(len(queries))
    assert counts[0] == counts[1] <= 11


def test_the_summary_counts_what_its_links_list(api):
    for run_id in (1, 2):
        summary = api.get(f"/runs/{run_id}/summary").json()
        assert summary["rejections"]
        for tally in summary["funnel"][2:] + summary["rejections"]:
            assert api.get(f"/candidates/count?{tally['filter']}").json()["count"] == tally["count"]


def test_the_summary_counts_only_its_own_runs_failed_tests(api):
    with open_session() as session:
        for run in session.scalars(select(Run)).all():
            own = select(Check.name).join(Signal).where(Signal.run_id == run.id)
            failed = session.scalars(own.where(Check.kind == "check", Check.outcome == "fail"))
            rejections = summarise_run(session, run).rejections
            assert {tally.name: tally.count for tally in rejections} == Counter(failed) != {}


def test_a_runs_count_holds_only_signals_whose_candidate_can_be_listed(api):
    def count():
        counted = listing.count_candidates(session, CandidateFilter(run_id=2), None)
        return counted.count, counted.lost

    with open_session() as session:
        lost, without, deleted = session.scalars(select(Signal).filter_by(run_id=2).limit(3))
        session.get(Candidate, lost.candidate_id).is_lost = True
        assert count() == (300, 1)
        without.candidate_id = None  # as a rerun's new signal is, until it is adopted
        assert count() == (299, 1)
        # As a deletion leaves the run until its signals are gone too.
        session.get(Run, 2).state = "failed"
        session.execute(delete(Candidate).filter_by(id=deleted.candidate_id))
        assert count() == (298, 1)
        session.execute(update(Run).filter_by(id=2).values(state="done", kind="calibration"))
        session.execute(update(Candidate).values(is_real=False))
        assert count() == (0, 0)


@pytest.mark.parametrize("text", ["%", "_", "\\", "'; --"])
def test_search_text_is_taken_literally(api, text):
    assert api.get("/candidates", params={"q": text}).json()["items"] == []
    assert api.get("/stars", params={"q": text}).json()["items"] == []


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("periode_days_min=1", "periode_days_min"),
        ("snr_min=nan", "finite"),
        ("q=a%00b", "NUL"),
        (f"run_id={2**63}", "run_id"),
        ("limit=201", "200"),
        ("ra=10", "dec"),
        ("sort=colour", "period_days"),
        ("failed=odd", "odd_even"),
        ("cursor=abc", "cursor"),
        (f"sort=snr&cursor={write_cursor('-score', 0.5, 1)}", "cursor"),
        (f"sort=events&cursor={write_cursor('events', 2**70, 1)}", "cursor"),
        (f"sort=name&cursor={write_cursor('name', chr(0), 1)}", "cursor"),
        (f"sort=name&cursor={write_cursor('name', chr(0xD800), 1)}", "cursor"),
        (f"cursor={write_cursor('-score', None, 1)}", "cursor"),
    ],
)
def test_a_bad_query_is_refused_by_name(api, query, named):
    reply = api.get(f"/candidates?{query}")
    assert reply.status_code == 422
    assert named in reply.json()["error"]["message"]
