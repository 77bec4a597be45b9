"""`dipvet sample`: the simulated files that the tutorials begin with."""

from pathlib import Path
from typing import Annotated

import typer

from dipvet.errors import DipvetError


def sample(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.", file_okay=False)],
    stars: Annotated[int, typer.Option(min=12, max=99_999, help="Stars in the field.")] = 12,
) -> None:
    """Write simulated light curves, a list of their signals, and follow-up of one planet."""
    if folder.is_dir() and any(folder.iterdir()):
        raise DipvetError(f"{folder} is not empty. Name a new folder.")

    from dipvet.simulate.sample import write_sample

    try:
        write_sample(folder, stars)
    except OSError as error:
        raise DipvetError(f"Cannot write into {folder}: {error.strerror}.") from error
    print(f"Wrote {stars} simulated stars into {folder}. None of them exists.")
