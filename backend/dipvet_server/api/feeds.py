"""Server-sent events: one poll of the database, whose changes go to any number of browsers.

A feed polls a few times a second, however many listen, and so also sees what other web processes
changed. A change made in this process wakes it at once.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import suppress

from fastapi.responses import StreamingResponse
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

log = logging.getLogger(__name__)

MEDIA_TYPE = "text/event-stream"
READ_EVERY_SECONDS = 0.25
# An unchanged state is sent again, so that a browser can detect a dropped connection.
REPEAT_SECONDS = 2.0
# Then the browser connects anew, which checks its account again.
LIFETIME_SECONDS = 60.0

# Gives the state as one line of JSON, and whether it can still change.
Read = Callable[[], tuple[str, bool]]


class _Feed:
    def __init__(self, key: Hashable, read: Read) -> None:
        self.key, self._read = key, read
        self.loop = asyncio.get_running_loop()
        self.woken = asyncio.Event()
        # Each waits for a poll that starts after it connected, so it gets no stale state.
        self.newcomers: list[asyncio.Queue[str | None]] = []
        self.listeners: list[asyncio.Queue[str | None]] = []
        self.task = self.loop.create_task(self._run())

    async def _run(self) -> None:
        sent, sent_at, is_live = "", 0.0, True
        try:
            while is_live and (self.listeners or self.newcomers):
                self.woken.clear()
                joining = list(self.newcomers)
                # Not on the routes' threads, behind which it could have to queue.
                state, is_live = await asyncio.to_thread(self._read)
                joining = [each for each in joining if each in self.newcomers]
                self.newcomers = [each for each in self.newcomers if each not in joining]
                self.listeners += joining
                if state != sent or time.monotonic() - sent_at > REPEAT_SECONDS:
                    joining, sent, sent_at = self.listeners, state, time.monotonic()
                for listener in joining:
                    _put_latest(listener, state)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.woken.wait(), READ_EVERY_SECONDS * is_live)
        except (OperationalError, PoolTimeout):
            pass  # the browsers ask again, and are told then
        except Exception:
            log.exception("A feed failed")
        finally:
            del _feeds[self.loop, self.key]
            for listener in (*self.listeners, *self.newcomers):
                listener.put_nowait(None)


_feeds: dict[tuple[asyncio.AbstractEventLoop, Hashable], _Feed] = {}


def respond(key: Hashable, read: Read) -> StreamingResponse:
    """The state now, and then each change. Streams with the same key share one `read`."""
    # nginx would otherwise hold the events back until it had a buffer full.
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(_events(key, read), media_type=MEDIA_TYPE, headers=headers)


def wake(key: Hashable) -> None:
    """From any thread, once a change is committed."""
    for feed in list(_feeds.values()):
        if feed.key == key:
            feed.loop.call_soon_threadsafe(feed.woken.set)


def end_all() -> None:
    """On the event loop, before the server waits for its replies to finish."""
    for feed in list(_feeds.values()):
        feed.task.cancel()


def _put_latest(listener: asyncio.Queue[str | None], state: str) -> None:
    """A slow listener skips states."""
    while not listener.empty():
        listener.get_nowait()
    listener.put_nowait(state)


async def _events(key: Hashable, read: Read) -> AsyncIterator[str]:
    feed_key = (asyncio.get_running_loop(), key)
    feed = _feeds[feed_key] = _feeds.get(feed_key) or _Feed(key, read)
    queue: asyncio.Queue[str | None] = asyncio.Queue()
    feed.newcomers.append(queue)
    feed.woken.set()
    until = time.monotonic() + LIFETIME_SECONDS
    try:
        while (state := await queue.get()) is not None:
            yield f"data: {state}\n\n"
            if time.monotonic() > until:
                return
    finally:
        for group in (feed.newcomers, feed.listeners):
            if queue in group:
                group.remove(queue)
