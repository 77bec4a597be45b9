import gzip
import os
import signal

import pytest

from dipvet.errors import ReadError
from dipvet.readers import files
from dipvet_server.services.ingest import sandbox
from tests.support.light_curve_files import k2_file
from tests.support.processes import wait_for


def test_no_upload_is_read_in_the_web_process(new_team, monkeypatch):
    monkeypatch.delattr(files, "_unpack")  # with which every reading begins
    lead, curve = new_team.lead, ("a.fits", k2_file())
    assert lead.call("POST", "/previews", files={"file": curve})["points"]
    stars = {"file": ("stars.csv", "EPIC,st_rad\n211000001,0.8\n211000002,0.9\n")}
    assert lead.call("POST", "/catalogues", files=stars)["stars"] == 2
    assert imported(lead, curve)["added"] == 1


def test_a_file_that_needs_too_much_memory_is_refused_and_the_others_go_on(new_team, monkeypatch):
    monkeypatch.setattr(sandbox, "MEMORY_BYTES", 300 << 20)
    huge = gzip.compress(k2_file()) + gzip.compress(bytes(1 << 20)) * 900
    report = imported(new_team.lead, ("huge.fits.gz", huge), ("a.fits", k2_file()))
    assert (report["state"], report["added"], report["refused"]) == ("done", 1, 1)
    [entry] = new_team.lead.get("/imports/1/entries", outcome="refused")["items"]
    assert entry["source"] == "huge.fits.gz" and "more memory" in entry["reason"]


def test_a_sandbox_that_dies_says_why_and_is_replaced():
    with sandbox.Sandbox() as child:
        with pytest.raises(ReadError, match="longer than the limit"):
            list(child.iterate(signal.raise_signal, signal.SIGALRM))
        assert list(child.iterate(range, 3)) == [0, 1, 2]
    assert sandbox.call(os.getpid) != os.getpid()


def imported(lead, *files):
    path = f"/imports/{lead.call('POST', '/imports', files=[('files', f) for f in files])['id']}"
    wait_for(lambda: lead.get(path)["state"] != "reading", "the import")
    return lead.get(path)
