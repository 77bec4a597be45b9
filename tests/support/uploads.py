"""Tables with a planet, uploaded and searched through the API."""

import json

import numpy as np

from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.curves import transit
from tests.support.light_curve_files import table_text
from tests.support.processes import wait_for

PLANET_B = transit(period=2.7, depth=2e-3)


def season(number=0, planets=(PLANET_B,), heading="bjd,flux", zero=0.0, noise=2e-4):
    """Twenty days, a hundred after the season before."""
    time = PLANET_B.epoch - 1 + 100 * number + np.arange(0, 20, 0.0213)
    flux = 1 + np.random.default_rng(number).normal(0, noise, len(time))
    for planet in planets:
        flux -= planet.depth * planet.profile(time, 0.0213)
    return table_text(heading, time - zero, flux)


def upload(person, *files, choices=None, **options):
    """Each file is (name, text). Returns the import's entries."""
    options |= {"choices": json.dumps(choices)} if choices else {}
    started = person.call("POST", "/imports", files=[("files", f) for f in files], data=options)
    path = f"/imports/{started['id']}"
    wait_for(lambda: person.get(path)["state"] != "reading", "the import to end")
    assert person.get(path)["state"] == "done"
    return person.get(f"{path}/entries")["items"]


def add_and_search(person, *files, **options):
    """The star of the first file, after a search of all its light curves."""
    star_id = upload(person, *files, **options)[0]["light_curve"]["star_id"]
    person.post("/runs", star_ids=[star_id], settings={"max_signals": 2})
    run_waiting_jobs()
    return person.get(f"/stars/{star_id}")


def planets(person, **params):
    return person.get("/candidates", verdict="candidate", sort="name", **params)["items"]
