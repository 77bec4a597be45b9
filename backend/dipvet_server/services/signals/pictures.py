"""What the pixels show of a signal, into and out of the database."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import delete, insert
from sqlalchemy.orm import Session

from dipvet.results.difference_images import (
    ApertureDepth,
    CentroidAnalysis,
    DifferenceImage,
    SourceOffset,
)
from dipvet_server.db import blobs
from dipvet_server.db.models.pixels import SignalPicture

_ARRAYS = ("mean", "loss", "error", "aperture", "fold_hours", "folds", "to_sky")
_PARTS = (("source", SourceOffset), ("small", ApertureDepth), ("large", ApertureDepth))


def store_pictures(
    session: Session, pictures: Mapping[int, CentroidAnalysis], light_curve_ids: Sequence[int]
) -> None:
    """By signal, in place of any earlier ones. Does not commit."""
    rows = [
        {"signal_id": signal_id, "light_curve_ids": list(light_curve_ids), **_packed(picture)}
        for signal_id, picture in pictures.items()
    ]
    if rows:
        session.execute(delete(SignalPicture).where(SignalPicture.signal_id.in_(pictures)))
        session.connection().execute(insert(SignalPicture), rows)


def load_picture(session: Session, signal_id: int) -> CentroidAnalysis | None:
    if (row := session.get(SignalPicture, signal_id, populate_existing=True)) is None:
        return None
    arrays, facts, seasons = blobs.unpack(row.data), row.facts, []
    for place, season in enumerate(facts["seasons"]):
        values = season | {n: arrays[f"{n}.{place}"].reshape(season[n]) for n in _ARRAYS}
        values["aperture"], values["target"] = values["aperture"] > 0, tuple(season["target"])
        values["source"] = season["source"] and SourceOffset(**season["source"])
        seasons.append(DifferenceImage(**values))
    parts: dict[str, Any] = {name: facts[name] and kind(**facts[name]) for name, kind in _PARTS}
    parts["seasons"] = tuple(seasons)
    return CentroidAnalysis(**facts | parts)


def _packed(picture: CentroidAnalysis) -> dict[str, Any]:
    """Among the facts, each array's shape stands in its place."""
    facts, arrays = asdict(picture), {}
    for place, season in enumerate(facts["seasons"]):
        for name in _ARRAYS:
            arrays[f"{name}.{place}"] = season[name].astype(np.float32).ravel()
            season[name] = season[name].shape
    return {"facts": facts, "data": blobs.pack(arrays)}
