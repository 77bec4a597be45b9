"""Imports from MAST: a star's light curves, a list's missing stars, and pixels with neighbours."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.centroids import assign_cut_out, is_nameless
from dipvet.instruments import INSTRUMENTS, TESS
from dipvet.mast import tess
from dipvet.mast.archive import MAX_NEIGHBOURS, Archive, open_archive, star_name
from dipvet.mast.client import MastError, MastUnreachable
from dipvet.names import catalogue_id, catalogue_of
from dipvet.readers.reading import Refusal
from dipvet_server.config import get_config
from dipvet_server.db.engine import open_session
from dipvet_server.db.models import stars as tables
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.stars import Import, LightCurve
from dipvet_server.services.assessments import renew_all
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import matching
from dipvet_server.services.catalogues.entries import store_neighbours
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.ingest.imports import start_reading
from dipvet_server.services.ingest.lists import match_list
from dipvet_server.services.ingest.sandbox import Sandbox
from dipvet_server.services.ingest.sources import ReadItems, read_in_sandbox
from dipvet_server.services.schemas import Input
from dipvet_server.services.stars.names import find_star
from dipvet_server.services.stars.parameters import pipeline_star

# A star's files take from ten megabytes to a gigabyte.
MAX_STARS = 1000


class Neighbours(Input):
    templates: int = Field(
        0, ge=0, le=MAX_NEIGHBOURS, description="Neighbours to fetch too, per campaign or sector."
    )


class FetchRequest(Neighbours):
    star: str = Field(max_length=40, description='An EPIC, KIC or TIC number: "EPIC 247887989".')
    pixels: bool = Field(False, description="Also its pixels, and the TIC's stars around it.")
    short_cadence: bool = Field(False, description="1-minute or 20-second data where they exist.")


@dataclass(frozen=True)
class Host:
    """A star whose pixels and neighbours are wanted."""

    star: lightcurve.Star
    sectors: frozenset[int] | None = None  # of TESS; None takes all
    catalogues: frozenset[str | None] = frozenset()  # of the missions that it has light curves of

    @property
    def numbers(self) -> list[str]:
        """What to ask MAST for: its number in each of those missions, or else any one name."""
        numbers = [name for name in self.star.names if catalogue_id(name)]
        observed = [name for name in numbers if catalogue_of(name) in self.catalogues]
        return observed or numbers[:1] or [self.star.id]


def start_fetch(session: Session, request: FetchRequest) -> Import:
    """Return at once. The import grows as files arrive, and says so if MAST is out of reach."""
    name = star_name(request.star)

    def light_curves() -> ReadItems:
        with _open_archive() as archive, Sandbox() as sandbox:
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
                for item in read_in_sandbox(sandbox, file):
                    if isinstance(item, lightcurve.LightCurve) and not wanted.is_neighbour:
                        item = replace(item, notes=(*item.notes, *archive.notes))
                    yield item
            if request.pixels:
                yield from _pixels_and_neighbours(archive, sandbox, Host(lightcurve.Star(id=name)))

    return start_reading(session, light_curves, f"{name} from MAST")


def fetch_listed(session: Session, list_id: int, neighbours: int) -> Import:
    """A list's stars that have no light curve. One that MAST lacks is refused; the rest go on."""
    placed = match_list(session, list_id)
    if not (stars := placed.placement.absent_numbers()):
        raise Conflict("No star of this list that has an EPIC, KIC or TIC number is missing.")

    def light_curves() -> ReadItems:
        with _open_archive() as archive, Sandbox() as sandbox:
            for star in stars:
                for name, file in archive.files_of(star, neighbours):
                    if isinstance(file, MastError):
                        yield Refusal(name, str(file), star)
                    else:
                        yield from read_in_sandbox(sandbox, file)

    return start_reading(session, light_curves, f"the stars of {placed.stored.name} from MAST")


def start_pixel_fetch(session: Session, hosts: Sequence[Host]) -> Import:
    """Return at once. The import grows as files arrive."""
    return start_reading(session, lambda: fetched_pixels(hosts), import_name(hosts))


def hosts_of(session: Session, chosen: CandidateFilter, user: User | None) -> list[Host]:
    """The stars of the candidates that a filter selects."""
    selected = matching(session, chosen, user, Candidate.star_id).distinct()
    ids = session.scalars(selected.limit(MAX_STARS + 1)).all()
    if not ids:
        raise Invalid("No candidate is selected, so there are no pixels to fetch.")
    if len(ids) > MAX_STARS:
        raise Invalid(f"This selects more than {MAX_STARS:,} stars. Narrow the selection.")
    return [host_of(session, star_id) for star_id in sorted(ids)]


def host_of(session: Session, star_id: int) -> Host:
    star = find_star(session, star_id)
    fields = select(tables.Field.name).join(LightCurve).where(LightCurve.star_id == star.id)
    sectors = (re.fullmatch("TESS S([0-9]+)", name) for name in session.scalars(fields).all())
    numbers = frozenset(int(sector[1]) for sector in sectors if sector)
    missions = session.scalars(select(LightCurve.mission).filter_by(star_id=star.id))
    catalogues = frozenset(INSTRUMENTS[mission].catalogue for mission in missions)
    return Host(pipeline_star(star), numbers or None, catalogues)


def import_name(hosts: Sequence[Host]) -> str:
    whose = hosts[0].star.id if len(hosts) == 1 else f"{len(hosts)} stars"
    return f"the pixels of {whose} from MAST"


def fetched_pixels(hosts: Sequence[Host]) -> ReadItems:
    with _open_archive() as archive, Sandbox() as sandbox:
        for host in hosts:
            yield from _pixels_and_neighbours(archive, sandbox, host)


def _pixels_and_neighbours(archive: Archive, sandbox: Sandbox, host: Host) -> ReadItems:
    """What MAST lacks of one star is refused, and the rest goes on. Stores its neighbours."""
    star, earlier_notes = host.star, len(archive.notes)
    position = None if star.ra_deg is None or star.dec_deg is None else (star.ra_deg, star.dec_deg)

    def refusal(what: str, error: MastError) -> Refusal:
        if isinstance(error, MastUnreachable):
            raise error
        return Refusal(f"The {what} of {star.id}", str(error), star.id)

    try:
        widest = max(host.numbers, key=lambda name: catalogue_of(name) == TESS.catalogue)
        around = tess.tic_stars(archive.stars_around(widest, position))
    except MastError as error:
        yield refusal("neighbours", error)
    else:
        with open_session() as session:
            store_neighbours(session, around)
            renew_all(session)
            session.commit()
    files, motion = [], (star.pm_east_mas or 0.0, star.pm_north_mas or 0.0)
    for name in host.numbers:
        try:
            files += archive.find_pixels(name, position, host.sectors, motion)
        except MastError as error:
            yield refusal("pixels", error)
    yield from (refusal("cut-outs", MastError(note)) for note in archive.notes[earlier_notes:])
    for wanted, file in archive.download_all(files):
        if isinstance(file, MastError):
            yield Refusal(wanted.file_name, str(file), star.id)
            continue
        for item in read_in_sandbox(sandbox, file):
            yield (
                assign_cut_out(item, star)
                if isinstance(item, lightcurve.LightCurve) and is_nameless(item)
                else item
            )


def _open_archive() -> AbstractContextManager[Archive]:
    config = get_config()
    return open_archive(config.mast_url, config.folder("mast"))
