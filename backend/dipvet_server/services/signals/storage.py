"""A star's result into and out of the database: signals, checks, arrays and difference images."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session, joinedload

from dipvet.figures.folding import preview
from dipvet.results import signals as results
from dipvet.results.difference_images import (
    ApertureDepth,
    CentroidAnalysis,
    DifferenceImage,
    SourceOffset,
)
from dipvet.results.signals import OrderCurve, Series, Spectrum
from dipvet_server.db import blobs
from dipvet_server.db.models.runs import Analysis, AnalysisArrays
from dipvet_server.db.models.signals import METRICS, Check, Signal, SignalDetail, StoredCentroids
from dipvet_server.queue.claims import settle
from dipvet_server.services.catalogues.matching import match_signals
from dipvet_server.services.errors import NotFound
from dipvet_server.services.signals import identity

_SIGNAL_COLUMNS = ("rank", "kind", "verdict", "rounding", *METRICS)
_CHECK_COLUMNS = tuple(entry.name for entry in fields(results.Check))

_SERIES = tuple(entry.name for entry in fields(Series) if entry.name != "instrument_titles")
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

_IMAGE_ARRAYS = ("mean", "loss", "error", "aperture", "fold_hours", "folds", "to_sky")
_CENTROID_PARTS = (("source", SourceOffset), ("small", ApertureDepth), ("large", ApertureDepth))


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
) -> bool:
    """Mark `row` done, with the columns in `job`, and write the result. Does not commit.

    `pixel_ids` are the light curves whose pixels gave the result's difference images.
    If the job was cancelled or went to another worker, nothing is written, and this returns False.
    """
    data = _pack_result(result)
    details = [
        {**detail_values(signal), "preview_ppm": preview(signal, result.signals, result.series)}
        for signal in result.signals
    ]
    summary = {name: finite_or_none(getattr(result, name)) for name in _SUMMARY}
    job["sensitivity"] = result.sensitivity and asdict(result.sensitivity)
    if not settle(session, row, state="done", notes=list(result.notes), **summary, **job):
        return False
    connection = session.connection()
    titles = list(result.series.instrument_titles)
    arrays = {"analysis_id": row.id, "data": data, "instrument_titles": titles}
    connection.execute(_INSERT[AnalysisArrays], arrays)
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
    store_centroids(session, dict(centroids), pixel_ids)
    identity.assign_candidates(session, row, signals)
    match_signals(session, [signal.id for signal in signals])
    return True


def load_arrays(session: Session, analysis_id: int) -> Arrays:
    """`NotFound` if the analysis has no result."""
    stored = session.get(AnalysisArrays, analysis_id)
    if stored is None:
        raise NotFound(f"Analysis {analysis_id} has no result.")
    arrays = blobs.unpack(stored.data)
    spectra = sum(name.startswith("power.") for name in arrays)
    return Arrays(
        Series(
            **{name: arrays[name] for name in _SERIES if name in arrays},
            instrument_titles=tuple(stored.instrument_titles),
        ),
        tuple(
            Spectrum(period_days=arrays[f"period.{i}"], power=arrays[f"power.{i}"])
            for i in range(spectra)
        ),
        OrderCurve(order=arrays["order"], rms_ppm=arrays["order_rms"]),
    )


def load_signals(session: Session, analysis_id: int) -> list[results.Signal]:
    """In rank order, without their checks."""
    return [
        signal_without_checks(row) for row in session.scalars(_SIGNALS, {"analysis": analysis_id})
    ]


def store_centroids(
    session: Session, centroids: Mapping[int, CentroidAnalysis], light_curve_ids: Sequence[int]
) -> None:
    """By signal, in place of any earlier ones. Does not commit."""
    rows = [
        {"signal_id": signal_id, "light_curve_ids": list(light_curve_ids), **_pack_centroids(each)}
        for signal_id, each in centroids.items()
    ]
    if rows:
        session.execute(delete(StoredCentroids).where(StoredCentroids.signal_id.in_(centroids)))
        session.connection().execute(insert(StoredCentroids), rows)


def load_centroids(session: Session, signal_id: int) -> CentroidAnalysis | None:
    if (row := session.get(StoredCentroids, signal_id, populate_existing=True)) is None:
        return None
    arrays, facts, seasons = blobs.unpack(row.data), row.facts, []
    for index, season in enumerate(facts["seasons"]):
        values = season | {n: arrays[f"{n}.{index}"].reshape(season[n]) for n in _IMAGE_ARRAYS}
        values["aperture"], values["target"] = values["aperture"] > 0, tuple(season["target"])
        values["source"] = season["source"] and SourceOffset(**season["source"])
        seasons.append(DifferenceImage(**values))
    parts: dict[str, Any] = {
        name: facts[name] and kind(**facts[name]) for name, kind in _CENTROID_PARTS
    }
    parts["seasons"] = tuple(seasons)
    return CentroidAnalysis(**facts | parts)


def signal_values(signal: results.Signal) -> dict[str, Any]:
    """Its row of `signals`. The next two functions give its rows of the other tables."""
    values = {name: finite_or_none(getattr(signal, name)) for name in _SIGNAL_COLUMNS}
    passed = bool(signal.cuts) and all(cut.outcome == "pass" for cut in signal.cuts)
    return {**values, "passes_cuts": passed}


def detail_values(signal: results.Signal) -> dict[str, Any]:
    return {
        "event_times_bjd": list(signal.event_times_bjd),
        "stability": [asdict(trial) for trial in signal.stability],
        "data_sets": [asdict(each) for each in signal.data_sets],
        "evidence": signal.evidence,
    }


def check_values(row: Signal, signal: results.Signal) -> list[dict[str, Any]]:
    return [
        {"signal_id": row.id, "kind": kind, "position": position}
        | {"failed_in_run": row.run_id if (kind, check.outcome) == ("check", "fail") else None}
        | {name: finite_or_none(getattr(check, name)) for name in _CHECK_COLUMNS}
        for kind, checks in (("check", signal.checks), ("cut", signal.cuts))
        for position, check in enumerate(checks)
    ]


def pipeline_signal(row: Signal) -> results.Signal:
    """The signal as the pipeline gave it. Reads `row.detail` and `row.checks`."""

    def of_kind(kind: str) -> tuple[results.Check, ...]:
        return tuple(
            results.Check(**{name: getattr(check, name) for name in _CHECK_COLUMNS})
            for check in row.checks
            if check.kind == kind
        )

    return replace(signal_without_checks(row), checks=of_kind("check"), cuts=of_kind("cut"))


def signal_without_checks(row: Signal) -> results.Signal:
    """The signal without its checks and cuts, which is all that judging it needs."""
    return results.Signal(
        **{name: getattr(row, name) for name in _SIGNAL_COLUMNS},
        stability=tuple(results.StabilityTrial(**trial) for trial in row.detail.stability),
        data_sets=tuple(results.DataSetDepth(**each) for each in row.detail.data_sets),
        event_times_bjd=tuple(row.detail.event_times_bjd),
        evidence=dict(row.detail.evidence),
    )


def finite_or_none(value: Any) -> Any:
    """A plain Python value, with None for NaN and infinity, which sort badly and are not JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_stored(series: Series) -> Series:
    """What `load_arrays` will give, so that a result is the same when it is worked out again."""
    arrays = {name: getattr(series, name) for name in _SERIES if name != "time_bjd"}
    return replace(
        series,
        **{n: a.astype(np.float32).astype(float) for n, a in arrays.items() if a is not None},
    )


def _pack_result(result: results.Analysis) -> bytes:
    arrays = {name: each for name in _SERIES if (each := getattr(result.series, name)) is not None}
    arrays |= {"order": result.order_curve.order, "order_rms": result.order_curve.rms_ppm}
    for position, spectrum in enumerate(result.spectra):
        arrays |= {f"period.{position}": spectrum.period_days, f"power.{position}": spectrum.power}
    # Single precision holds a flux to 0.1 ppm in half the space. A Julian date needs double.
    narrow = {name: np.asarray(array, np.float32) for name, array in arrays.items()}
    return blobs.pack({**narrow, "time_bjd": result.series.time_bjd})


def _pack_centroids(centroids: CentroidAnalysis) -> dict[str, Any]:
    """The arrays go into the blob, and their shapes into `facts`."""
    facts, arrays = asdict(centroids), {}
    for index, season in enumerate(facts["seasons"]):
        for name in _IMAGE_ARRAYS:
            arrays[f"{name}.{index}"] = season[name].astype(np.float32).ravel()
            season[name] = season[name].shape
    return {"facts": facts, "data": blobs.pack(arrays)}
