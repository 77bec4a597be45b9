"""Many people voting at once in one blind session, while the workers search a field.

    python -m benchmarks.voters [--voters 50] [--votes 20] [--stars 200]

It runs on SQLite and on PostgreSQL, each behind a real `dipvet serve`. Every voter has a connection
of its own, and takes an item, reads its signal and votes, without a pause. Every tenth vote is sent
twice, as after a lost reply. It exits 1 if a request fails or the stored votes differ from the
acknowledged ones.
"""

import argparse
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
from sqlalchemy import func, select

from dipvet.simulate.field import simulate_field, write_field
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.record import LABELS, Vote
from dipvet_server.db.models.runs import Analysis
from tests.support.databases import using_database
from tests.support.isolation import isolate
from tests.support.processes import wait_for
from tests.support.servers import PostgresServer, RedisServer
from tests.support.site import serving
from tests.support.team import Person, token_headers

WORKERS = 2


class Voter(Person):
    def __init__(self, site, name):
        headers = token_headers(name)
        base_url = site.client.base_url
        super().__init__(
            httpx.Client(base_url=base_url, headers=headers, timeout=60, trust_env=False)
        )
        self.acknowledged, self.errors, self.seconds = set(), [], defaultdict(list)

    def timed(self, step, request, *arguments, **options):
        began = time.perf_counter()
        reply = request(*arguments, **options)
        self.seconds[step].append(time.perf_counter() - began)
        return reply

    def cast(self, session, votes):
        item = None
        for number in range(votes):
            try:
                if not (item := self.timed("Taking the next", self.take, session, item)):
                    return
                self.timed("Reading its signal", self.get, f"/signals/{item['key']}")
                label = LABELS[(self.id + number) % len(LABELS)]
                for _ in range(1 if number % 10 else 2):
                    ballot = {"label": label, "request_key": item["token"]}
                    vote = self.timed("Saving a vote", self.vote_on, session, item, **ballot)
                    self.acknowledged.add((vote["id"], self.id, int(item["key"]), label))
            except (AssertionError, httpx.HTTPError) as error:
                self.errors.append(repr(error))


def keep_searching(site, stop):
    """Start run after run, so that the workers write for as long as people vote."""
    while not stop.is_set():
        run = site.client.post("/runs", json={"field_ids": [1]}).raise_for_status().json()
        while not stop.wait(1) and site.get(f"/runs/{run['id']}")["state"] != "done":
            pass


def stars_done():
    with open_session() as session:
        return session.scalar(select(func.count()).where(Analysis.state == "done"))


def vote_during_a_run(site, options):
    voters = [Voter(site, f"vetter{n}") for n in range(options.voters)]
    candidates = site.get("/candidates/count")["count"]
    needed = min(options.voters, -(-options.voters * options.votes // candidates))
    wanted = {"filter": {}, "member_ids": [voter.id for voter in voters], "votes_needed": needed}
    session = f"/triage/{Person(site.client).post('/triage', name='Load', **wanted)['id']}"

    stop, searched = threading.Event(), stars_done()
    with ThreadPoolExecutor(options.voters + 1) as pool:
        searching = pool.submit(keep_searching, site, stop)
        try:
            wait_for(lambda: stars_done() > searched or searching.done(), "the run to begin")
            searched, began = stars_done(), time.perf_counter()
            list(pool.map(lambda voter: voter.cast(session, options.votes), voters))
            seconds, searched = time.perf_counter() - began, stars_done() - searched
        finally:
            stop.set()
        searching.result()

    with open_session() as db:
        rows = db.execute(select(Vote.id, Vote.user_id, Vote.signal_id, Vote.label)).all()
    stored = set(map(tuple, rows))
    acknowledged = set().union(*(voter.acknowledged for voter in voters))
    errors = [error for voter in voters for error in voter.errors]
    for error in errors[:5]:
        print(error, file=sys.stderr)
    per_item = Counter(row.signal_id for row in rows)
    return {
        "Candidates, and votes needed for each": f"{candidates}, {needed}",
        "Votes acknowledged": len(acknowledged),
        "Failed requests": len(errors),
        "Votes lost": len(acknowledged - stored),
        "Votes stored twice": len(rows) - len({(row.user_id, row.signal_id) for row in rows}),
        "Votes beyond those needed": sum(max(0, count - needed) for count in per_item.values()),
        "Stars searched meanwhile": searched,
        "Votes a second": f"{len(rows) / seconds:.1f}",
    } | {
        f"{step}: median, 95%, longest": spread(voter.seconds[step] for voter in voters)
        for step in list(voters[0].seconds)
    }


def spread(samples):
    seconds = [value for sample in samples for value in sample]
    steps = statistics.quantiles(seconds, n=20, method="inclusive")
    return f"{steps[9]:.2f}, {steps[18]:.2f}, {max(seconds):.2f} s"


def measure(use_postgres, files, folder, options):
    with ExitStack() as stack:
        settings = {"DIPVET_DATABASE_URL": f"sqlite:///{folder / 'dipvet.sqlite'}"}
        if use_postgres:
            postgres = stack.enter_context(PostgresServer(durable=True))
            settings = {
                "DIPVET_DATABASE_URL": postgres.create_database(),
                "DIPVET_BROKER_URL": stack.enter_context(RedisServer()).url,
            }
        site = stack.enter_context(serving(folder, "--workers", WORKERS, env=settings))
        stack.enter_context(using_database(settings["DIPVET_DATABASE_URL"]))
        site.dipvet("import", "--no-wait", files)
        site.wait_for_run(1)
        return vote_during_a_run(site, options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--voters", type=int, default=50)
    parser.add_argument("--votes", type=int, default=20, help="for each voter")
    parser.add_argument("--stars", type=int, default=200)
    options = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory() as scratch:
        (files := Path(scratch, "files")).mkdir()
        write_field(simulate_field(options.stars, seed=1), files)
        sqlite = measure(False, files, Path(scratch, "sqlite"), options)
        postgres = measure(True, files, Path(scratch, "postgres"), options)

    print(f"| {options.voters} voters | SQLite | PostgreSQL |\n|---|---|---|")
    for name in sqlite:
        print(f"| {name} | {sqlite[name]} | {postgres[name]} |")
    faults = ("Failed requests", "Votes lost", "Votes stored twice")
    if any(result[name] for result in (sqlite, postgres) for name in faults):
        sys.exit("A request failed, or a vote was lost or doubled.")
    if not (sqlite["Stars searched meanwhile"] and postgres["Stars searched meanwhile"]):
        sys.exit("No star was finished during the voting. Ask for more votes.")


if __name__ == "__main__":
    main()
