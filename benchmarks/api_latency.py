"""How fast lists, filters and candidates answer with many signals stored.

    python -m benchmarks.api_latency [--signals 100000] [--postgres]

Twelve simulated stars are searched, and the rest is made up on their pattern. Requests go one at a
time over HTTP to a real `dipvet serve`; the ratio is to `/me`, which only checks the token.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path

import numpy as np
from sqlalchemy import text

from dipvet.settings import Settings
from dipvet.simulate.field import simulate_field
from dipvet_server.db.engine import open_session
from dipvet_server.db.migrate import migrate
from dipvet_server.services.accounts import users
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import lifecycle
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.api import owner_client
from tests.support.databases import using_database
from tests.support.isolation import isolate
from tests.support.many_signals import add_signals
from tests.support.queries import counted_queries
from tests.support.servers import PostgresServer
from tests.support.site import serving

TARGET_MS = 100
FILTERS = [
    "",
    "verdict=candidate",
    "verdict=candidate&my_vote=none",
    "verdict=candidate&known=false&sort=period_days",
    "verdict=candidate&verdict=false_positive&sort=-snr",
    "verdict=candidate&sort=test.odd_even",
    "run_id=2",
    "run_id=2&verdict=candidate&sort=-depth_ppm",
    "run_id=1&sort=-dsp",
    "paper_cuts=true",
    "kind=single",
    "period_days_min=1&period_days_max=3&snr_min=10&depth_ppm_max=2000",
    "events_min=1000",
    "magnitude_max=10",
    "failed=odd_even",
    "passed=centroid&failed=secondary&not_evaluated=duration",
    "vote=planet_candidate",
    "decision=eclipsing_binary",
    "disposition=none",
    "disposition=validated_planet",
    "planet_probability_min=0.99",
    "verdict=candidate&sort=-planet_probability",
    "tag=tag1",
    "known=true",
    "changed=true",
    "q=300000042",
    "q=EPIC",
    "ra=0.1&dec=18&radius_arcsec=1800",
    "field_id=1",
    *(f"sort={key}" for key in ("name", "magnitude", "verdict", "-votes", "my_vote", "tag")),
    *(f"sort={key}" for key in ("-planet_radius_earth", "events", "-test.odd_even")),
]


def fill(signals: int) -> None:
    migrate()
    with open_session() as session:
        voters = [users.ensure_owner(session)]
        voters += [users.create_user(session, f"vetter{n}", "vetter") for n in (1, 2)]
        curves = (star.curve for star in simulate_field(12, seed=1))
        stored = imports.import_curves(session, curves, name="Simulated")
        lifecycle.search_import(session, stored.id, Settings())
        run_waiting_jobs()
        add_signals(session, signals, voters)
        if session.get_bind().dialect.name == "postgresql":
            session.commit()
            outside = session.connection(execution_options={"isolation_level": "AUTOCOMMIT"})
            outside.execute(text("VACUUM ANALYZE"))  # as autovacuum would within minutes


def requests(client) -> dict[str, list[str]]:
    """Each kind of request, with the addresses that it takes in turn."""
    kinds = {"/me": ["/me"]}
    for query in FILTERS:
        first = f"/candidates?{query}"
        cursor = client.get(first).raise_for_status().json()["next_cursor"]
        kinds[f"list {query}"] = [first, f"{first}&cursor={cursor}"] if cursor else [first]
        if "sort=" not in query:
            kinds[f"count {query}"] = [f"/candidates/count?{query}"]
    real = client.get("/candidates?run_id=1").json()["items"]
    made_up = client.get("/candidates?run_id=2&verdict=candidate").json()["items"]
    signal_ids = [row["signal"]["id"] for row in real]
    return kinds | {
        "candidate": [f"/candidates/{row['id']}" for row in made_up],
        "main figures": [f"/signals/{key}/figures" for key in signal_ids],
        "refold": [f"/signals/{key}/figures?period_days=6.1&snap=true" for key in signal_ids],
        "stars by name": ["/stars?q=30001999"],
        "stars of a run": ["/runs/2/analyses", "/runs/2/analyses?state=failed"],
        "runs": ["/runs"],
        "run summary": ["/runs/2/summary"],
        "overview": ["/overview"],
        "tags": ["/tags"],
        "follow-up board": ["/follow-up?tag=tag1&priority=high"],
    }


def milliseconds(client, addresses: list[str], repeats: int) -> list[float]:
    client.get(addresses[0]).raise_for_status()
    times = []
    for _, address in zip(range(repeats), cycle(addresses)):
        start = time.perf_counter()
        client.get(address).raise_for_status()
        times.append(1000 * (time.perf_counter() - start))
    return times


def report(site, repeats: int) -> None:
    print(f"{'request':76} {'median':>7} {'95%':>7} {'ratio':>6} {'queries':>7}")
    times, floor = {}, None
    with owner_client() as inside:
        for name, addresses in requests(site.client).items():
            times[name] = milliseconds(site.client, addresses, repeats)
            with counted_queries() as queries:
                inside.get(addresses[0])
            median, high = np.percentile(times[name], [50, 95])
            floor = floor or median
            print(f"{name:76} {median:7.1f} {high:7.1f} {median / floor:6.1f} {len(queries):7}")
    del times["/me"]
    slow = [name for name, each in times.items() if np.percentile(each, 95) > TARGET_MS]
    median, high = np.percentile(np.concatenate(list(times.values())), [50, 95])
    print(f"\nAll requests: median {median:.0f} ms, 95th percentile {high:.0f} ms.")
    print(
        f"Over {TARGET_MS} ms at the 95th percentile: {len(slow)} of {len(times)} kinds",
        *slow,
        sep="\n  ",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--signals", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--postgres", action="store_true", help="use a private PostgreSQL server")
    options = parser.parse_args()
    isolate()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = f"sqlite:///{folder / 'dipvet.sqlite'}"
        if options.postgres:
            url = stack.enter_context(PostgresServer()).create_database()
        stack.enter_context(using_database(url))
        fill(options.signals)
        print(f"{options.signals:,} signals on {url.partition(':')[0]}; times in ms")
        server = serving(folder / "data", "--workers", "0", env={"DIPVET_DATABASE_URL": url})
        report(stack.enter_context(server), options.repeats)


if __name__ == "__main__":
    main()
