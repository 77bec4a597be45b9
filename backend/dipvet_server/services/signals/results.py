"""Store a star's result, arrays and all, in one transaction; and load the arrays again."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session, joinedload

from dipvet.figures.folding import preview
from dipvet.results import signals as results
from dipvet.results.signals import OrderCurve, Series, Spectrum
from dipvet_server.db import blobs
from dipvet_server.db.models.runs import Analysis, AnalysisArrays
from dipvet_server.db.models.signals import Check, Signal, SignalDetail
from dipvet_server.queue.claims import settle
from dipvet_server.services.catalogues.matching import match_signals
from dipvet_server.services.errors import NotFound
from dipvet_server.services.signals import identity
from dipvet_server.services.signals.pictures import store_pictures
from dipvet_server.services.signals.rows import (
    check_values,
    detail_values,
    finite,
    measured_signal,
    signal_values,
)

_SERIES = tuple(entry.name for entry in fields(Series))
_SUMMARY = (
    "fourier_order",
    "templates_used",
    "rms_ppm",
    "cdpp_ppm",
    "min_period_days",
    "max_period_days",
)
_INSERT = {model: insert(model) for model in (AnalysisArrays, SignalDetail, Check)}
_SIGNALS = (
    select(Signal)
    .filter_by(analysis_id=bindparam("analysis"))
    .order_by(Signal.rank)
    .options(joinedload(Signal.detail))
)


@dataclass(frozen=True)
class Arrays:
    series: Series
    spectra: tuple[Spectrum, ...]  # in the order of the signals
    order_curve: OrderCurve


def store_result(
    session: Session,
    row: Analysis,
    result: results.Analysis,
    pixel_ids: Sequence[int] = (),
    **job: Any,
) -> None:
    """Mark `row` done, with the columns in `job`, and write the result. Does not commit.

    `pixel_ids` are the light curves whose pixels gave the result's difference images.
    Nothing is written if the job was cancelled or went to another worker in the meantime.
    """
    data = _pack_result(result)
    details = [
        {**detail_values(signal), "preview_ppm": preview(signal, result.signals, result.series)}
        for signal in result.signals
    ]
    summary = {name: finite(getattr(result, name)) for name in _SUMMARY}
    if not settle(session, row, state="done", notes=list(result.notes), **summary, **job):
        return
    connection = session.connection()
    connection.execute(_INSERT[AnalysisArrays], {"analysis_id": row.id, "data": data})
    keys = {"analysis_id": row.id, "run_id": row.run_id, "star_id": row.star_id}
    signals = [Signal(**keys, **signal_values(signal)) for signal in result.signals]
    session.add_all(signals)
    session.flush()
    checks = []
    for stored, signal, detail in zip(signals, result.signals, details, strict=True):
        detail["signal_id"] = stored.id
        checks += check_values(stored, signal)
    for model, values in ((SignalDetail, details), (Check, checks)):
        if values:
            connection.execute(_INSERT[model], values)
    centroids = zip((signal.id for signal in signals), result.pictures, strict=False)
    store_pictures(session, dict(centroids), pixel_ids)
    identity.identify(session, row, signals)
    match_signals(session, [signal.id for signal in signals])


def load_arrays(session: Session, analysis_id: int) -> Arrays:
    stored = session.get(AnalysisArrays, analysis_id)
    if stored is None:
        raise NotFound(f"Analysis {analysis_id} has no result.")
    arrays = blobs.unpack(stored.data)
    spectra = sum(name.startswith("power.") for name in arrays)
    return Arrays(
        Series(**{n: arrays[n] for n in _SERIES}),
        tuple(
            Spectrum(period_days=arrays[f"period.{i}"], power=arrays[f"power.{i}"])
            for i in range(spectra)
        ),
        OrderCurve(order=arrays["order"], rms_ppm=arrays["order_rms"]),
    )


def load_signals(session: Session, analysis_id: int) -> list[results.Signal]:
    """In rank order, without their checks."""
    return [measured_signal(row) for row in session.scalars(_SIGNALS, {"analysis": analysis_id})]


def _pack_result(result: results.Analysis) -> bytes:
    arrays = {name: getattr(result.series, name) for name in _SERIES}
    arrays |= {"order": result.order_curve.order, "order_rms": result.order_curve.rms_ppm}
    for position, spectrum in enumerate(result.spectra):
        arrays |= {f"period.{position}": spectrum.period_days, f"power.{position}": spectrum.power}
    # Single precision holds a flux to 0.1 ppm in half the space. A Julian date needs double.
    narrow = {name: np.asarray(array, np.float32) for name, array in arrays.items()}
    return blobs.pack({**narrow, "time_bjd": result.series.time_bjd})
