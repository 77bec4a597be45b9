"""Light curves and their pixels into and out of the database."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

import numpy as np
from more_itertools import chunked
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.centroids import is_nameless, pixel_priority, with_matched_star
from dipvet.astronomy.barycentre import in_bjd
from dipvet.catalogues.entries import STAR_RADIUS_DEG
from dipvet_server.db import blobs
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.stars import (
    Field,
    KeptFile,
    LightCurve,
    LightCurveArrays,
    LightCurvePixels,
    Star,
)
from dipvet_server.services.errors import NotFound, find
from dipvet_server.services.stars.parameters import (
    pipeline_star,
)

_ARRAYS = tuple(
    entry.name
    for entry in fields(lightcurve.LightCurve)
    if entry.type in (lightcurve.Floats, lightcurve.Floats | None)
)
# What makes two light curves the same. Stored checksums cover these, in this order.
_CHECKSUMMED = (
    "time_bjd",
    "flux",
    "flux_err",
    "centroid_x",
    "centroid_y",
    "pointing_x",
    "pointing_y",
    "background",
)
DESCRIPTION = ("mission", "telescope", "band", "product", "detector", "is_raw", "source")
_CLOCKS = get_args(lightcurve.Clock)
# The start of the blob's key for each array of these fields.
_GROUPS = {
    "regressors": "regressor ",
    "neighbour_fluxes": "neighbour ",
    "neighbour_offsets": "offset ",
}
_LOAD_AT_ONCE = 50
_WITH_PIXELS = (
    select(LightCurve.product, LightCurve.end_bjd - LightCurve.start_bjd, LightCurve.id)
    .join(LightCurvePixels)
    .where(LightCurve.star_id == bindparam("star"))
    .order_by(LightCurve.id)
)
_LOAD = (
    select(LightCurve, Star, Field.name, LightCurveArrays.data)
    .join(LightCurve.star)
    .join(LightCurve.field)
    .join(LightCurveArrays, LightCurveArrays.light_curve_id == LightCurve.id)
    .where(LightCurve.id.in_(bindparam("ids", expanding=True)))
)

_OPTIONAL_PIXEL_ARRAYS = ("pointing", "to_sky", "target", "magnitude")


@dataclass(frozen=True)
class PackedCurve:
    """A light curve ready to store, so that no transaction waits for the compression."""

    curve: lightcurve.LightCurve
    checksum: str
    data: bytes
    pixels: bytes | None


def pack_curve(curve: lightcurve.LightCurve) -> PackedCurve:
    """The checksum covers only the measurements, so a renamed or zipped file is a duplicate."""
    arrays = {name: array for name in _ARRAYS if (array := getattr(curve, name)) is not None}
    digest = hashlib.sha256()
    for name in _CHECKSUMMED:
        if name in arrays:
            digest.update(name.encode() + arrays[name].tobytes())
    # The keys in the blob are part of the stored format.
    if (losses := arrays.pop("pointing_losses_bjd", None)) is not None:
        arrays["upsets_bjd"] = losses
    if curve.crowding:
        arrays["target_share"] = np.array([curve.crowding])
    if curve.clock != "bjd":
        arrays["clock"] = np.array([_CLOCKS.index(curve.clock)])
    arrays |= grouped_arrays(curve)
    pixels = pack_pixels(curve.pixels) if curve.pixels else None
    return PackedCurve(curve, digest.hexdigest(), blobs.pack(arrays), pixels)


def grouped_arrays(curve: lightcurve.LightCurve) -> dict[str, lightcurve.Floats]:
    """Its regressors and neighbours, under their keys in a blob."""
    return {
        key + name: each
        for field, key in _GROUPS.items()
        for name, each in getattr(curve, field).items()
    }


def take_groups(arrays: dict[str, lightcurve.Floats]) -> dict[str, Any]:
    """The reverse, by field. They leave `arrays`."""
    return {
        field: {
            name.removeprefix(key): arrays.pop(name)
            for name in list(arrays)
            if name.startswith(key)
        }
        for field, key in _GROUPS.items()
    }


def load_curves(session: Session, ids: Sequence[int]) -> list[lightcurve.LightCurve]:
    return list(stream_curves(session, ids))


def stream_curves(session: Session, ids: Sequence[int]) -> Iterator[lightcurve.LightCurve]:
    """The light curves in the order asked for, a few at a time. Deleted ones are left out."""
    for wanted in chunked(ids, _LOAD_AT_ONCE):
        rows = session.execute(_LOAD, {"ids": wanted}).all()
        for row, star, field, data in sorted(rows, key=lambda found: wanted.index(found[0].id)):
            arrays = blobs.unpack(data)
            crowding = arrays.pop("target_share", None)
            clock = _CLOCKS[int(arrays.pop("clock", [0])[0])]
            curve = lightcurve.LightCurve(
                clock=clock,
                pointing_losses_bjd=arrays.pop("upsets_bjd", None),
                **take_groups(arrays),
                star=pipeline_star(star),
                field=field,
                crowding=None if crowding is None else float(crowding[0]),
                notes=tuple(row.notes),
                series_titles=tuple(row.series_titles),
                **{name: getattr(row, name) for name in DESCRIPTION},
                **arrays,  # type: ignore[arg-type]
            )
            # Times are stored as they were read, since a star may get its position later.
            yield in_bjd(curve)


def kept_file(session: Session, light_curve_id: int) -> tuple[str, bytes]:
    """The name and content of the file that it was read from."""
    digest = find(session, LightCurve, light_curve_id).file_digest
    if (file := session.get(KeptFile, digest or "")) is None:
        raise NotFound("Its file was not kept. Import it again from where you have it.")
    return file.name.removesuffix(".gz"), zlib.decompress(file.data)


def pack_pixels(pixels: lightcurve.Pixels) -> bytes:
    names = ("time_bjd", "exposures", "images", "aperture", *_OPTIONAL_PIXEL_ARRAYS)
    arrays = {name: np.ravel(each) for name in names if (each := getattr(pixels, name)) is not None}
    return blobs.pack(arrays | {"shape": np.array(pixels.images.shape)})


def store_pixels(session: Session, light_curve_id: int, data: bytes) -> int:
    """Also for a light curve that was stored without them. Returns its star's id; no commit."""
    new = upsert(session, LightCurvePixels).values(light_curve_id=light_curve_id, data=data)
    changed = {"data": new.excluded.data}
    session.execute(new.on_conflict_do_update(index_elements=["light_curve_id"], set_=changed))
    return session.scalars(select(LightCurve.star_id).filter_by(id=light_curve_id)).one()


def curves_with_pixels(session: Session, star_id: int) -> list[int]:
    """In the order in which the centroid analysis takes them."""
    rows = session.execute(_WITH_PIXELS, {"star": star_id})
    return [row.id for row in sorted(rows, key=lambda row: pixel_priority(row[0], row[1]))]


def load_pixels(session: Session, light_curve_id: int) -> lightcurve.Pixels | None:
    """None if they have been deleted."""
    row = session.execute(
        select(LightCurve.mission, Field.name, LightCurvePixels.data)
        .select_from(LightCurve)
        .join(LightCurve.field)
        .join(LightCurvePixels)
        .where(LightCurve.id == light_curve_id)
    ).first()
    if row is None:
        return None
    arrays = blobs.unpack(row.data)
    shape = arrays["shape"].astype(int)
    pointing, to_sky, target, magnitude = map(arrays.get, _OPTIONAL_PIXEL_ARRAYS)
    return lightcurve.Pixels(
        time_bjd=arrays["time_bjd"],
        exposures=arrays["exposures"],
        images=arrays["images"].astype(np.float32).reshape(shape),
        aperture=arrays["aperture"].reshape(shape[1:]) > 0,
        mission=row.mission,
        field=row.name,
        pointing=None if pointing is None else pointing.reshape(-1, 2),
        to_sky=None if to_sky is None else to_sky.reshape(2, 2),
        target=None if target is None else (float(target[0]), float(target[1])),
        magnitude=None if magnitude is None else float(magnitude[0]),
    )


def with_stored_host(session: Session, curve: lightcurve.LightCurve) -> lightcurve.LightCurve:
    """A cut-out that names no star goes to the stored one at its position, if there is one."""
    if not is_nameless(curve) or (dec := curve.star.dec_deg) is None:
        return curve
    band = select(Star).where(Star.dec_deg.between(dec - STAR_RADIUS_DEG, dec + STAR_RADIUS_DEG))
    return with_matched_star(curve, map(pipeline_star, session.scalars(band).all()))
