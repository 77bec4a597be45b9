"""Saving, changing and removing observatories."""

from collections.abc import Sequence
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import Field, StringConstraints, field_validator
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from dipvet_server.db.models.follow_up import Observatory
from dipvet_server.services.errors import Conflict, find
from dipvet_server.services.schemas import Input, Schema

_time_zones = cache(available_timezones)


class NewObservatory(Input):
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    latitude_deg: float = Field(ge=-90, le=90, description="North is positive.")
    longitude_deg: float = Field(ge=-180, le=360, description="East is positive.")
    min_altitude_deg: float = Field(30, ge=0, le=89, description="30° is an airmass of 2.")
    max_sun_altitude_deg: float = Field(
        -12, ge=-30, le=0, description="Night is while the Sun's centre is below this."
    )
    time_zone: str | None = Field(
        None, max_length=100, description="For local times, such as `America/Santiago`."
    )

    precision_ppm: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description=(
            "The scatter of 10-minute means, down to magnitude 12. Without it, a plan offers "
            "transits of any depth."
        ),
    )

    @field_validator("longitude_deg")
    @classmethod
    def _west_is_negative(cls, longitude: float) -> float:
        return round(longitude - 360, 10) if longitude > 180 else longitude

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        # Those two are files of the server's own system, which no browser knows.
        if name and (name not in _time_zones() or name in ("localtime", "Factory")):
            raise ValueError("name a time zone such as America/Santiago, or leave it empty")
        return name or None


class ObservatoryView(Schema):
    id: int
    name: str
    latitude_deg: float
    longitude_deg: float
    min_altitude_deg: float
    max_sun_altitude_deg: float
    time_zone: str | None
    precision_ppm: float | None


def list_observatories(session: Session) -> Sequence[Observatory]:
    return sorted(session.scalars(select(Observatory)), key=lambda each: each.name.casefold())


def save_observatory(
    session: Session, wanted: NewObservatory, observatory_id: int | None = None
) -> Observatory:
    row = find(session, Observatory, observatory_id) if observatory_id else Observatory()
    for name, value in wanted:
        setattr(row, name, value)
    session.add(row)
    try:
        session.commit()
    except IntegrityError:
        session.rollback()
        raise Conflict(f"There is already an observatory called {wanted.name!r}.") from None
    return row


def remove_observatory(session: Session, observatory_id: int) -> None:
    session.delete(find(session, Observatory, observatory_id))
    session.commit()
