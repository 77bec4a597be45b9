"""Fetching stars from MAST straight into an import."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import Field
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.mast.archive import MAX_NEIGHBOURS, star_name
from dipvet.mast.connection import MastError, MastUnreachable
from dipvet.readers.reading import Refusal
from dipvet_server.db.models.imports import Import
from dipvet_server.services.errors import Conflict
from dipvet_server.services.ingest.apart import Reader
from dipvet_server.services.ingest.imports import ReadItem, start_reading
from dipvet_server.services.ingest.later_pixels import Host, _open_archive, pixels_from
from dipvet_server.services.ingest.lists import place_list
from dipvet_server.services.ingest.uploads import read_apart
from dipvet_server.services.shapes import Input


class Neighbours(Input):
    templates: int = Field(
        0, ge=0, le=MAX_NEIGHBOURS, description="Neighbours to fetch too, per campaign or sector."
    )


class FetchRequest(Neighbours):
    star: str = Field(max_length=40, description='An EPIC, KIC or TIC number: "EPIC 247887989".')
    pixels: bool = Field(False, description="Also its pixels, and the TIC's stars around it.")
    short_cadence: bool = Field(False, description="1-minute or 20-second data where they exist.")


def start_fetch(session: Session, request: FetchRequest) -> Import:
    """Return at once. The import grows as files arrive, and says so if MAST is out of reach."""
    name = star_name(request.star)

    def light_curves() -> Iterator[ReadItem]:
        with _open_archive() as archive, Reader() as sandbox:
            try:
                files = archive.find(name, request.templates, short_cadence=request.short_cadence)
            except MastError as error:
                # A star with no light curve may still be in TESS's full frames.
                if not request.pixels or isinstance(error, MastUnreachable):
                    raise
                files = []
                yield Refusal(f"The light curves of {name}", str(error), name)
            for wanted, file in archive.download_all(files):
                if isinstance(file, MastError):
                    yield Refusal(wanted.file_name, str(file))
                    continue
                for item in read_apart(sandbox, file):
                    if isinstance(item, lightcurve.LightCurve) and not wanted.is_neighbour:
                        item = replace(item, notes=(*item.notes, *archive.notes))
                    yield item
            if request.pixels:
                yield from pixels_from(archive, sandbox, Host(lightcurve.Star(id=name)))

    return start_reading(session, light_curves, f"{name} from MAST")


def fetch_listed(session: Session, list_id: int, neighbours: int) -> Import:
    """A list's stars that have no light curve. One that MAST lacks is refused; the rest go on."""
    placed = place_list(session, list_id)
    if not (stars := placed.placement.absent_numbers()):
        raise Conflict("No star of this list that has an EPIC, KIC or TIC number is missing.")

    def light_curves() -> Iterator[ReadItem]:
        with _open_archive() as archive, Reader() as sandbox:
            for star in stars:
                for name, file in archive.files_of(star, neighbours):
                    if isinstance(file, MastError):
                        yield Refusal(name, str(file), star)
                    else:
                        yield from read_apart(sandbox, file)

    return start_reading(session, light_curves, f"the stars of {placed.stored.name} from MAST")
