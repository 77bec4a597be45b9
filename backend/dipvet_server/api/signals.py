"""One signal: its measurements, its figures, a fold at any period, and its coming transits."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.events import EVENTS_PER_PAGE
from dipvet.figures.star import SignalFigureName
from dipvet_server.api import crowds
from dipvet_server.api.access import Viewer
from dipvet_server.api.deps import Db
from dipvet_server.figures.by_name import MainFigures, main_figures
from dipvet_server.services.candidates.signal_detail import (
    Opened,
    SignalView,
    open_signal,
    star_to_draw,
    unmarked_view,
    with_marks,
)
from dipvet_server.services.follow_up.transits import TransitQuery, Transits, coming_transits
from dipvet_server.services.signals.star_arrays import (
    FoldData,
    FoldQuery,
    SpectrumData,
    as_columns,
    fold_data,
    fold_of,
    load_star_arrays,
)

router = APIRouter(prefix="/signals/{key}", tags=["signals"])

Key = Annotated[
    str,
    Path(
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        description="A signal's id, or the token of an item in a triage session with calibration.",
    ),
]


def _open(session: Db, user: Viewer, key: Key) -> Opened:
    return open_signal(session, key, user)


TheSignal = Annotated[Opened, Depends(_open)]


class FigureQuery(FoldQuery):
    page: int = Field(1, ge=1, le=10_000, description=f"`events` draws {EVENTS_PER_PAGE} a page.")


# In a meeting everybody asks for the same at the same moment. Many threads at once would double
# each one's work, by their turns at the interpreter.
@router.get("", dependencies=[Depends(crowds.Line(2), scope="function")])
def read_signal(request: Request, session: Db, user: Viewer, key: Key) -> SignalView:
    """Metrics, tests, stability, the star, its other signals, and this one in other runs."""
    signal = open_signal(session, key, user)
    unmarked = crowds.shared(request, key, lambda: unmarked_view(session, signal))
    return with_marks(session, unmarked, user)


@router.get(
    "/figures", response_model=MainFigures, dependencies=[Depends(crowds.Line(3), scope="function")]
)
def read_main_figures(
    request: Request, session: Db, user: Viewer, key: Key, query: Annotated[FoldQuery, Query()]
) -> Response:
    """The figures of the candidate page's first screen, at any period."""
    signal = open_signal(session, key, user)

    def draw() -> MainFigures:
        star, rank = star_to_draw(session, signal), signal.row.rank
        return main_figures(star, rank, fold_of(star, rank, query))

    return crowds.shared_json(request, (key, query.model_dump_json()), draw)


@router.get("/figures/{name}")
def read_figure(
    session: Db, signal: TheSignal, name: SignalFigureName, query: Annotated[FigureQuery, Query()]
) -> Figure:
    star = star_to_draw(session, signal, with_samples=name in ("fit", "corner"))
    rank = signal.row.rank
    return star.signal_figure(name, rank, fold_of(star, rank, query), query.page)


@router.get("/spectrum")
def read_spectrum(session: Db, signal: TheSignal) -> SpectrumData:
    """The BLS spectrum in which it was found, with the star's stronger signals removed."""
    star = load_star_arrays(session, signal.row.analysis)
    return as_columns(SpectrumData, star.spectrum_of(signal.row.rank))


@router.get("/fold")
def read_fold(session: Db, signal: TheSignal, query: Annotated[FoldQuery, Query()]) -> FoldData:
    """The folded light curve, with the star's other signals taken out."""
    star = star_to_draw(session, signal)
    return fold_data(fold_of(star, signal.row.rank, query))


@router.get("/transits")
def list_transits(
    session: Db, signal: TheSignal, query: Annotated[TransitQuery, Query()]
) -> Transits:
    """Coming transit times, by the most precise ephemeris that agrees with this signal's."""
    return coming_transits(session, signal, query)
