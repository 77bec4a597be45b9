"""A light curve's pixels into and out of the database."""

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.analysis.centroids import is_nameless, pixel_priority, with_matched_star
from dipvet.catalogues.entries import STAR_RADIUS_DEG
from dipvet_server.db import blobs
from dipvet_server.db.engine import upsert
from dipvet_server.db.models.pixels import LightCurvePixels
from dipvet_server.db.models.stars import Field, LightCurve, Star
from dipvet_server.services.catalogues.parameters import pipeline_star

_OPTIONAL_PIXEL_ARRAYS = ("pointing", "to_sky", "target", "magnitude")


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
    rows = session.execute(
        select(LightCurve.product, LightCurve.end_bjd - LightCurve.start_bjd, LightCurve.id)
        .join(LightCurvePixels)
        .where(LightCurve.star_id == star_id)
        .order_by(LightCurve.id)
    )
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
