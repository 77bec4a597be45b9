"""How results and settings show themselves: as text, as HTML in a notebook, and in `help`."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import Field, dataclass, fields
from html import escape
from typing import Any, Literal, TypeVar, get_args, get_origin

# A campaign's thousands of rows would bury a notebook.
MAX_ROWS_SHOWN = 60


@dataclass(frozen=True)
class TextTable:
    """Cells may hold names from files, so nothing in them is taken for markup or a control code."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Collection[str] = ()  # the headings of the columns that align to the right

    def lines(self) -> list[str]:
        """The headings and every row, aligned; nothing if there is no row."""
        if not self.rows:
            return []
        rows = [[printable(cell) for cell in row] for row in (self.headings, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [str.rjust if name in self.numeric else str.ljust for name in self.headings]
        padded = ([pads[i](cell, widths[i]) for i, cell in enumerate(row)] for row in rows)
        return ["  ".join(row).rstrip() for row in padded]

    def text(self) -> str:
        shown = self._shortened()
        return "\n".join([printable(shown.caption), *shown.lines()])

    def html(self) -> str:
        shown = self._shortened()
        caption = f"<p><b>{escape(shown.caption)}</b></p>"
        if not shown.rows:
            return caption
        head = self._html_row("th", self.headings)
        body = "".join(self._html_row("td", row) for row in shown.rows)
        return f"{caption}<table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _shortened(self) -> "TextTable":
        if len(self.rows) <= MAX_ROWS_SHOWN:
            return self
        caption = f"{self.caption} (the first {MAX_ROWS_SHOWN} of {len(self.rows)} rows)"
        return TextTable(caption, self.headings, self.rows[:MAX_ROWS_SHOWN], self.numeric)

    def _html_row(self, tag: str, row: Sequence[str]) -> str:
        sides = ("right" if name in self.numeric else "left" for name in self.headings)
        cells = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"


class Tabular:
    """Shows itself as the table that `_table` gives. A dataclass needs `repr=False` for that."""

    def _table(self) -> TextTable:
        raise NotImplementedError

    def _records(self) -> Sequence[Mapping[str, Any]]:
        raise NotImplementedError

    def to_table(self) -> Any:
        """Its values at full precision, as an `astropy.table.Table`."""
        return as_table(self._records())

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def as_table(records: Sequence[Mapping[str, Any]]) -> Any:
    """What a record lacks, or has as None, is masked."""
    from astropy.table import MaskedColumn, Table

    table = Table()
    for name in dict.fromkeys(name for each in records for name in each):
        values = [each.get(name) for each in records]
        blank = next((type(each)() for each in values if each is not None), 0.0)
        filled = [blank if each is None else each for each in values]
        table[name] = MaskedColumn(filled, mask=[each is None for each in values])
    return table


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


Documented = TypeVar("Documented", bound=type[Any])


def with_fields(cls: Documented) -> Documented:
    """Replace `{fields}` by a line for each field that has a description in its metadata."""
    lines = [_line(entry) for entry in fields(cls) if "description" in entry.metadata]
    cls.__doc__ = inspect.cleandoc(cls.__doc__ or "").replace("{fields}", "\n    ".join(lines))
    return cls


def _line(entry: Field[Any]) -> str:
    about = entry.metadata
    unit = f" ({about['unit']})" if about.get("unit") else ""
    limits = f" From {about['ge']:.7g} to {about['le']:.7g}." if "ge" in about else ""
    if get_origin(entry.type) is Literal:
        limits = f" One of {', '.join(map(repr, get_args(entry.type)))}."
    return f"{entry.name}: {about['title']}{unit}. {about['description']}{limits}"


def plural(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def needs_action(note: str) -> bool:
    """Whether a note on a star tells of a guess or an omission that the user should check."""
    return "Assumed" in note or "Set aside" in note
