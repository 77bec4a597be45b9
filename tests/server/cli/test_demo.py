import pytest

from tests.support.processes import environment, living_processes, start_dipvet, wait_for
from tests.support.site import Site

pytestmark = pytest.mark.slow


def test_the_demo_searches_a_labelled_field_and_keeps_out_of_real_data(tmp_path):
    real = tmp_path / "real.sqlite"
    shell = {"DIPVET_DATABASE_URL": f"sqlite:///{real}", "DIPVET_DATA_DIR": tmp_path / "real"}
    folder = tmp_path / "demo"
    arguments = ("demo", "--stars", "5", "--port", "0", "--data-dir", folder)
    with start_dipvet(*arguments, log=tmp_path / "log", env=environment(**shell)) as process:
        site = Site(process, folder, environment(DIPVET_DATA_DIR=folder))
        process.wait_for_output(rf"simulated field of 5 stars.*{site.url}/runs/1")
        run = site.wait_for_run(1)
        assert (run["name"], run["progress"]["done"]) == ("Simulated field 1", 5)
        names = [row["name"] for row in site.get("/candidates", verdict="candidate")["items"]]
        planets = ("1.01", "2.01", "2.02", "2.03", "5.01")
        assert sorted(names) == [f"Simulated 1-0000{number}" for number in planets]
        [planet] = site.get("/candidates", verdict="candidate", q="00005")["items"]
        shown = site.get(f"/signals/{planet['signal']['id']}/pixels")
        assert shown["source"] and len(shown["neighbours"]) == 3

        site.client.close()
        family = set(process.family())
        assert process.interrupt() == 0
        wait_for(lambda: not family & set(living_processes()), "every process to end", timeout=30)
    assert not list(tmp_path.glob("real*"))
