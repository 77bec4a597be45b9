import asyncio

import pytest
from sqlalchemy.exc import OperationalError

from dipvet_server.api import feeds

LISTENERS = 50


class Source:
    def __init__(self):
        self.state, self.readings = "first", 0

    def __call__(self):
        self.readings += 1
        if isinstance(self.state, Exception):
            raise self.state
        return self.state, self.state != "last"

    def listen(self):
        return feeds.respond("key", self).body_iterator


@pytest.fixture(autouse=True)
def _only_when_woken(monkeypatch):
    monkeypatch.setattr(feeds, "READ_EVERY_SECONDS", 3600)


def run(scenario):
    asyncio.run(asyncio.wait_for(scenario(Source()), 60))


async def heard(*streams):
    events = await asyncio.gather(*(anext(each, None) for each in streams))
    return {event and event.removeprefix("data: ").strip() for event in events}


def test_listeners_share_each_poll_until_the_last():
    async def scenario(source):
        streams = [source.listen() for _ in range(LISTENERS)]
        assert await heard(*streams) == {"first"}
        for source.state in ("second", "last"):
            feeds.wake("key")
            assert await heard(*streams) == {source.state}
        assert await heard(*streams) == {None}
        assert source.readings <= 4

    run(scenario)


def test_a_newcomer_gets_nothing_old_and_a_slow_listener_only_the_latest():
    async def scenario(source):
        slow = source.listen()
        await heard(slow)
        for source.state in ("second", "third"):
            assert await heard(source.listen()) == {source.state}
        assert await heard(slow) == {"third"}

    run(scenario)


@pytest.mark.parametrize("cause", ["database", "shutdown", "age"])
def test_a_stream_ends_and_another_can_begin(cause, monkeypatch):
    async def scenario(source):
        if cause == "age":
            monkeypatch.setattr(feeds, "LIFETIME_SECONDS", 0)
        stream = source.listen()
        await heard(stream)
        if cause == "database":
            source.state = OperationalError(None, None, Exception())
            feeds.wake("key")
        elif cause == "shutdown":
            feeds.end_all()
        assert await heard(stream) == {None}
        source.state = "again"
        assert await heard(source.listen()) == {"again"}

    run(scenario)
