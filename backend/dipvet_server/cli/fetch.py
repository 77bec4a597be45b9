"""`dipvet fetch`."""

import shlex
import shutil
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from dipvet.errors import DipvetError
from dipvet.settings import Settings
from dipvet_server.cli._options import DataDir, use_data_dir
from dipvet_server.cli._terminal import progress_bar


def fetch_star(
    star: Annotated[str, typer.Argument(help='An EPIC, KIC or TIC number: "EPIC 247887989".')],
    templates: Annotated[
        int,
        typer.Option(
            min=0,
            max=Settings.template_count,
            help="Also fetch this many neighbours in each campaign or sector, as templates.",
        ),
    ] = 0,
    pixels: Annotated[
        bool,
        typer.Option("--pixels", help="Also its target pixel files, and the TIC stars around it."),
    ] = False,
    short_cadence: Annotated[
        bool,
        typer.Option("--short-cadence", help="Take 1-minute or 20-second data where they exist."),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="Where to put the files.", file_okay=False, show_default="./EPIC_<n>"),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Download a star's light curves from MAST. Run it again to resume.

    Exits 1 if one of the star's own files could not be downloaded.
    """
    from dipvet.mast.archive import open_archive, star_name
    from dipvet.mast.client import MastError, MastUnreachable
    from dipvet.mast.tess import write_tic_table
    from dipvet_server.config import get_config

    use_data_dir(data_dir)
    name, config = star_name(star), get_config()
    out = out or Path(name.replace(" ", "_"))
    counts: Counter[str] = Counter()
    remarks, is_complete, table = [], True, None
    with open_archive(config.mast_url, config.folder("mast")) as archive:
        typer.echo(f"Asking MAST for {name}.", err=True)
        folders = {}
        try:
            for wanted in archive.find(name, templates, short_cadence=short_cadence):
                folders[wanted] = "templates" if wanted.is_neighbour else "star"
        except MastError as error:
            # A star with no light curve may still be in TESS's full-frame images.
            if not pixels or isinstance(error, MastUnreachable):
                raise
            remarks.append(str(error))
        try:
            folders |= dict.fromkeys(archive.find_pixels(name) if pixels else (), "pixels")
            if pixels and (rows := archive.stars_around(name)):
                write_tic_table(rows, table := out / "neighbours.csv")
        except MastError as error:
            remarks.append(str(error))
            is_complete = False
        with progress_bar("Downloading", len(folders)) as advance:
            for wanted, file in archive.download_all(list(folders)):
                if isinstance(file, Path):
                    _copy(file, out / folders[wanted])
                    counts[folders[wanted]] += 1
                else:
                    remarks.append(str(file))
                    is_complete &= wanted.is_neighbour
                advance()
    for remark in (*archive.notes, *remarks):
        typer.echo(remark, err=True)
    own, others = counts["star"], counts["templates"]
    print(f"Light curves in {out}: {own} of {name}, {others} of its neighbours.")
    if pixels:
        print(f"Pixel files: {counts['pixels']}.")
    _print_next_steps(out, counts, table)
    if not is_complete:
        raise typer.Exit(1)


def _print_next_steps(out: Path, counts: Counter[str], table: Path | None) -> None:
    own = [str(out / folder) for folder in ("star", "pixels") if counts[folder]]
    if not own:
        return
    templates = [str(out / "templates")] if counts["templates"] else []
    options = [
        *(templates and ["--templates", *templates]),
        *(["--catalog", str(table)] if table else []),
    ]
    print(f"To search here:  dipvet search {shlex.join(own + options)}")
    print(f"Or in the app:   dipvet serve {shlex.join(own + templates if table else [str(out)])}")
    if table:
        print(f"Its neighbours:  dipvet catalog {shlex.quote(str(table))}")


def _copy(file: Path, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise DipvetError(f"Cannot write to {folder}: {error.strerror}.") from error
