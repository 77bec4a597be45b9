"""Fixtures that all tests share, and the rule of what CI may skip."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.isolation import isolate
from tests.support.site import serving

isolate()
pytest_plugins = ["tests.support.databases"]

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


NO_SAMPLES = "The real sample data are not in ../shared/data."


def _fail_if_skipped_in_ci(report):
    """CI installs every program that a test needs. The sample data it cannot install."""
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not reason.endswith(NO_SAMPLES):
            report.outcome = "failed"
            report.longrepr = f"In CI only a test of the sample data may be skipped. {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped_in_ci((yield))


SLOW_FOLDERS = {"browser", "worker"}
SLOW_FIXTURES = {"site", "shared_data", "postgres", "redis_url"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """What needs a browser, a server or the sample data is slow without being marked."""
    for item in items:
        chosen = item.callspec.params.values() if hasattr(item, "callspec") else ()
        needs = {*item.fixturenames, *(each for each in chosen if isinstance(each, str))}
        if needs & SLOW_FIXTURES or item.path.parent.name in SLOW_FOLDERS:
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _restore_settings():
    """Commands that run in this process put their options into its environment."""

    def current():
        return {name: value for name, value in os.environ.items() if name.startswith("DIPVET_")}

    before = current()
    yield
    for name in current():
        del os.environ[name]
    os.environ.update(before)


@pytest.fixture(scope="session")
def shared_data():
    """Real light curves and catalogues, which are kept beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(NO_SAMPLES)
    return folder


@pytest.fixture(scope="session")
def simulated_stars():
    from dipvet.simulate.field import simulate_field

    return list(simulate_field(12, seed=1, span_days=30))


@pytest.fixture(scope="session")
def field_folder(simulated_stars, tmp_path_factory):
    from dipvet.simulate.field import write_field

    folder = tmp_path_factory.mktemp("simulated-field")
    write_field(simulated_stars, folder)
    return folder


@pytest.fixture
def client(analysed_sqlite):
    """The API on a private copy of the analysed field, as its owner."""
    from tests.support.api import owner_client

    with owner_client() as client:
        yield client


@pytest.fixture(scope="session")
def site(analysed_file, tmp_path_factory):
    """A real `dipvet serve`, with one worker, on a copy of the analysed field."""
    folder = tmp_path_factory.mktemp("site")
    shutil.copy(analysed_file, folder / "dipvet.sqlite")
    with serving(folder, "--workers", "1") as site:
        yield site
