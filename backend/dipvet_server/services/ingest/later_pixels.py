"""Pixels and neighbours from MAST for stars that are stored already, such as the candidates."""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.centroids import assign_cut_out, is_nameless
from dipvet.mast import tess
from dipvet.mast.archive import Archive, open_archive
from dipvet.mast.client import MastError, MastUnreachable
from dipvet.readers.reading import Refusal
from dipvet_server.config import get_config
from dipvet_server.db.engine import open_session
from dipvet_server.db.models import stars as tables
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.imports import Import
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import matching
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.catalogues.sky import add_around
from dipvet_server.services.errors import Invalid
from dipvet_server.services.ingest.apart import Reader
from dipvet_server.services.ingest.imports import ReadItem, start_reading
from dipvet_server.services.ingest.uploads import read_apart
from dipvet_server.services.lookup import find

# A star's files take from ten megabytes to a gigabyte.
MAX_STARS = 1000

Items = Iterator[ReadItem]


@dataclass(frozen=True)
class Host:
    """A star whose pixels and neighbours are wanted."""

    star: lightcurve.Star
    sectors: frozenset[int] | None = None  # of TESS; None takes all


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
    fields = select(tables.Field.name).join(LightCurve).where(LightCurve.star_id == star_id)
    sectors = (re.fullmatch("TESS S([0-9]+)", name) for name in session.scalars(fields).all())
    numbers = frozenset(int(sector[1]) for sector in sectors if sector)
    return Host(pipeline_star(find(session, Star, star_id)), numbers or None)


def import_name(hosts: Sequence[Host]) -> str:
    whose = hosts[0].star.id if len(hosts) == 1 else f"{len(hosts)} stars"
    return f"the pixels of {whose} from MAST"


def start_pixel_fetch(session: Session, hosts: Sequence[Host]) -> Import:
    """Return at once. The import grows as files arrive."""
    return start_reading(session, lambda: fetched_pixels(hosts), import_name(hosts))


def fetched_pixels(hosts: Sequence[Host]) -> Iterator[ReadItem]:
    with _open_archive() as archive, Reader() as sandbox:
        for host in hosts:
            yield from pixels_from(archive, sandbox, host)


def pixels_from(archive: Archive, sandbox: Reader, host: Host) -> Iterator[ReadItem]:
    """What MAST lacks of one star is refused, and the rest goes on. Stores its neighbours."""
    star, earlier_notes = host.star, len(archive.notes)
    position = None if star.ra_deg is None or star.dec_deg is None else (star.ra_deg, star.dec_deg)

    def refusal(what: str, error: MastError) -> Refusal:
        if isinstance(error, MastUnreachable):
            raise error
        return Refusal(f"The {what} of {star.id}", str(error), star.id)

    try:
        around = tess.tic_stars(archive.stars_around(star.id, position))
    except MastError as error:
        yield refusal("neighbours", error)
    else:
        with open_session() as session:
            add_around(session, around)
    try:
        files = archive.find_pixels(star.id, position, host.sectors)
    except MastError as error:
        yield refusal("pixels", error)
        return
    yield from (refusal("cut-outs", MastError(note)) for note in archive.notes[earlier_notes:])
    for wanted, file in archive.download_all(files):
        if isinstance(file, MastError):
            yield Refusal(wanted.file_name, str(file), star.id)
            continue
        for item in read_apart(sandbox, file):
            yield as_of(item, star) if not isinstance(item, Refusal) and is_nameless(item) else item


def _open_archive() -> AbstractContextManager[Archive]:
    config = get_config()
    return open_archive(config.mast_url, config.folder("mast"))
