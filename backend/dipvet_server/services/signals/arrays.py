"""One analysis with its arrays, ready to fold or draw, and the same as columns of numbers."""

from typing import Any, TypeVar

import numpy as np
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.figures.folding import Fold, View, without_signals
from dipvet.figures.star import SearchedStar
from dipvet.instruments import INSTRUMENTS
from dipvet.transit.local_flux import locally_detrended
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.stars import LightCurve
from dipvet_server.services.errors import Conflict, find
from dipvet_server.services.schemas import Input, Schema
from dipvet_server.services.signals.storage import load_arrays, load_signals
from dipvet_server.services.stars.light_curves import load_curves

Column = list[float | None]
Columns = TypeVar("Columns", bound=Schema)
_MISSIONS = select(LightCurve.mission).where(is_one_of(LightCurve.id, "ids"))


class FoldQuery(Input):
    period_days: float | None = Field(
        None, ge=0.01, le=50_000, description="Fold at this period instead of the signal's own."
    )
    epoch_bjd: float | None = Field(
        None,
        ge=0,
        le=3e6,
        description="By default the signal's, or at an unrelated period that of the deepest dip.",
    )
    snap: bool = Field(False, description="Move to the best period within 1%, as for a click.")
    view: View = Field(
        "evidence",
        description="`model` gives what the variability model leaves. It was fitted with the "
        "transits, and can draw a dip that is not there.",
    )


def fold_of(star: SearchedStar, rank: int, query: FoldQuery) -> Fold:
    return star.fold(rank, query.period_days, query.epoch_bjd, snap=query.snap, view=query.view)


def load_star_arrays(session: Session, analysis: Analysis) -> SearchedStar:
    if analysis.state != "done":
        raise Conflict(f"This analysis has no result: it is {analysis.state}.", code="no_result")
    arrays = load_arrays(session, analysis.id)
    missions: Any = session.scalars(_MISSIONS, {"ids": analysis.light_curve_ids}).all()
    return SearchedStar(
        signals=load_signals(session, analysis.id),
        spectra=tuple(arrays.spectra),
        series=arrays.series,
        order_curve=arrays.order_curve,
        fourier_order=analysis.fourier_order or 0,
        rolls=any(INSTRUMENTS[mission].rolls for mission in missions),
    )


def load_curve(session: Session, light_curve_id: int) -> lightcurve.LightCurve:
    return load_curves(session, [find(session, LightCurve, light_curve_id).id])[0]


class SeriesData(Schema):
    """Relative flux. `flux` is the model's: `raw` less its systematics and variability."""

    time_bjd: Column
    raw: Column
    systematics: Column
    variability: Column
    flux: Column
    local_flux: Column = Field(
        description="Locally detrended: each window against its own out-of-transit baseline."
    )
    flux_err: Column
    centroid_x: Column = Field(description="Pixels, with the pointing removed.")
    centroid_y: Column
    background: Column
    exposures: Column = Field(description="Of each point, in days.")
    exposure_days: float
    instrument: Column | None = Field(description="An index into the titles; null if there is one.")
    instrument_titles: list[str]


class CurveData(Schema):
    """A light curve as it was read, divided by its median. What the file lacks is null."""

    time_bjd: Column
    flux: Column
    flux_err: Column | None
    centroid_x: Column | None
    centroid_y: Column | None
    pointing_x: Column | None
    pointing_y: Column | None
    background: Column | None
    exposures: Column = Field(description="Of each point, in days.")
    exposure_days: float


class SpectrumData(Schema):
    """The highest power in each period bin."""

    period_days: Column
    power: Column


class FoldData(Schema):
    """Every point, in order of phase."""

    period_days: float
    epoch_bjd: float
    duration_hours: float
    removed_ranks: list[int] = Field(description="The star's signals taken out of the flux.")
    time_bjd: Column
    phase: Column = Field(description="From -0.5 to 0.5.")
    flux_ppm: Column
    in_removed: list[bool] = Field(
        description="In one of those signals, whose fit was subtracted. Figures leave these out."
    )
    model_ppm: Column | None = Field(description="Null where no model was fitted at this period.")


def as_columns(shape: type[Columns], arrays: Any, **more: Any) -> Columns:
    """The arrays of a pipeline dataclass that `shape` names, at full precision."""
    wanted = {name: getattr(arrays, name) for name in shape.model_fields if hasattr(arrays, name)}
    return shape(**{name: np.asarray(each).tolist() for name, each in (wanted | more).items()})


def series_data(star: SearchedStar) -> SeriesData:
    return as_columns(
        SeriesData, star.series, local_flux=locally_detrended(star.signals, star.series)
    )


def fold_data(fold: Fold) -> FoldData:
    phase = (fold.hours / (24 * fold.ephemeris.period) + 0.5) % 1 - 0.5
    order = np.argsort(phase)
    filled_in = 1e6 * without_signals(fold.all_ppm / 1e6, fold.series, fold.removed)
    flux_ppm = np.where(fold.in_removed, filled_in, fold.flux_ppm)
    return FoldData(
        period_days=fold.ephemeris.period,
        epoch_bjd=fold.ephemeris.epoch,
        duration_hours=fold.duration_hours,
        removed_ranks=[each.rank for each in fold.removed],
        time_bjd=fold.series.time_bjd[order].tolist(),
        phase=phase[order].tolist(),
        flux_ppm=flux_ppm[order].tolist(),
        in_removed=fold.in_removed[order].tolist(),
        model_ppm=fold.model_ppm(fold.hours[order]).tolist() if fold.signal else None,
    )
