"""HTTP to MAST: retries, paged and cached queries, and downloads that resume."""

import fcntl
import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import httpx
import tenacity

from dipvet.errors import DipvetError
from dipvet.readers import limits
from dipvet.readers.files import is_fits

Result = TypeVar("Result")
_TRANSIENT_STATUSES = (408, 425, 429, 502, 503, 504)
_MAX_PAUSE_SECONDS, _CONNECT_SECONDS = 60, 10

Record = dict[str, Any]
_PAGE_SIZE = 2000
_CACHE_SECONDS = 24 * 3600  # new sectors arrive, so answers are not kept for ever

_MAGIC_BYTES = {".gz": b"\x1f\x8b", ".zip": b"PK\x03\x04"}


class MastError(DipvetError):
    """MAST refused a request, or has nothing for it."""


class MastUnreachable(MastError):
    """No usable answer came, however often it was asked."""


class MastFault(MastError):
    """MAST answers, but always with an error of its own. Other requests may still succeed."""


class TransientError(Exception):
    """A failure that is worth a retry, after at least `retry_after` seconds."""

    def __init__(self, reason: str, retry_after: float = 0, *, is_fault: bool = False) -> None:
        super().__init__(reason)
        self.retry_after, self.is_fault = retry_after, is_fault


_TRANSIENT_ERRORS = (httpx.RequestError, TransientError)


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int = 4
    pause_seconds: float = 1.0  # doubles after each failure
    reply_seconds: float = 60.0
    query_seconds: float = 600.0  # how long a query may stay "executing"
    cut_out_seconds: float = 600.0  # TESScut sends nothing until it has cut every frame


class MastClient:
    def __init__(self, url: str, policy: RetryPolicy) -> None:
        self.url, self.policy = url, policy
        if not url.startswith(("http://", "https://")):
            raise MastError(f"MAST's address must begin with https:// or http://, not {url!r}.")
        self.http = httpx.Client(
            base_url=url,
            timeout=httpx.Timeout(policy.reply_seconds, connect=_CONNECT_SECONDS),
            follow_redirects=True,
            headers={"User-Agent": "dipvet"},
        )

    def retry(self, request: Callable[[], Result]) -> Result:
        """Call with exponential backoff. Raises `MastUnreachable` after the last attempt."""
        backoff = tenacity.wait_exponential(self.policy.pause_seconds)

        def pause(state: tenacity.RetryCallState) -> float:
            asked = getattr(state.outcome and state.outcome.exception(), "retry_after", 0)
            return min(max(backoff(state), asked), _MAX_PAUSE_SECONDS)

        try:
            return tenacity.Retrying(
                retry=tenacity.retry_if_exception_type(_TRANSIENT_ERRORS),
                stop=tenacity.stop_after_attempt(self.policy.attempts),
                wait=pause,
                reraise=True,
            )(request)
        except _TRANSIENT_ERRORS as error:
            if isinstance(error, TransientError) and error.is_fault:
                raise MastFault(str(error)) from error
            raise MastUnreachable(self._explain(error)) from error

    def _explain(self, error: Exception) -> str:
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError):
            problem = f"Cannot reach MAST at {self.url}. Is this machine offline?"
        else:
            problem = f"MAST gave no usable answer ({error or type(error).__name__})."
        return f"{problem} What was downloaded is kept, and fetching again carries on from there."


def check_status(response: httpx.Response, what: str) -> None:
    if response.status_code == httpx.codes.INTERNAL_SERVER_ERROR:
        raise TransientError(f"MAST answered HTTP 500 for {what}, at every try.", is_fault=True)
    if response.status_code in _TRANSIENT_STATUSES:
        wait = response.headers.get("Retry-After", "")
        raise TransientError(f"HTTP {response.status_code}", int(wait) if wait.isdecimal() else 0)
    if not response.is_success:
        raise MastError(f"MAST answered HTTP {response.status_code} for {what}.")


class QueryCache:
    def __init__(self, client: MastClient, folder: Path) -> None:
        self._client, self._folder = client, folder
        self.used_stale = False

    def rows(self, service: str, params: Record) -> list[Record]:
        """Every page of the result. While MAST is unreachable, a stale cached one is used."""
        key = json.dumps([self._client.url, service, params], sort_keys=True)
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        cached = _load(path)
        if cached and (self.used_stale or time.time() - path.stat().st_mtime < _CACHE_SECONDS):
            return cached
        try:
            rows = self._all_pages(service, params)
        except (MastUnreachable, MastFault):
            if not cached:
                raise
            self.used_stale = True
            return cached
        with tempfile.NamedTemporaryFile("w", dir=self._folder, delete=False) as scratch:
            json.dump(rows, scratch)
        Path(scratch.name).replace(path)
        return rows

    def _all_pages(self, service: str, params: Record) -> list[Record]:
        rows: list[Record] = []
        for page in count(1):
            request = {"service": service, "params": params, "format": "json"}
            reply = self._poll(request | {"page": page, "pagesize": _PAGE_SIZE})
            rows += reply.get("data") or []
            if not reply.get("data") or page >= (reply.get("paging") or {}).get("pagesFiltered", 1):
                break
        return rows

    def _poll(self, request: Record) -> Record:
        """MAST hands over a slow query's result when the very same request is sent again."""
        policy = self._client.policy
        try:
            reply = tenacity.Retrying(
                retry=tenacity.retry_if_result(lambda reply: reply["status"] == "EXECUTING"),
                stop=tenacity.stop_after_delay(policy.query_seconds),
                wait=tenacity.wait_fixed(policy.pause_seconds),
            )(self._client.retry, partial(self._post, request))
        except tenacity.RetryError:
            raise MastUnreachable(
                f"MAST was still executing the query after {policy.query_seconds:g} s. "
                "Try again later."
            ) from None
        if reply["status"] != "COMPLETE":
            raise MastError(f"MAST refused the query: {str(reply.get('msg'))[:300]}")
        return reply

    def _post(self, request: Record) -> Record:
        response = self._client.http.post("/api/v0/invoke", data={"request": json.dumps(request)})
        check_status(response, "a query")
        try:
            reply = response.json()
        except ValueError:
            reply = None
        if not isinstance(reply, dict) or "status" not in reply:
            raise TransientError(
                "the reply is not MAST's JSON; a proxy or login page may be in the way"
            )
        return reply


def _load(path: Path) -> list[Record]:
    try:
        return list(json.loads(path.read_text()))
    except (OSError, ValueError):
        return []


def file_name(uri: str) -> str:
    """The last part of an address, made safe to use in a folder."""
    return re.sub(r"[^A-Za-z0-9_.+-]|^\.", "_", uri.rpartition("/")[2][-200:])


def download(client: MastClient, uri: str, folder: Path) -> Path:
    """The file in the cache. It has its final name only once it is whole."""
    path, wait = folder / file_name(uri), client.policy.reply_seconds
    return download_to(client, "/api/v0.1/Download/file", {"uri": uri}, path, wait)


def download_to(
    client: MastClient, route: str, params: Mapping[str, Any], path: Path, wait_seconds: float
) -> Path:
    """Cache a route's reply at `path`. It must be FITS, or compressed as the suffix says."""
    if path.is_file():
        return path
    part = path.with_name(f".{path.name}.part")
    with part.open("a+b") as target:
        # Two fetches may want one neighbour at once.
        fcntl.flock(target, fcntl.LOCK_EX)
        if path.is_file():
            part.unlink(missing_ok=True)
            return path
        # The count of attempts starts again whenever one gets further than any before it.
        attempt = partial(_resume, client, route, params, path.name, target, wait_seconds)
        while not client.retry(partial(attempt, furthest=_size(target))):
            pass
        target.seek(0)
        head = target.read(1000)
        if not (is_fits(head) or head.startswith(_MAGIC_BYTES.get(path.suffix, ()))):
            target.truncate(0)
            # TESScut says in JSON why it has no data.
            message = re.search(rb'"msg": *"([^"]*)"', head)
            why = f": {message[1].decode(errors='replace')[:300]}" if message else "."
            raise MastError(f"What MAST sent for {path.name} is not a FITS file{why}")
        part.replace(path)
    return path


def _size(target: BinaryIO) -> int:
    return target.seek(0, os.SEEK_END)


def _resume(
    client: MastClient,
    route: str,
    params: Mapping[str, Any],
    name: str,
    target: BinaryIO,
    wait_seconds: float,
    furthest: int,
) -> bool:
    """True if the file is complete; False if it broke off, but beyond the byte `furthest`."""
    start = _size(target)
    # Ranges count bytes as sent, so they must not be compressed on the way.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
    timeout = httpx.Timeout(wait_seconds, connect=_CONNECT_SECONDS)
    with client.http.stream(
        "GET", route, params=params, headers=headers, timeout=timeout
    ) as response:
        resumed = response.headers.get("Content-Range", "").startswith(f"bytes {start}-")
        if response.status_code == 416 or (response.status_code == 206 and not resumed):
            target.truncate(0)
            raise TransientError("the download could not be resumed")
        check_status(response, name)
        if not resumed:
            target.truncate(0)
        try:
            for chunk in response.iter_bytes():
                target.write(chunk)
                if _size(target) > limits.MAX_FILE_BYTES:
                    target.truncate(0)
                    raise MastError(f"{name} is larger than a light curve or pixel file may be.")
        except httpx.RequestError:
            if _size(target) > furthest:
                return False
            raise
    return True
