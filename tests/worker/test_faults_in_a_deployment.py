"""Faults with the web server, the workers, PostgreSQL and Redis each a process of its own."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from dipvet_server.db.backups import restore_backup
from dipvet_server.queue import broker
from dipvet_server.queue.claims import ANALYSIS, RUN_STEP
from tests.support.databases import using_database
from tests.support.faults import FIRST, NEXT, VICTIM, Voter, assert_nothing_lost, jobs, start_run
from tests.support.processes import start_dipvet, wait_for
from tests.support.servers import PostgresServer, RedisServer
from tests.support.site import serving


@pytest.fixture(scope="module")
def cluster(analysed_file, module_saboteur, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        postgres = stack.enter_context(PostgresServer())
        redis = stack.enter_context(RedisServer())
        with using_database(postgres.create_database()) as url:
            restore_backup(analysed_file)
        env = module_saboteur.environment | {
            "DIPVET_DATABASE_URL": url,
            "DIPVET_BROKER_URL": redis.url,
            "DIPVET_WORKER_TIMEOUT_SECONDS": 6,
        }
        site = stack.enter_context(serving(folder / "web", "--workers", "0", env=env))

        def start_workers(name):
            # They share no disk with the web server.
            own = site.environment | {"DIPVET_DATA_DIR": str(folder / name)}
            process = start_dipvet("worker", "--workers", "2", log=folder / f"{name}.log", env=own)
            return stack.enter_context(process)

        workers = start_workers("first")
        yield SimpleNamespace(
            site=site,
            url=url,
            postgres=postgres,
            redis=redis,
            workers=workers,
            start_workers=start_workers,
        )


@pytest.fixture(autouse=True)
def _use_its_broker(cluster, monkeypatch):
    monkeypatch.setenv("DIPVET_BROKER_URL", cluster.redis.url)


def test_every_task_delivered_again_and_again(cluster, saboteur):
    def deliver_all():
        ids = [job.id for job in jobs(cluster.url, run_id).values()]
        for analysis_id in sorted(ids * 2):
            broker.send(broker.BATCH, ANALYSIS, analysis_id, 900)
        for _ in range(2):
            broker.send(broker.INTERACTIVE, RUN_STEP, run_id, 900)
        wait_for(lambda: not any(map(broker.queue_length, broker.QUEUES)), "the queues to empty")

    with Voter(cluster.site.client) as voter:
        with saboteur.making(FIRST, "hang"):
            run_id = start_run(cluster.site.client)
            saboteur.process_of(FIRST)
            deliver_all()
        assert cluster.site.wait_for_run(run_id)["state"] == "done"
        deliver_all()

    assert_nothing_lost(cluster.url, run_id, voter)
    assert len(saboteur.calls()) == 12


def test_database_killed_and_restarted(cluster, saboteur):
    with Voter(cluster.site.client) as voter:
        with saboteur.making(VICTIM, "hang"):
            run_id = start_run(cluster.site.client)
            saboteur.process_of(VICTIM)
            cluster.postgres.kill()
        cluster.workers.wait_for_output("The database cannot be used.*The run goes on")
        wait_for(lambda: voter.refusals, "a vote to be refused")
        cluster.postgres.start()
        voter.wait_for_a_vote()
        assert cluster.site.wait_for_run(run_id)["state"] == "done"

    assert_nothing_lost(cluster.url, run_id, voter)
    assert {reply.status_code for reply in voter.refusals} == {503}
    # The result waited in the worker; it was not computed again.
    assert len(saboteur.calls()) == 12


def test_redis_killed_and_a_run_started_while_it_is_down(cluster, saboteur):
    wait_for(lambda: broker.live_workers() == 2, "the workers to show themselves")
    with Voter(cluster.site.client) as voter:
        cluster.redis.kill()
        run_id = start_run(cluster.site.client)
        assert (
            "queue cannot be reached" in cluster.site.get(f"/runs/{run_id}")["progress"]["problem"]
        )
        voter.wait_for_a_vote()
        cluster.redis.start()
        assert cluster.site.wait_for_run(run_id)["state"] == "done"

    assert_nothing_lost(cluster.url, run_id, voter)
    assert not voter.refusals


def test_every_star_in_hand_ends_while_redis_is_down(cluster, saboteur):
    with Voter(cluster.site.client) as voter:
        with saboteur.making(VICTIM, "hang"), saboteur.making(NEXT, "hang"):
            run_id = start_run(cluster.site.client)
            for star in (VICTIM, NEXT):
                saboteur.process_of(star)
            cluster.redis.kill()
        wait_for(
            lambda: all(job.state != "running" for job in jobs(cluster.url, run_id).values()),
            "the stars in hand to end",
        )
        voter.wait_for_a_vote()
        cluster.redis.start()
        assert cluster.site.wait_for_run(run_id)["state"] == "done"

    assert_nothing_lost(cluster.url, run_id, voter)


def test_a_machine_of_workers_dies_and_another_takes_over(cluster, saboteur):
    with Voter(cluster.site.client) as voter:
        with saboteur.making(VICTIM, "hang"):
            run_id = start_run(cluster.site.client)
            saboteur.process_of(VICTIM)
            cluster.workers.kill()
        cluster.workers = cluster.start_workers("second")
        assert cluster.site.wait_for_run(run_id)["state"] == "done"

    assert_nothing_lost(cluster.url, run_id, voter)
    assert "The worker stopped answering" in cluster.workers.output
