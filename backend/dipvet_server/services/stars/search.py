"""Finds stars by name or position, for every list that has stars in it."""

import math
import re
from typing import Any, Self

from pydantic import Field, model_validator
from sqlalchemy import ColumnElement, and_, false, func, select, true

from dipvet.names import catalogue_of, identity_key, numbered_name
from dipvet_server.db.expressions import has_text
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import LightCurve, Star, StarName
from dipvet_server.services.catalogues.matching import signals_named
from dipvet_server.services.schemas import Input, RowId


class StarSearch(Input):
    q: str | None = Field(None, max_length=100, description="Part of a name, in any letter case.")
    ra: float | None = Field(None, ge=0, le=360, description="Centre of a cone search (deg).")
    dec: float | None = Field(None, ge=-90, le=90, description="Centre of a cone search (deg).")
    radius_arcsec: float = Field(60, gt=0, le=180 * 3600, description="Radius of the cone.")
    field_id: RowId | None = Field(None, description="Only stars observed in this field.")

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.ra is None) != (self.dec is None):
            raise ValueError("a cone search needs both ra and dec")
        return self


def name_matches(column: Any, text: str) -> ColumnElement[bool]:
    """Spacing is ignored between catalogue and number: "epic2478" finds "EPIC 247887989"."""
    words = re.sub(r"^(epic|kic|tic)[-_]?(?=\d)", r"\1 ", text.strip(), flags=re.I).split()
    return and_(True, *(has_text(column, word) for word in words))


def is_called(text: str) -> ColumnElement[bool]:
    """A star, by a part of any of its names or by one of them in another spelling."""
    # KOI-137 is no part of KOI-1370.
    in_part = false() if catalogue_of(numbered_name(text) or "") in ("TOI", "KOI") else true()
    named = (in_part & name_matches(StarName.name, text)) | (StarName.key == identity_key(text))
    others = select(StarName.star_id).where(named).correlate(None)
    return name_matches(Star.name, text) | Star.id.in_(others)


def star_matches(text: str) -> ColumnElement[bool]:
    """By a part of any of its names, or as the host of "TOI-123" or "K2-133 d"."""
    if not text.strip():
        return true()
    hosts = select(Signal.star_id).where(Signal.id.in_(signals_named(text))).correlate(None)
    return is_called(text) | Star.id.in_(hosts)


def place_conditions(search: StarSearch) -> list[ColumnElement[bool]]:
    """The cone and the field as conditions on `Star`."""
    conditions: list[ColumnElement[bool]] = []
    if search.ra is not None and search.dec is not None:
        conditions.append(_in_cone(search.ra, search.dec, search.radius_arcsec / 3600))
    if search.field_id:
        observed = select(LightCurve.star_id).where(LightCurve.field_id == search.field_id)
        conditions.append(Star.id.in_(observed))
    return conditions


def _in_cone(ra_deg: float, dec_deg: float, radius_deg: float) -> ColumnElement[bool]:
    # Rounded, because PostgreSQL raises an error where a tiny difference underflows when squared.
    ra_deg, dec_deg = round(ra_deg, 10), round(dec_deg, 10)
    across_dec = func.sin(func.radians(Star.dec_deg - dec_deg) * 0.5)
    across_ra = func.sin(func.radians(Star.ra_deg - ra_deg) * 0.5)
    shrink = func.cos(func.radians(Star.dec_deg)) * math.cos(math.radians(dec_deg))
    haversine = across_dec * across_dec + shrink * across_ra * across_ra
    return and_(
        Star.dec_deg.between(dec_deg - radius_deg, dec_deg + radius_deg),
        haversine <= math.sin(math.radians(radius_deg) / 2) ** 2,
    )
