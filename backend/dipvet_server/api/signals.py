"""One signal: its measurements, figures, folds, upcoming transits and difference images."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.events import EVENTS_PER_PAGE
from dipvet.figures.star import SignalFigureName
from dipvet_server.api import coalescing
from dipvet_server.api.dependencies import Db, Id, Lead, SignalById, Viewer
from dipvet_server.figures import MainFigures, main_figures
from dipvet_server.services.candidates import source_location
from dipvet_server.services.candidates.detail import (
    OpenedSignal,
    SignalView,
    open_signal,
    star_to_draw,
    view_without_annotations,
    with_annotations,
)
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.follow_up.forecasts import TransitQuery, Transits, coming_transits
from dipvet_server.services.ingest import mast
from dipvet_server.services.ingest.imports import ImportView
from dipvet_server.services.signals.arrays import (
    FoldData,
    FoldQuery,
    SpectrumData,
    as_columns,
    fold_data,
    fold_of,
    load_star_arrays,
)

router = APIRouter(tags=["signals"])


Key = Annotated[
    str,
    Path(
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        description="A signal's id, or the token of an item in a triage session with calibration.",
    ),
]


def _signal_by_key(session: Db, user: Viewer, key: Key) -> OpenedSignal:
    return open_signal(session, key, user)


SignalByKey = Annotated[OpenedSignal, Depends(_signal_by_key)]


class FigureQuery(FoldQuery):
    page: int = Field(1, ge=1, le=10_000, description=f"`events` draws {EVENTS_PER_PAGE} a page.")


def _at_once(limit: int) -> list[Any]:
    """Many threads would double each one's work, by contending for the interpreter lock."""
    admitted = coalescing.ConcurrencyLimit(limit, behind=coalescing.NEXT_ITEMS)
    return [Depends(admitted, scope="function")]


@router.get("/signals/{key}", dependencies=_at_once(2))
def read_signal(request: Request, session: Db, user: Viewer, key: Key) -> SignalView:
    """Metrics, tests, stability, the star, its other signals, and this one in other runs."""
    signal = open_signal(session, key, user)
    unmarked = coalescing.coalesce(request, key, lambda: view_without_annotations(session, signal))
    return with_annotations(session, unmarked, user)


@router.get("/signals/{key}/figures", response_model=MainFigures, dependencies=_at_once(3))
def read_main_figures(
    request: Request, session: Db, user: Viewer, key: Key, query: Annotated[FoldQuery, Query()]
) -> Response:
    """The figures of the candidate page's first screen, at any period."""
    signal = open_signal(session, key, user)

    def draw() -> MainFigures:
        star, rank = star_to_draw(session, signal), signal.row.rank
        return main_figures(star, rank, fold_of(star, rank, query))

    return coalescing.coalesce_json(request, (key, query.model_dump_json()), draw)


@router.get("/signals/{key}/figures/{name}")
def read_figure(
    session: Db, signal: SignalByKey, name: SignalFigureName, query: Annotated[FigureQuery, Query()]
) -> Figure:
    star = star_to_draw(session, signal, with_samples=name in ("fit", "corner"))
    rank = signal.row.rank
    return star.signal_figure(name, rank, fold_of(star, rank, query), query.page)


@router.get("/signals/{key}/spectrum")
def read_spectrum(session: Db, signal: SignalByKey) -> SpectrumData:
    """The BLS spectrum in which it was found, with the star's stronger signals removed."""
    star = load_star_arrays(session, signal.row.analysis)
    return as_columns(SpectrumData, star.spectrum_of(signal.row.rank))


@router.get("/signals/{key}/fold")
def read_fold(session: Db, signal: SignalByKey, query: Annotated[FoldQuery, Query()]) -> FoldData:
    """The folded light curve, with the star's other signals subtracted."""
    star = star_to_draw(session, signal)
    return fold_data(fold_of(star, signal.row.rank, query))


@router.get("/signals/{key}/transits")
def list_transits(
    session: Db, user: Viewer, signal: SignalByKey, query: Annotated[TransitQuery, Query()]
) -> Transits:
    """Upcoming transit times, by the most precise ephemeris that agrees with this signal's."""
    return coming_transits(session, signal, query, user)


Season = Annotated[
    int | None,
    Query(ge=0, le=10_000, description="An index into `seasons`. Without it, all are stacked."),
]


@router.get("/signals/{signal_id}/pixels")
def read_pixels(session: Db, signal: SignalById) -> source_location.PixelsView:
    """The difference image's centroid offset, by season and stacked, and the neighbours."""
    return source_location.view_pixels(session, signal)


@router.get("/signals/{signal_id}/pixels/figures")
def read_pixel_figures(
    session: Db, signal: SignalById, season: Season = None
) -> source_location.PixelFigures:
    """The mean image, the difference image, and each pixel's folded light curve."""
    return source_location.draw_pixels(session, signal, season)


@router.post("/stars/{star_id}/pixel-fetches", status_code=202, response_model=ImportView)
def fetch_for_star(session: Db, _user: Lead, star_id: Id) -> Any:
    """Get its pixels and neighbours from MAST. The workers then judge its signals again."""
    return mast.start_pixel_fetch(session, [mast.host_of(session, star_id)])


@router.post("/pixel-fetches", status_code=202, response_model=ImportView)
def fetch_for_candidates(session: Db, user: Lead, chosen: CandidateFilter) -> Any:
    """The same for the stars of the candidates that a filter selects, up to 1000."""
    return mast.start_pixel_fetch(session, mast.hosts_of(session, chosen, user))
