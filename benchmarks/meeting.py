"""How soon a browser in a meeting has drawn the candidate that the lead moved to.

    python -m benchmarks.meeting [--moves 30] [--attendees 0 50]

One real Chromium follows. The other attendees listen, and show their presence, as a browser
does. They are timed twice: only listening, and also fetching each candidate and the one after it.
Half of the moves go to the next item, which a browser has preloaded, and half jump. Each cell
has the median and the longest.
"""

import argparse
import json
import random
import statistics
import tempfile
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from dipvet.simulate.field import simulate_field, write_field
from tests.browser.chromium import running_chromium, sign_in
from tests.support.databases import using_database
from tests.support.isolation import isolate
from tests.support.processes import wait_for
from tests.support.site import serving
from tests.support.team import Person, token_headers

PRESENCE_SECONDS = 8
SIGNALS_KEPT = 6
DISCUSSION_SECONDS = 3
STARS = 30
NOTE_EACH_DRAWING = """() => {
    const note = () => { window.drawnAt = Date.now() / 1000; };
    new MutationObserver(note).observe(workbench, { attributeFilter: ["data-shown"] });
}"""


class Attendee:
    def __init__(self, site, number):
        headers = token_headers(f"viewer{number}")
        self.client = httpx.Client(
            base_url=site.client.base_url, headers=headers, timeout=60, trust_env=False
        )
        self.kept = deque(maxlen=SIGNALS_KEPT)
        self.heard_at = {}

    def follow(self, session, agenda, stop):
        """With an empty agenda, nothing is fetched."""
        tokens, current, sign_at = [item["token"] for item in agenda], None, 0
        while not stop.is_set():
            with self.client.stream("GET", f"{session}/meeting/events") as reply:
                for line in filter(None, reply.raise_for_status().iter_lines()):
                    if stop.is_set():
                        return
                    if (token := json.loads(line.removeprefix("data: "))["current"]) != current:
                        current, self.heard_at[token] = token, time.time()
                        for item in agenda[tokens.index(token) :][:2] if agenda else ():
                            self.fetch(item["signal_id"])
                    elif time.time() > sign_at:
                        self.client.put(f"{session}/meeting/presence", json={}).raise_for_status()
                        sign_at = time.time() + PRESENCE_SECONDS

    def fetch(self, key):
        if key not in self.kept:
            self.kept.append(key)
            for path in (f"/signals/{key}", f"/signals/{key}/figures"):
                # Left packed: a real attendee unpacks it on a computer of their own.
                with self.client.stream("GET", path) as reply:
                    deque(reply.raise_for_status().iter_raw(), maxlen=0)


def delays(page, lead, session, agenda, others, moves):
    """Seconds from each move until its plots were drawn, for steps and for jumps; and until the
    last of the others had heard of it.
    """
    current = lead.get(f"{session}/meeting")["current"]
    place = [item["token"] for item in agenda].index(current)
    chance, seconds = random.Random(1), {1: [], 7: [], "heard": []}
    for stride in [1, 7] * (moves // 2):
        page.wait_for_timeout(1000 * (DISCUSSION_SECONDS + chance.random()))
        place = (place + stride) % len(agenda)
        moved_at = time.time()
        lead.put(f"{session}/meeting/current", token=agenda[place]["token"])
        page.wait_for_selector(f"[data-shown='{agenda[place]['signal_id']}']")
        seconds[stride].append(page.evaluate("() => drawnAt") - moved_at)
        token = agenda[place]["token"]
        if others:
            wait_for(lambda t=token, at=moved_at: heard(others, t)[0] > at, "all to hear of it")
            seconds["heard"].append(heard(others, token)[-1] - moved_at)
    return [f"{statistics.median(s):.2f}, {max(s):.2f} s" if s else "" for s in seconds.values()]


def heard(attendees, token):
    return sorted(each.heard_at.get(token, 0) for each in attendees)


def measure(site, browser, options):
    lead = Person(site.client)
    wanted = {"name": "Timing", "filter": {}, "member_ids": [lead.id], "votes_needed": 1}
    session = f"/triage/{lead.post('/triage', **wanted)['id']}"
    lead.post(f"{session}/meeting")
    page = sign_in(browser.new_page(viewport={"width": 1440, "height": 900}), site)
    page.goto(f"{site.url}{session}/meeting")
    page.wait_for_selector("[data-shown]")
    page.evaluate(NOTE_EACH_DRAWING)

    agenda = lead.get(f"{session}/outcomes", limit=200)["items"]
    with using_database(f"sqlite:///{site.data_dir / 'dipvet.sqlite'}"):
        crowd = [Attendee(site, number) for number in range(max(options.attendees))]

    print("| Other attendees | Drawn, the next | Drawn, a jump | Heard by all |")
    print("|---|---|---|---|")
    for count in options.attendees:
        kinds = {f"{count}, listening": [], f"{count}, fetching": agenda} if count else {"0": []}
        for name, fetched in kinds.items():
            stop, others = threading.Event(), crowd[:count]
            with ThreadPoolExecutor(count + 1) as pool:
                following = [pool.submit(each.follow, session, fetched, stop) for each in others]
                try:
                    times = delays(page, lead, session, agenda, others, options.moves)
                finally:
                    stop.set()
                for each in following:
                    each.result()
            print(f"| {name} | {' | '.join(times)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moves", type=int, default=30)
    parser.add_argument("--attendees", type=int, nargs="+", default=[0, 50])
    options = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory() as scratch:
        (files := Path(scratch, "files")).mkdir()
        write_field(simulate_field(STARS, seed=1), files)
        with serving(Path(scratch, "data"), files) as site, running_chromium() as browser:
            wait_for(lambda: site.get("/runs")["items"], "the import")
            site.wait_for_run(1)
            measure(site, browser, options)


if __name__ == "__main__":
    main()
