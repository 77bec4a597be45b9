"""dipvet as a user gets it: from a wheel or a git address, in an environment of its own.

The new environments borrow this one's dependencies and compiled kernels, so the tests need no
network and little time. They see nothing else of the checkout.
"""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.site import serving

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PACKAGES = ("pipeline", "backend", "worker")
SOURCES = (*PACKAGES, "frontend", "migrations")
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")
K2_133_PERIODS_DAYS = (3.0715, 4.868, 11.025, 26.584)


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files_in(folder):
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {name for name in names if "__pycache__" not in name.parts}


def install(requirement, folder):
    """Returns the new environment's `dipvet` command."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    run(python, *PIP, "install", "--ignore-installed", *OFFLINE, requirement, cwd=folder)
    for kernel in (ROOT / "pipeline").rglob("*.nb[ic]"):
        copy = packages / kernel.relative_to(ROOT / "pipeline")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kernel, copy)
    where = "import dipvet_server.resources as r; print(r.frontend_dir(), r.migrations_dir())"
    assert run(python, "-c", where, cwd=folder).count(str(packages.resolve())) == 2
    return folder / "bin" / "dipvet"


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The work tree as it is now, committed to a new repository."""
    folder = tmp_path_factory.mktemp("repository")
    for name in (*SOURCES, "docs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    if not shutil.which("git"):
        pytest.skip("git is not installed.")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost")
    run(*git, "init", cwd=folder)
    run(*git, "add", ".", cwd=folder)
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Everything", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, *PIP, "wheel", *OFFLINE, repository, cwd=folder)
    (wheel,) = folder.glob("dipvet-*-py3-none-any.whl")
    return install(wheel, folder / "environment")


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    return install(f"git+{repository.as_uri()}", tmp_path_factory.mktemp("git"))


@pytest.mark.parametrize("origin", ["from_wheel", "from_git"])
@pytest.mark.slow
def test_an_installation_serves_pages_and_finds_and_validates_planets(
    origin, request, field_folder, simulated_stars, tmp_path
):
    program = request.getfixturevalue(origin)
    (installed,) = program.parents[1].glob("lib/*/site-packages/dipvet_server")
    for name in ("frontend", "migrations", "docs"):
        assert files_in(installed / name) == files_in(ROOT / name)

    files = sorted(field_folder.iterdir())[:2]
    planets = [planet.period_days for star in simulated_stars[:2] for planet in star.planets]
    # With nothing else on the PATH, the queue must come from the installation too.
    alone = {"env": {"PATH": program.parent}, "program": program}
    with serving(tmp_path / "data", "--workers", "1", *files, **alone) as site:
        site.process.wait_for_output("Run 1 searches 2 stars")
        assert site.wait_for_run(1)["state"] == "done"
        found = site.get("/candidates", verdict="candidate", sort="period_days")["items"]
        periods = [row["signal"]["period_days"] for row in found]
        assert periods == pytest.approx(sorted(planets), rel=2e-3)
        assert all(row["signal"]["planet_probability"] > 0.4 for row in found)
        assert "Planet on the target" in site.dipvet("search", files[0], "--validate").stdout

        page = site.client.get(f"{site.url}/candidates/{found[0]['id']}").raise_for_status()
        assets = re.findall(r'(?:src|href)="(/static/[^"]+)"', page.text)
        assert any("plotly" in asset for asset in assets)
        for asset in (*assets, "/api/docs"):
            site.client.get(site.url + asset).raise_for_status()


def test_importing_a_real_field_ends_with_the_planets_of_k2_133(from_git, shared_data, tmp_path):
    field = shared_data / "k2-c13"
    files = {*sorted(field.glob("*.fits"))[::5], field / "ktwo247887989-c13_llc.fits"}
    with serving(tmp_path / "data", "--workers", "2", program=from_git) as site:
        printed = site.dipvet("import", *files).stdout
        rows = site.get("/candidates", q="EPIC 247887989", verdict="candidate", sort="period_days")
    periods = [row["signal"]["period_days"] for row in rows["items"]]
    assert periods == pytest.approx(K2_133_PERIODS_DAYS, rel=2e-3)
    assert f"Stored {len(files) - 1} new light curves; 0 already stored, 1 refused" in printed
    assert printed.count("EPIC 247887989") == 4


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize(("folders", "extras"), [(SOURCES, ()), (("tests",), ("dev",))])
def test_every_package_that_is_imported_is_declared(folders, extras):
    """Coming along with another is not enough, as that one may drop it."""
    lines = [*PROJECT["dependencies"]]
    lines += [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    sources = [path for name in folders for path in (ROOT / name).rglob("*.py")]
    imported = {name for path in sources for name in imported_names(path)}
    ours = {package.name for name in PACKAGES for package in (ROOT / name).iterdir()}
    ours |= {"benchmarks", "docs", "tests", "scatter"}
    providers = packages_distributions()
    undeclared = {
        name
        for name in imported - ours - sys.stdlib_module_names
        if declared.isdisjoint(map(canonicalize_name, providers.get(name, ())))
    }
    assert not undeclared


def test_every_dependency_has_a_lower_bound_that_admits_its_pin():
    pins = map(Requirement, (ROOT / "constraints.txt").read_text().splitlines())
    pinned = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins}
    for wanted in map(Requirement, PROJECT["dependencies"]):
        assert [bound.operator for bound in wanted.specifier] == [">="], wanted
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier


def test_every_dependency_is_pinned_by_name_and_version_alone():
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    wanted = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]
    names = {canonicalize_name(Requirement(line).name) for line in wanted}
    assert names <= {canonicalize_name(Requirement(pin).name) for pin in pins}
