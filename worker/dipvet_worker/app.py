"""The Celery app. A message is only a kind and an id; the database says what is still to do."""

import logging
import os
import socket
from typing import Any, ClassVar

from celery import Celery, Task, bootsteps, signals

from dipvet_server import compiling
from dipvet_server.logs import configure_logging
from dipvet_server.queue import broker
from dipvet_server.tasks.execute import execute

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2
_KEEPALIVE = {
    getattr(socket, name): value
    for name, value in {"TCP_KEEPIDLE": 15, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}.items()
    if hasattr(socket, name)
}

app = Celery("dipvet")
app.conf.update(
    broker_url=broker.broker_url(),
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    # The sweep resends lost messages, so the broker need not track them. If it did, a worker
    # whose acknowledgement failed in an outage would count that message as active for ever.
    broker_transport_options={
        "queue_order_strategy": "priority",
        "ack_emulation": False,
        # After a long loss of the network, it would wait for ever on a connection that is gone.
        "socket_keepalive": True,
        "socket_keepalive_options": _KEEPALIVE,
    },
    task_ignore_result=True,
    # Together these leave no message waiting inside a worker, so a rerun takes the next free one.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_enable_prefetch_count_reduction=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_remote_control=False,
    # Until it writes a killed process off, its message counts as active and its successor idles.
    worker_lost_wait=0.5,
    worker_max_memory_per_child=900_000,  # KiB; checked between stars
    worker_proc_alive_timeout=60,
)


@app.task(name=broker.TASK, bind=True)
def do_job(task: Task, kind: str, job_id: int) -> None:
    worker, has_compiled = f"{task.request.hostname}:{os.getpid()}", False

    def report_compiling() -> None:
        nonlocal has_compiled
        if not (has_compiled or broker.is_compiling()):
            log.info(compiling.NOTICE)
        has_compiled = True
        broker.report_compiling(worker, True)

    try:
        with compiling.watching(report_compiling):
            execute(kind, job_id, worker)
    finally:
        if has_compiled:
            broker.report_compiling(worker, False)


class Heartbeat(bootsteps.StartStopStep):
    """Show that workers are alive, for as long as they are taking messages."""

    requires: ClassVar = ("celery.worker.consumer.tasks:Tasks",)
    timer: Any = None

    def start(self, consumer: Any) -> None:
        presence = (consumer.hostname, consumer.controller.concurrency)
        broker.send_heartbeat(*presence)
        self.timer = consumer.timer.call_repeatedly(
            _HEARTBEAT_SECONDS, broker.send_heartbeat, presence
        )

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()


app.steps["consumer"].add(Heartbeat)


@signals.setup_logging.connect
def _use_our_logging(**_details: object) -> None:
    configure_logging()
    logging.getLogger("celery.worker.request").addFilter(_is_not_reported_by_sweep)


def _is_not_reported_by_sweep(record: logging.LogRecord) -> bool:
    """The sweep reports a dead or overdue process in one line, with no traceback of the pool."""
    return not any(name in record.getMessage() for name in ("WorkerLost", "TimeLimitExceeded"))
