"""The manual, as pages of the app, so that help needs no network."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markupsafe import Markup

from dipvet_server.resources import docs_dir
from dipvet_server.services.errors import NotFound

MAX_HITS = 20


@dataclass(frozen=True)
class Section:
    page: str
    anchor: str
    title: str
    text: str


def _anchor(heading: str) -> str:
    """As GitHub and MkDocs make them."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@cache
def _files() -> dict[str, Path]:
    found = [*docs_dir().glob("*.md"), *docs_dir().glob("images/*.png")]
    return {each.relative_to(docs_dir()).as_posix(): each for each in found}


def file_of(name: str) -> Path:
    if name not in _files():
        raise NotFound("The manual has no such page.")
    return _files()[name]


@cache
def page_of(name: str) -> Markup:
    parser = MarkdownIt("commonmark").enable("table")
    tokens = parser.parse(file_of(name).read_text("utf-8"))
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            token.attrSet("id", _anchor(tokens[place + 1].content))
    # Focusable, so that wide code can be scrolled from the keyboard.
    html = parser.renderer.render(tokens, parser.options, {}).replace("<pre>", '<pre tabindex="0">')
    return Markup(html)


def contents() -> list[tuple[str, str]]:
    """Each page's title and name, in the order of the first page's table."""
    return re.findall(
        r"^\| \[(.*?)\]\((.*?)\)", file_of("index.md").read_text("utf-8"), re.MULTILINE
    )


@cache
def _sections() -> list[Section]:
    sections = []
    for title, name in contents():
        _, *parts = re.split('<h\\d id="(.*?)">(.*?)</h\\d>', str(page_of(name)))
        for anchor, heading, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            own, text = (Markup(each).striptags() for each in (heading, body))
            sections.append(
                Section(name, anchor, title if own == title else f"{title}: {own}", text)
            )
    return sections


def search(query: str) -> list[Section]:
    """The sections that hold every word, those with most first. A heading counts for five."""
    words = query.casefold().split()

    def counts(section: Section) -> list[int]:
        title, text = section.title.casefold(), section.text.casefold()
        return [5 * title.count(word) + text.count(word) for word in words]

    found = [each for each in _sections() if words and all(counts(each))]
    return sorted(found, key=lambda each: -min(counts(each)))[:MAX_HITS]
