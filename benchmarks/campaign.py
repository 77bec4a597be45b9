"""A simulated campaign, from FITS files to verdicts, through the real server, queue and workers.

    python -m benchmarks.campaign --stars 2000 20000 [--postgres | --hosts]

Each size is run with two workers, and the smallest with one as well. It needs Linux, an otherwise
idle machine, and about 0.7 MB of disk for each star of the largest size. With --hosts, each worker
has a host of its own, and one loses its network for a while, in a transaction if it can be caught.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import func, select, text

from benchmarks import hosts
from dipvet.simulate.field import simulate_field, write_field
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Analysis, Run
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from tests.support.databases import using_database
from tests.support.isolation import isolate
from tests.support.processes import DIPVET, Process, start_dipvet, wait_for
from tests.support.servers import PostgresServer, RedisServer
from tests.support.site import serving

PHASES = {
    "importing": "Import",
    "preparing": "Choosing templates",
    "running": "Searching",
    "finishing": "Tests across stars and judging",
}
POLL_SECONDS = 0.2
POLLS_PER_MEMORY_SAMPLE = 25
# Longer than it takes for the worker to be given up.
CUT_SECONDS = 100


@dataclass
class Measurement:
    stars: int
    workers: int
    seconds: Counter = field(default_factory=Counter)
    peak_mb: Counter = field(default_factory=Counter)
    pipeline_seconds: float = 0.0
    # Processor time of the supervisor, the broker and the database while stars are searched.
    service_seconds: float = 0.0
    disk_mb: float = 0.0
    counts: dict = field(default_factory=dict)

    @property
    def run_seconds(self):
        return self.seconds.total() - self.seconds["importing"]

    def share(self, seconds):
        return f"{seconds / (self.workers * self.seconds['running']):.1%}"


def measure(files, planets, workers, options, folder):
    result = Measurement(len(files), workers)
    (source := folder / "files").mkdir(parents=True)
    for file in files:
        (source / file.name).hardlink_to(file)
    with ExitStack() as stack:
        settings = {"DIPVET_DATABASE_URL": f"sqlite:///{folder / 'data' / 'dipvet.sqlite'}"}
        servers = []
        if options.postgres or options.hosts:
            address = hosts.HUB_ADDRESS if options.hosts else "127.0.0.1"
            servers = [PostgresServer(durable=True, address=address), RedisServer(address)]
            servers = [stack.enter_context(server) for server in servers]
            settings = {
                "DIPVET_DATABASE_URL": servers[0].create_database(),
                "DIPVET_BROKER_URL": servers[1].url,
            }
        own = 0 if options.hosts else workers
        site = stack.enter_context(serving(folder / "data", "--workers", own, env=settings))
        processes = [site.process, *(server.process for server in servers)]
        others = [stack.enter_context(hosts.host(number)) for number in range(workers - own)]
        for host in others:
            command = host.command(DIPVET, "worker", "--workers", 1)
            log = folder / f"{host.port}.log"
            processes.append(stack.enter_context(Process(command, log, site.environment)))
        stack.enter_context(using_database(settings["DIPVET_DATABASE_URL"]))
        wait_for(lambda: site.get("/workers")["alive"] == workers, "the workers")
        time_import(result, site, source)
        with ThreadPoolExecutor(1) as thread:
            cut = others and thread.submit(cut_off_in_mid_run, others[0], site, len(files))
            time_run(result, processes)
        read_outcome(result, planets, folder / "data")
        result.counts |= cut.result() if cut else {}
    shutil.rmtree(folder)
    return result


def cut_off_in_mid_run(host, site, stars):
    def done():
        return site.get("/runs/1")["progress"]["done"]

    def is_writing():
        writers = (
            "SELECT 1 FROM pg_stat_activity WHERE client_addr = :a AND backend_xid IS NOT NULL"
        )
        with open_session() as session:
            return session.scalar(text(writers), {"a": host.address}) is not None

    while done() < stars / 4:
        time.sleep(2)
    for _ in range(20_000):
        if is_writing():
            host.cut_off()
            time.sleep(0.2)
            if is_caught := is_writing():
                break
            host.connect()
        time.sleep(0.004)
    else:
        host.cut_off()
        is_caught = False
    counts = [done()]
    for _ in range(CUT_SECONDS):
        time.sleep(1)
        counts.append(done())
    alone = site.get("/workers")["alive"]
    host.connect()
    began = time.perf_counter()
    wait_for(lambda: site.get("/workers")["alive"] > alone, "the worker to come back")
    return {
        "Cut off in a transaction": is_caught,
        "Stars done meanwhile": counts[-1] - counts[0],
        "Longest standstill meanwhile (s)": max(Counter(counts).values()) - 1,
        "Back after (s)": round(time.perf_counter() - began),
    }


def time_import(result, site, source):
    log, began = source.with_suffix(".log"), time.perf_counter()
    with start_dipvet("import", "--no-wait", source, log=log, env=site.environment) as process:
        while process.is_running:
            result.peak_mb["import"] = max(result.peak_mb["import"], peak_mb(process.pid))
            time.sleep(POLL_SECONDS)
        assert process.popen.returncode == 0, process.output
    result.seconds["importing"] = time.perf_counter() - began


def time_run(result, processes):
    state, last, polls = "preparing", time.perf_counter(), 0
    cpu_at_start, cpu, searchers = {}, {}, set()
    while state in ACTIVE_RUN_STATES:
        assert all(process.is_running for process in processes), processes[0].output
        time.sleep(POLL_SECONDS)
        with open_session() as session:
            previous, state = state, session.scalar(select(Run.state))
            holders = session.scalars(select(Analysis.worker).where(Analysis.worker > "")).all()
        searchers |= {int(holder.rpartition(":")[2]) for holder in holders}
        now, polls = time.perf_counter(), polls + 1
        result.seconds[previous] += now - last
        last = now
        if state != previous or polls % POLLS_PER_MEMORY_SAMPLE == 0:
            family = [pid for process in processes for pid in process.family()]
            result.peak_mb |= {"worker": max(map(peak_mb, searchers), default=0)}
            result.peak_mb |= {"server": peak_mb(processes[0].pid)}
            if "running" in (previous, state):
                cpu |= {pid: cpu_seconds(pid) or cpu.get(pid, 0) for pid in family}
                cpu_at_start = cpu_at_start or dict(cpu)
    assert state == "done", processes[0].output
    services = set(cpu) - searchers
    result.service_seconds = sum(cpu[pid] - cpu_at_start.get(pid, 0) for pid in services)


def read_outcome(result, planets, data_dir):
    with open_session() as session:
        result.pipeline_seconds = session.scalar(select(func.sum(Analysis.seconds)))
        if session.get_bind().dialect.name == "sqlite":
            size = sum(file.stat().st_size for file in data_dir.glob("dipvet.sqlite*"))
        else:
            size = session.scalar(text("SELECT pg_database_size(current_database())"))
        result.disk_mb = size / 1e6
        found = select(Star.name, Signal.period_days).join(Signal.star)
        candidates = session.execute(found.where(Signal.verdict == "candidate")).all()
        result.counts = {
            "Stars that failed": session.scalar(
                select(func.count()).where(Analysis.state != "done")
            ),
            "Signals": session.scalar(select(func.count(Signal.id))),
            "Simulated planets": sum(
                len(planets[name]) for name in session.scalars(select(Star.name))
            ),
            "Candidates": len(candidates),
            "Candidates at a simulated planet's period": sum(
                any(abs(period / true - 1) < 0.01 for true in planets[name])
                for name, period in candidates
            ),
        }


def peak_mb(pid):
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1.024e-3
    return 0


def cpu_seconds(pid):
    with suppress(OSError):
        columns = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
        return (int(columns[11]) + int(columns[12])) / os.sysconf("SC_CLK_TCK")
    return 0


def report(everything):
    rows = {f"{title} (s)": lambda m, p=p: f"{m.seconds[p]:.1f}" for p, title in PHASES.items()}
    rows |= {
        "Total (min)": lambda m: f"{m.seconds.total() / 60:.1f}",
        "Pipeline, per star (s)": lambda m: f"{m.pipeline_seconds / m.stars:.3f}",
        "Workers' time outside the pipeline": lambda m: m.share(
            m.workers * m.seconds["running"] - m.pipeline_seconds
        ),
        "Supervisor's, broker's and database's processor time": lambda m: m.share(
            m.service_seconds
        ),
        "Peak memory of the import (MB)": lambda m: f"{m.peak_mb['import']:.0f}",
        "Peak memory of a worker (MB)": lambda m: f"{m.peak_mb['worker']:.0f}",
        "Peak memory of the server (MB)": lambda m: f"{m.peak_mb['server']:.0f}",
        "Database (MB)": lambda m: f"{m.disk_mb:.0f}",
    }
    rows |= {name: lambda m, name=name: m.counts[name] for name in everything[0].counts}
    print_row("Stars, workers", [f"{m.stars}, {m.workers}" for m in everything])
    print_row("---", ["---:"] * len(everything))
    for title, cell in rows.items():
        print_row(title, map(cell, everything))

    print("\nBoth shares are of the workers' time while searching.")
    if everything[0].workers > 1:
        return
    alone, small, large = everything[0], everything[1], everything[-1]
    print(
        f"Two workers against one: {alone.seconds['running'] / small.seconds['running']:.2f} times "
        f"as fast at searching, {alone.run_seconds / small.run_seconds:.2f} over the whole run."
    )
    if large is not small:
        print(f"With {large.stars / small.stars:.1f} times the stars:")
        for phase, title in PHASES.items():
            ratio = large.seconds[phase] / max(small.seconds[phase], POLL_SECONDS)
            print(f"- {title} takes {ratio:.1f} times as long")
        print(f"- The database is {large.disk_mb / small.disk_mb:.1f} times as large")


def print_row(title, cells):
    print("|", " | ".join(map(str, [title, *cells])), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--stars", type=int, nargs="+", default=[2000, 20000])
    parser.add_argument("--postgres", action="store_true", help="with private PostgreSQL and Redis")
    parser.add_argument("--hosts", action="store_true", help="the same, in network namespaces")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    sizes, planets = sorted(options.stars), {}
    if options.hosts:
        hosts.move_into_hub()
    isolate()
    subprocess.run([sys.executable, "-m", "tests.support.warm_up"], check=True)

    def noting_planets():
        for star in simulate_field(sizes[-1], options.seed):
            planets[star.curve.star.id] = [planet.period_days for planet in star.planets]
            yield star

    with tempfile.TemporaryDirectory(prefix="dipvet-campaign-") as folder:
        print(f"Writing {sizes[-1]} light curves, which is not timed", file=sys.stderr)
        files, results = write_field(noting_planets(), Path(folder, "field")), []
        alone = [] if options.hosts else [(sizes[0], 1)]
        for stars, workers in [*alone, *((size, 2) for size in sizes)]:
            run_folder = Path(folder, "run")
            results.append(measure(files[:stars], planets, workers, options, run_folder))
            # Should a later, longer run be cut short, this one is not lost.
            print(results[-1], file=sys.stderr)
    report(results)


if __name__ == "__main__":
    main()
