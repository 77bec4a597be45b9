"""A log line for each request that changes something, fails or is slow; at DEBUG, for all."""

import logging
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = logging.getLogger(__name__)

_SLOW_SECONDS = 2.0
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
# Browsers in a meeting send this every few seconds.
_HEARTBEAT = "/presence"
_REFUSALS = (400, 403, 429)
# Routes are made of short words and numbers. Anything else may be the secret of a sign-in link.
_PLAIN_SEGMENT = re.compile(r"v1|[a-z_.-]{0,20}|[0-9]{1,10}")


class TrafficLog:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, has_replied = time.perf_counter(), False

        async def send_and_log(message: Message) -> None:
            nonlocal has_replied
            # At the reply's start, so that a long download does not count as slow.
            if message["type"] == "http.response.start":
                has_replied = True
                _log_request(scope, message["status"], time.perf_counter() - start)
            await send(message)

        try:
            await self.app(scope, receive, send_and_log)
        except Exception:
            if scope["type"] == "http" and not has_replied:
                _log_request(scope, 500, time.perf_counter() - start)
            raise


def _log_request(scope: Scope, status: int, seconds: float) -> None:
    is_change = scope["method"] not in _SAFE_METHODS and not scope["path"].endswith(_HEARTBEAT)
    if status >= 500:
        level = logging.WARNING
    elif is_change or status in _REFUSALS or seconds > _SLOW_SECONDS:
        level = logging.INFO
    else:
        level = logging.DEBUG
    if log.isEnabledFor(level):
        parts = scope["path"].split("/")[:10]
        path = "/".join(part if _PLAIN_SEGMENT.fullmatch(part) else "*" for part in parts)
        user = scope.get("state", {}).get("user")
        who = repr(user.name) if user else (scope.get("client") or ["unknown"])[0]
        log.log(
            level, "%s %s %d in %.0f ms for %s", scope["method"], path, status, 1e3 * seconds, who
        )
