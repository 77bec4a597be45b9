"""A star's follow-up observations into and out of the database."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.lightcurve import Floats, LightCurve, Star
from dipvet.observations import Companion, ContrastCurve, FollowUp, Velocities
from dipvet_server.db import blobs
from dipvet_server.db.models.follow_up import Observation, ObservationData
from dipvet_server.services.stars.light_curves import grouped_arrays, take_groups

# What is kept of each part of a `FollowUp`.
_KEPT = {
    "nights": ("time_bjd", "flux", "flux_err", "exposures", "telescope", "band", "source"),
    "contrasts": ("separation_arcsec", "delta_mag", "telescope", "band", "source"),
    "companions": ("separation_arcsec", "delta_mag", "band", "is_corrected"),
    "velocities": ("time_bjd", "velocity_ms", "error_ms", "instrument", "source"),
}


def pack_follow_up(observed: FollowUp) -> tuple[dict[str, Any], bytes]:
    """Its plain values, and a blob of its arrays."""
    facts: dict[str, Any] = {}
    arrays: dict[str, Floats] = {}
    for part, names in _KEPT.items():
        for number, each in enumerate(getattr(observed, part)):
            values = {name: getattr(each, name) for name in names}
            values |= grouped_arrays(each) if part == "nights" else {}
            own = {
                name: values.pop(name)
                for name in list(values)
                if isinstance(values[name], np.ndarray)
            }
            arrays |= {f"{part}.{number}.{name}": array for name, array in own.items()}
            facts.setdefault(part, []).append(values)
    return facts, blobs.pack(arrays)


def _unpack(facts: dict[str, Any], blob: bytes, star: Star) -> FollowUp:
    arrays = blobs.unpack(blob)

    def values_of(part: str) -> list[dict[str, Any]]:
        starts = [(f"{part}.{number}.", plain) for number, plain in enumerate(facts.get(part, ()))]
        return [
            plain
            | {
                key.removeprefix(start): each
                for key, each in arrays.items()
                if key.startswith(start)
            }
            for start, plain in starts
        ]

    nights = [(take_groups(each), each) for each in values_of("nights")]
    return FollowUp(
        nights=tuple(
            LightCurve(star=star, is_raw=False, **groups, **rest) for groups, rest in nights
        ),
        contrasts=tuple(ContrastCurve(**each) for each in values_of("contrasts")),
        companions=tuple(Companion(**each) for each in values_of("companions")),
        velocities=tuple(Velocities(**each) for each in values_of("velocities")),
    )


def observations_in_use(session: Session, star_id: int, *kinds: str) -> Sequence[int]:
    """The ids of those that hold data and are not withdrawn, oldest first."""
    is_wanted = Observation.kind.in_(kinds) if kinds else Observation.kind != "attachment"
    live = select(Observation.id).filter_by(star_id=star_id, withdrawn_at=None).where(is_wanted)
    return session.scalars(live.order_by(Observation.id)).all()


def load_follow_up(session: Session, ids: Sequence[int], star: Star) -> FollowUp:
    rows = select(Observation.facts, ObservationData.arrays).join(ObservationData)
    rows = rows.where(Observation.id.in_(ids)).order_by(Observation.id)
    return FollowUp.joined(_unpack(facts, blob, star) for facts, blob in session.execute(rows))
