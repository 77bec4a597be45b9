import pytest

from dipvet_server.api import multipart
from tests.support.api import owner_client
from tests.support.processes import wait_for


@pytest.fixture
def api(sqlite_database):
    with owner_client() as client:
        yield client


def finished(api, reply):
    path = f"/imports/{reply.raise_for_status().json()['id']}"
    wait_for(lambda: api.get(path).json()["state"] != "reading", "the import")
    return api.get(path).json(), api.get(f"{path}/entries").json()["items"]


def test_the_report_names_what_was_read_and_refused(api, field_folder):
    curve = min(field_folder.glob("*.fits")).read_bytes()
    sent = [("../étoile.fits", curve), ("again.fits", curve), ("cut.fits", curve[:9000])]
    report, entries = finished(api, api.post("/imports", files=[("files", each) for each in sent]))
    assert [report[key] for key in ("name", "added", "duplicates", "refused")] == [
        "3 files",
        1,
        1,
        1,
    ]
    by_outcome = {entry["outcome"]: entry for entry in entries}
    assert by_outcome["added"]["source"] == "étoile.fits"
    assert by_outcome["added"]["light_curve"]["notes"]
    assert by_outcome["refused"]["source"] == "cut.fits"
    assert api.get("/fields").json()["items"][0]["stars"] == 1


def test_options_reach_the_reader(api):
    table = "a,b\n" + "".join(f"{1500 + n / 48},{1 + n % 7 / 1e4}\n" for n in range(300))
    options = {"columns": "time=a,flux=b", "time_format": "btjd", "name": "Mine"}
    report, (entry,) = finished(
        api, api.post("/imports", files={"files": ("t.csv", table)}, data=options)
    )
    assert (report["name"], entry["light_curve"]["start_bjd"]) == ("Mine", 2458500)


def test_a_folder_may_hold_more_than_a_thousand_files(api):
    files = [("files", (f"{number}.txt", b"x")) for number in range(1100)]
    assert finished(api, api.post("/imports", files=files))[0]["refused"] == 1100


PART = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n1,2\r\n'
MULTIPART = {"Content-Type": "multipart/form-data; boundary=b"}
ONE_FILE = {"files": ("a.csv", b"1")}


@pytest.mark.parametrize(
    ("request_options", "named"),
    [
        ({"content": PART * 2, "headers": MULTIPART}, "cut short"),
        ({"content": b"--b\r\nno header\r\n\r\n", "headers": MULTIPART}, "not valid"),
        ({"files": {"name": (None, "no file")}}, "no file"),
        ({"json": {}}, "multipart/form-data"),
        ({"files": ONE_FILE, "data": {"time_format": "unix"}}, "time_format"),
        ({"files": ONE_FILE, "data": {"columns": "colour=red"}}, "colour"),
        ({"files": [("files", ("a", b"1"))] * 3}, "at most 2 files"),
    ],
)
def test_a_refused_upload_leaves_nothing(api, data_dir, monkeypatch, request_options, named):
    monkeypatch.setattr(multipart, "MAX_FILES", 2)
    assert named in api.post("/imports", **request_options).json()["error"]["message"]
    assert list((data_dir / "uploads").iterdir()) == []
    assert api.get("/imports").json()["items"] == []
