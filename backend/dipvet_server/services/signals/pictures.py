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

_IMAGE_ARRAYS = ("mean", "loss", "error", "aperture", "fold_hours", "folds", "to_sky")
_CENTROID_PARTS = (("source", SourceOffset), ("small", ApertureDepth), ("large", ApertureDepth))


def store_pictures(
    session: Session, centroids: Mapping[int, CentroidAnalysis], light_curve_ids: Sequence[int]
) -> None:
    """By signal, in place of any earlier ones. Does not commit."""
    rows = [
        {"signal_id": signal_id, "light_curve_ids": list(light_curve_ids), **_pack_centroids(each)}
        for signal_id, each in centroids.items()
    ]
    if rows:
        session.execute(delete(SignalPicture).where(SignalPicture.signal_id.in_(centroids)))
        session.connection().execute(insert(SignalPicture), rows)


def load_picture(session: Session, signal_id: int) -> CentroidAnalysis | None:
    if (row := session.get(SignalPicture, signal_id, populate_existing=True)) is None:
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


def _pack_centroids(centroids: CentroidAnalysis) -> dict[str, Any]:
    """The arrays go into the blob, and their shapes into `facts`."""
    facts, arrays = asdict(centroids), {}
    for index, season in enumerate(facts["seasons"]):
        for name in _IMAGE_ARRAYS:
            arrays[f"{name}.{index}"] = season[name].astype(np.float32).ravel()
            season[name] = season[name].shape
    return {"facts": facts, "data": blobs.pack(arrays)}
