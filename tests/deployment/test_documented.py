"""Settings, commands and public names are promises: the manual must have each, and no others."""

import inspect
import re
import tomllib
from dataclasses import is_dataclass
from pathlib import Path

import pytest
import yaml

import dipvet
from dipvet_server.config import Config
from docs import command_reference, constants, python_reference
from tests.support.processes import run_dipvet

ROOT = Path(__file__).parents[2]
VARIABLE = r"DIPVET_[A-Z][A-Z_]*"
SETTINGS = {f"DIPVET_{name.upper()}": field for name, field in Config.model_fields.items()}


def text_of(*patterns):
    return "\n".join(path.read_text() for pattern in patterns for path in ROOT.glob(pattern))


def documented_defaults():
    rows = re.findall(rf"^\| `({VARIABLE})` \|(.*?)\|", text_of("docs/deployment.md"), re.MULTILINE)
    return {name: default.strip(" `") for name, default in rows}


def test_every_setting_has_a_row_in_the_table():
    read_directly = re.findall(
        VARIABLE, text_of("pipeline/**/*.py", "backend/**/*.py", "worker/**/*.py")
    )
    assert set(documented_defaults()) == {*SETTINGS, *read_directly}


def test_the_table_gives_the_true_defaults():
    documented = documented_defaults()
    for name, field in SETTINGS.items():
        if field.default:
            assert documented[name] == str(field.default), name


def test_compose_passes_on_every_setting():
    assert set(re.findall(VARIABLE, text_of("docker-compose.yml", "Dockerfile"))) == set(SETTINGS)


def test_the_command_reference_is_up_to_date():
    assert text_of("docs/commands.md") == command_reference.page(), "Run `make reference`."


def test_the_python_reference_is_up_to_date():
    assert text_of("docs/python.md") == python_reference.page(), "Run `make reference`."


@pytest.mark.parametrize("page", constants.PAGES, ids=lambda page: page.name)
def test_the_manuals_constants_are_the_codes(page):
    assert page.read_text() == constants.with_constants(page.read_text()), "Run `make reference`."


def test_an_outdated_constant_is_renewed():
    text = "over 1<!--min_mes--> or 99%<!--GRAZING_FRACTION-->, in 5<!--limits.MAX_POINTS--> points"
    assert re.sub("<!.*?>", "", constants.with_constants(text)) == (
        "over 7.1 or 16%, in 3,000,000 points"
    )


@pytest.mark.parametrize("name", dipvet.__all__)
def test_a_public_name_explains_all_that_it_takes_or_holds(name):
    public = getattr(dipvet, name)
    for each in (public, *python_reference.members(public).values()):
        assert each.__doc__
        if inspect.isfunction(each) or is_dataclass(each):
            taken = set(inspect.signature(each).parameters) - {"self"}
            assert taken - set(python_reference.entries(inspect.getdoc(each))) == set()


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads(text_of("pyproject.toml"))["project"]["version"]
    assert dipvet.__version__ == yaml.safe_load(text_of("CITATION.cff"))["version"] == version
    assert re.findall("^## (.*)", text_of("CHANGELOG.md"), re.MULTILINE)[0] == version
    assert run_dipvet("--version").stdout == f"dipvet {version}\n"


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda page: page.name
)
def test_every_link_within_the_project_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}
