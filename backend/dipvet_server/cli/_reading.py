"""The options shared by every command that reads light curves."""

from typing import Annotated

import typer

from dipvet.readers.options import ROLES, TIME_FORMATS, ReadOptions, parse_columns
from dipvet.readers.tables.cells import parse_position

Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLE=NAME,...",
        help=f"Columns to use, by name or number from 1. Roles: {', '.join(ROLES)}. "
        "The last three take NAME+NAME, or none.",
    ),
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="|".join(TIME_FORMATS),
        help="What the times are, in tables that do not say.",
    ),
]
StarName = Annotated[
    str | None,
    typer.Option("--star", help="The star's name or number, for files that give no number."),
]
Position = Annotated[
    str | None,
    typer.Option("--position", metavar='"RA DEC"', help="Its position, for files that give none."),
]


def read_options(
    columns: str | None,
    time_format: str | None,
    star: str | None = None,
    position: str | None = None,
) -> ReadOptions:
    return ReadOptions(
        columns=parse_columns(columns or ""),
        time_format=time_format.lower() if time_format else None,
        star=star,
        position=parse_position(position) if position else None,
    )
