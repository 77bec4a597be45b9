"""From key press to the next candidate fully drawn, and memory over a long sitting.

    python -m benchmarks.vetting_speed [--candidates 300] [--field FOLDER] [--look-ms 700]

A field is searched by a real `dipvet serve`, and Chromium, with no GPU, votes on its signals. Each
time runs from the key event to the frame after the last plot was drawn, while the vote is being
saved. The first pass looks at each candidate for a moment, as a person does. The second presses the
next key at once, which leaves no time to draw ahead. The third presses by the clock, and counts the
votes. The peer is opening a candidate as a new page.
"""

import argparse
import tempfile
import time
from pathlib import Path

from tests.support.isolation import isolate

isolate()

import numpy as np  # noqa: E402

from dipvet.simulate.field import simulate_field, write_field  # noqa: E402
from tests.browser.chromium import WatchedPages, running_chromium, sign_in  # noqa: E402
from tests.browser.workbench import blank_plots  # noqa: E402
from tests.support.site import serving  # noqa: E402

TARGET_MS = 200
QUEUE = "sort=-score"

# Leaves in `window.drawn` a promise of the milliseconds from the next key to the next picture.
_STOPWATCH = """() => {
    window.drawn = new Promise((resolve) => {
        let pressed;
        addEventListener("keydown", (event) => { pressed = event.timeStamp; }, { once: true });
        new MutationObserver((_, observer) => {
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - pressed)));
        }).observe(document.querySelector("#workbench"), { attributeFilter: ["data-shown"] });
    });
}"""


def open_queue(page, candidate_id: int) -> float:
    page.goto(f"/candidates/{candidate_id}?{QUEUE}")
    return page.wait_for_function(
        "() => document.querySelector('[data-shown]') && performance.now()"
    ).json_value()


def memory(devtools) -> str:
    devtools.send("HeapProfiler.collectGarbage")
    megabytes = devtools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    counters = devtools.send("Memory.getDOMCounters")
    return (
        f"{megabytes:.1f} MB, {counters['nodes']} nodes, {counters['jsEventListeners']} listeners"
    )


def vote_through(page, candidates: int, key: str, look_ms: int) -> tuple[list[float], int]:
    """The time that each step took, and how many plots were blank."""
    devtools = page.context.new_cdp_session(page)
    times, blank = [], 0
    for step in range(1, candidates + 1):
        page.evaluate(_STOPWATCH)
        page.wait_for_timeout(look_ms)
        page.keyboard.press(key)
        times.append(page.evaluate("window.drawn"))
        blank += len(blank_plots(page))
        if step % max(1, candidates // 6) == 0:
            print(f"  after {step:4}: {memory(devtools)}")
    return times, blank


def keys_by_the_clock(site, page, first_id: int, keys: int, apart_ms: int) -> bool:
    """Press on whether or not the next candidate has appeared; whether every key became a vote."""
    open_queue(page, first_id)
    stored = []
    page.on("response", lambda reply: reply.url.endswith("/votes") and stored.append(reply.ok))
    for _ in range(keys):
        page.wait_for_timeout(apart_ms)
        page.keyboard.press("4")
    page.wait_for_selector("#workbench:not([aria-busy])")
    voted = site.get("/candidates/count", my_vote="instrumental")["count"]
    print(f"{keys} keys {apart_ms} ms apart: {sum(stored)} votes stored, on {voted} candidates")
    return sum(stored) == keys


def measure(site, candidates: int, look_ms: int) -> bool:
    stored = site.get("/candidates/count")["count"]
    if stored <= candidates:
        print(f"The field has only {stored} signals.")
        candidates = stored - 1
    rows = site.get("/candidates", limit=6)["items"]
    with running_chromium() as browser:
        pages = WatchedPages(browser)
        page = sign_in(pages.open(site.url), site)
        reload_ms = np.median([open_queue(page, row["id"]) for row in rows][1:])
        print(f"Opening a candidate as a new page: median {reload_ms:.0f} ms")
        medians, blanks = [], 0
        for key, pause in (("1", look_ms), ("5", 0)):
            print(f"{candidates} votes, each after a look of {pause} ms")
            open_queue(page, rows[0]["id"])
            times, blank = vote_through(page, candidates, key, pause)
            median, slow = np.percentile(times, [50, 95])
            print(
                f"  median {median:.0f} ms ({reload_ms / median:.1f} times as fast as a new page), "
                f"95th percentile {slow:.0f} ms, {blank} blank plots"
            )
            medians.append(median)
            blanks += blank
        page.wait_for_selector("#workbench:not([aria-busy])")
        saved = site.get("/candidates/count", my_vote="unsure")["count"]
        none_dropped = keys_by_the_clock(site, page, rows[0]["id"], min(33, candidates), 800)
        problems = pages.close()
    print(f"Votes stored: {saved} of {candidates}. Browser errors: {problems or 'none'}")
    return (
        medians[0] < TARGET_MS
        and saved == candidates
        and none_dropped
        and not blanks
        and not problems
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--candidates", type=int, default=300)
    parser.add_argument("--field", type=Path, help="Light curves; by default a simulated field.")
    parser.add_argument("--look-ms", type=int, default=700)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        field = options.field or Path(name) / "field"
        if not options.field:
            field.mkdir()
            # Every star gives at least one signal.
            write_field(simulate_field(max(12, options.candidates + 1), seed=1), field)
        with serving(Path(name) / "data") as site:
            site.dipvet("import", field.resolve(), "--no-wait")
            while site.get("/overview")["active_runs"]:
                time.sleep(1)
            held = measure(site, options.candidates, options.look_ms)
    raise SystemExit(0 if held else 1)


if __name__ == "__main__":
    main()
