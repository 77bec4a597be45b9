"""Stores a light curve: on the star that any of its names finds, in place of an earlier reading.

The latest reading of a file counts. The file stays on its star unless another name is typed.
Nothing here commits.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import bindparam, delete, insert, select, update
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.catalogues.identifiers import merged
from dipvet.names import identity_key, is_made_up
from dipvet.readers.cleaning.stars import star_name
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.stars import (
    Field,
    ImportEntry,
    KeptFile,
    LightCurve,
    LightCurveArrays,
    LightCurvePixels,
    Star,
)
from dipvet_server.services.catalogues.matching import match_star
from dipvet_server.services.ingest.sources import SourceFile
from dipvet_server.services.signals.identity import rename_star
from dipvet_server.services.stars.light_curves import DESCRIPTION, PackedCurve
from dipvet_server.services.stars.names import find_star, index_names, lock_star_called
from dipvet_server.services.stars.parameters import (
    fill_parameters,
    pipeline_star,
    update_star,
    with_catalogues,
)

_ROWS = select(LightCurve).order_by(LightCurve.id).execution_options(populate_existing=True)
_OF_STAR = _ROWS.where(LightCurve.star_id == bindparam("star"))
_OF_FILE = _ROWS.where(
    LightCurve.file_digest == bindparam("digest"),
    (LightCurve.flux_checksum == bindparam("flux")) | (LightCurve.source == bindparam("source")),
)


@dataclass(frozen=True)
class Stored:
    id: int
    star_name: str
    is_new: bool
    replaces: bool = False
    taken_from: int | None = None  # the star that had it before


def store_curve(session: Session, packed: PackedCurve, file: SourceFile | None = None) -> Stored:
    curve = packed.curve
    values = _description(curve, file)
    keys = {"digest": file and file.digest, "flux": values["flux_checksum"], "source": curve.source}
    earlier = session.scalars(_OF_FILE, keys).all() if file else []
    field_id = _store_field(session, curve)
    star = store_star(session, curve.star, _earlier_star(session, curve, values, earlier))
    # The star's row is locked by now, so no other import can add the same curve in between.
    own = session.scalars(_OF_STAR, {"star": star.id}).all()
    same = next((r for r in own if (r.field_id, r.checksum) == (field_id, packed.checksum)), None)
    if file and file.kept:
        kept = {"digest": file.digest, "name": file.name, "data": file.kept}
        session.execute(upsert(session, KeptFile).on_conflict_do_nothing(), [kept])
    moved = [r for r in earlier if r.star_id != star.id and r.flux_checksum == keys["flux"]]
    replaced = [r for r in own if r is not same and _is_earlier_reading(r, values, field_id)]
    replaced += moved
    if same and _complete(session, same, packed, values):
        curve_id = same.id
    else:
        if same:
            replaced.append(same)
            same.checksum = f"replaced {same.id}"
            session.flush()
        row = values | {"star_id": star.id, "field_id": field_id, "checksum": packed.checksum}
        connection = session.connection()
        curve_id = connection.execute(insert(LightCurve).returning(LightCurve.id), row).scalar_one()
        arrays = {"light_curve_id": curve_id, "data": packed.data}
        connection.execute(insert(LightCurveArrays), arrays)
    taken_from = moved[0].star_id if moved else None
    is_new = not same or same.id != curve_id
    for old in replaced:
        _give_way(session, old.id, curve_id)
    return Stored(curve_id, star.name, is_new, bool(replaced), taken_from)


def store_star(session: Session, star: lightcurve.Star, row: Star | None = None) -> Star:
    """Add the star, or add what this file says to what is known of it. Locks its row."""
    row = row or lock_star_called(session, star)
    if row is None:
        (star,) = with_catalogues(session, [star])
        row = lock_star_called(session, star) if star.aliases else None
    if row is None:
        statement = upsert(session, Star).on_conflict_do_nothing()
        session.connection().execute(statement, {"name": star.id})
        row = session.scalars(
            select(Star).filter_by(name=star.id).with_for_update(key_share=True)
        ).one()
        index_names(session, row)
        update_star(session, row, merged(pipeline_star(row), star))
        return row
    known = pipeline_star(row)
    # A lead may have moved the file here from the star that it names, of which it then speaks.
    keys = set(map(identity_key, known.names))
    if is_made_up(star.id):
        star = replace(star, id=known.id)
    elif keys.isdisjoint(map(identity_key, star.names)) and not is_made_up(known.id):
        return row
    star = merged(known, star)
    if star.id != row.name and not session.scalar(select(Star.id).filter_by(name=star.id)):
        rename_star(session, row, star.id)
    update_star(session, row, star)
    if (star.names, star.ra_deg) != (known.names, known.ra_deg):
        fill_parameters(session, [row])
        session.flush()
        match_star(session, row.id)
    return row


def _description(curve: lightcurve.LightCurve, file: SourceFile | None) -> dict[str, Any]:
    return {name: getattr(curve, name) for name in (*DESCRIPTION, "clock")} | {
        "notes": list(curve.notes),
        "series_titles": list(curve.series_titles),
        "points": len(curve.time_bjd),
        "start_bjd": float(curve.time_bjd[0]),
        "end_bjd": float(curve.time_bjd[-1]),
        "flux_checksum": hashlib.sha256(curve.flux.tobytes()).hexdigest()[:32],
        "file_digest": file and file.digest,
        "choices": file and json.loads(json.dumps(file.choices)),  # as the database returns them
    }


def _earlier_star(
    session: Session,
    curve: lightcurve.LightCurve,
    values: dict[str, Any],
    earlier: Sequence[LightCurve],
) -> Star | None:
    """The star that this part of the file already has, unless a typed name means another."""
    if not earlier:
        return None
    row = max(earlier, key=lambda row: row.flux_checksum == values["flux_checksum"])
    star = find_star(session, row.star_id, lock=True)
    if star_name(values["choices"].get("star", "")) != curve.star.id:
        return star
    # A star that was only called after this file takes the name, and keeps its candidates.
    return star if is_made_up(star.name) and not lock_star_called(session, curve.star) else None


def _is_earlier_reading(row: LightCurve, new: dict[str, Any], field_id: int) -> bool:
    if new["file_digest"] is None or (row.band and new["band"] and row.band != new["band"]):
        return False
    overlaps = row.start_bjd < new["end_bjd"] and new["start_bjd"] < row.end_bjd
    is_alike = overlaps and (row.source, row.field_id) == (new["source"], field_id)
    if row.file_digest is None:  # it was stored from arrays, or before digests were
        return is_alike and (row.product, row.points) == (new["product"], new["points"])
    return row.file_digest == new["file_digest"] and (is_alike or row.choices != new["choices"])


def _complete(
    session: Session, row: LightCurve, packed: PackedCurve, values: dict[str, Any]
) -> bool:
    """Bring a light curve with these times and fluxes up to date, unless choices changed it.

    The checksum leaves out the exposures, crowding, clock and regressors.
    """
    if (row.clock, row.is_raw) != (values["clock"], values["is_raw"]):
        return False
    differs = LightCurveArrays.light_curve_id == row.id, LightCurveArrays.data != packed.data
    if session.scalar(select(LightCurveArrays.light_curve_id).where(*differs)):
        if (row.choices or {}) != (values["choices"] or {}):
            return False
        session.execute(update(LightCurveArrays).where(*differs).values(data=packed.data))
    for name, value in values.items():
        if name != "source" and value is not None:
            setattr(row, name, value)
    return True


def _give_way(session: Session, old_id: int, new_id: int) -> None:
    """The new reading takes over the old one's pixels, and its place in import reports."""
    entries = update(ImportEntry).filter_by(light_curve_id=old_id)
    session.execute(entries.values(light_curve_id=new_id))
    if not session.scalar(select(LightCurvePixels.light_curve_id).filter_by(light_curve_id=new_id)):
        pixels = update(LightCurvePixels).filter_by(light_curve_id=old_id)
        session.execute(pixels.values(light_curve_id=new_id))
    session.execute(delete(LightCurve).filter_by(id=old_id))


def _store_field(session: Session, curve: lightcurve.LightCurve) -> int:
    find = select(Field.id).where(Field.name == curve.field)
    if known := session.scalar(find):
        return known
    values = {"name": curve.field, "mission": curve.mission}
    session.execute(upsert(session, Field).values(values).on_conflict_do_nothing())
    return session.execute(find).scalar_one()
