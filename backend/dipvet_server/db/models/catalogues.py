"""What is already published: known planets and binaries, stellar parameters, and the matches."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from dipvet.catalogues.entries import Kind, OtherEphemeris
from dipvet_server.db.models.base import LASTING_IDS, Base, utc_now


class Catalogue(Base):
    __tablename__ = "catalogues"
    __table_args__ = LASTING_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]  # the file's
    format: Mapped[str]
    checksum: Mapped[str] = mapped_column(unique=True)
    objects: Mapped[int]
    stars: Mapped[int]
    notes: Mapped[list[str]] = mapped_column(JSON)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class Listed:
    """How a catalogue points at a star, which need not have been imported yet."""

    id: Mapped[int] = mapped_column(primary_key=True, sort_order=-1)
    catalogue_id: Mapped[int] = mapped_column(
        ForeignKey("catalogues.id", ondelete="CASCADE"), index=True
    )
    star_name: Mapped[str | None] = mapped_column(index=True)
    ra_deg: Mapped[float | None]
    dec_deg: Mapped[float | None] = mapped_column(index=True)


class KnownObject(Listed, Base):
    """A stored `ObjectEntry`: a planet, candidate, false positive or binary."""

    __tablename__ = "known_objects"

    name: Mapped[str]
    kind: Mapped[Kind] = mapped_column(Text)
    transits: Mapped[bool]
    period_days: Mapped[float | None]
    period_err_days: Mapped[float | None]
    epoch_bjd: Mapped[float | None]
    epoch_err_days: Mapped[float | None]
    depth_ppm: Mapped[float | None]
    exofop_name: Mapped[str | None]
    designation: Mapped[str | None]
    other_ephemerides: Mapped[list[OtherEphemeris] | None] = mapped_column(JSON(none_as_null=True))


class KnownStar(Listed, Base):
    """A stored `StarEntry`: a catalogue's stellar parameters."""

    __tablename__ = "known_stars"

    overrides: Mapped[bool]
    tic_name: Mapped[str | None]
    radius_sun: Mapped[float | None]
    mass_sun: Mapped[float | None]
    teff_k: Mapped[float | None]
    radius_err_sun: Mapped[float | None]
    mass_err_sun: Mapped[float | None]
    teff_err_k: Mapped[float | None]
    source: Mapped[str | None]


class KnownMatch(Base):
    """The published object that best explains a signal. A signal without one is new."""

    __tablename__ = "known_matches"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    known_object_id: Mapped[int] = mapped_column(
        ForeignKey("known_objects.id", ondelete="CASCADE"), index=True
    )
    name: Mapped[str]  # as shown: "K2-133 d", "TOI-101.01 (candidate, at 2× its period)"
    kind: Mapped[Kind] = mapped_column(Text)
    name_keys: Mapped[str | None]  # every name of every object that matches, to search by
