"""For the fault tests: hold a star in a worker, vote all the while, and compare two runs."""

import itertools
import os
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import build_engine
from dipvet_server.db.models.record import Vote
from dipvet_server.db.models.runs import Analysis, AnalysisArrays
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.signals.storage import pipeline_signal
from tests.support.processes import wait_for

FIRST, VICTIM, NEXT, LAST = (f"Simulated 1-{number:05}" for number in (1, 4, 5, 12))
UNDISTURBED_RUN = 1


class Saboteur:
    """Steers tests/worker/saboteur in the workers that are started with `environment`."""

    def __init__(self, folder):
        self.folder = folder
        self.forget()
        path = [str(Path(__file__).parents[1] / "worker" / "saboteur"), os.getenv("PYTHONPATH")]
        self.environment = {
            "PYTHONPATH": os.pathsep.join(filter(None, path)),
            "SABOTAGE_FOLDER": folder,
        }

    def forget(self):
        (self.folder / "calls").write_text("")

    @contextmanager
    def making(self, star, do):
        flag = self.folder / f"{do} {star}"
        flag.touch()
        try:
            yield
        finally:
            flag.unlink()

    def calls(self):
        """(process id, star) for each analysis begun, in order."""
        lines = (self.folder / "calls").read_text().splitlines()
        return [(int(pid), star) for pid, star in (line.split(" ", 1) for line in lines)]

    def process_of(self, star):
        return wait_for(lambda: [pid for pid, s in self.calls() if s == star], f"{star} to begin")[
            -1
        ]


class Voter:
    """Votes without pause and notes which votes were acknowledged, and how others were refused."""

    _numbers = itertools.count()

    def __init__(self, client):
        self.client, self.acknowledged, self.refusals = client, set(), []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._vote)

    def __enter__(self):
        self._thread.start()
        self.wait_for_a_vote()
        return self

    def __exit__(self, *_failure):
        self._stop.set()
        self._thread.join()

    def wait_for_a_vote(self):
        before = len(self.acknowledged)
        wait_for(lambda: len(self.acknowledged) > before, "a vote to be acknowledged")

    def _vote(self):
        while not self._stop.wait(0.3):
            comment = f"vote {next(self._numbers)}"
            with suppress(httpx.TransportError):
                body = {"label": "unsure", "comment": comment}
                reply = self.client.post("/candidates/1/votes", json=body)
                if reply.status_code == 201:
                    self.acknowledged.add(comment)
                else:
                    self.refusals.append(reply)


def start_run(client):
    return client.post("/runs", json={"field_ids": [1]}).raise_for_status().json()["id"]


@contextmanager
def reading(url):
    engine = build_engine(url.replace("postgresql://", "postgresql+psycopg://"))
    try:
        with Session(engine) as session:
            yield session
    finally:
        engine.dispose()


def jobs(url, run_id):
    with reading(url) as session:
        rows = session.scalars(select(Analysis).filter_by(run_id=run_id)).all()
        return {row.star.name: row for row in rows}


def assert_nothing_lost(url, run_id, voter):
    """One result for each star, the same to the last bit as an undisturbed run's; every vote."""
    with reading(url) as session:
        expected = _results(session, UNDISTURBED_RUN)
        assert len(expected) == 12
        pairs = zip(_results(session, run_id), expected, strict=True)
        differing = [found[0] for found, undisturbed in pairs if found != undisturbed]
        assert not differing, f"The results differ for stars {differing}."
        assert voter.acknowledged <= set(session.scalars(select(Vote.comment)))


def _results(session, run_id):
    results = []
    for row in session.scalars(select(Analysis).filter_by(run_id=run_id).order_by("star_id")):
        assert row.state == "done", row.message
        signals = session.scalars(select(Signal).filter_by(analysis_id=row.id).order_by("rank"))
        found = [(signal.candidate_id, pipeline_signal(signal)) for signal in signals]
        results.append((row.star_id, found, hash(session.get(AnalysisArrays, row.id).data)))
    return results
