"""What is already published: catalogues of objects and stars, their matches, and lists to vet."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from dipvet.catalogues.entries import Kind, OtherEphemeris
from dipvet_server.db.models.base import EMPTY_LIST, NO_ID_REUSE, Base, utc_now


class Catalogue(Base):
    __tablename__ = "catalogues"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]  # the file's
    format: Mapped[str]
    checksum: Mapped[str] = mapped_column(unique=True)
    objects: Mapped[int]
    stars: Mapped[int]
    notes: Mapped[list[str]] = mapped_column(JSON)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class CatalogueEntry:
    """How a catalogue points at a star, which need not have been imported yet."""

    id: Mapped[int] = mapped_column(primary_key=True, sort_order=-1)
    catalogue_id: Mapped[int] = mapped_column(
        ForeignKey("catalogues.id", ondelete="CASCADE"), index=True
    )
    star_name: Mapped[str | None] = mapped_column(index=True)
    ra_deg: Mapped[float | None]
    dec_deg: Mapped[float | None] = mapped_column(index=True)


class KnownObject(CatalogueEntry, Base):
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
    values: Mapped[dict[str, list[float | None]] | None] = mapped_column(JSON(none_as_null=True))


class KnownStar(CatalogueEntry, Base):
    """A stored `StarEntry`: a catalogue's stellar parameters."""

    __tablename__ = "known_stars"

    overrides: Mapped[bool]
    other_names: Mapped[list[str]] = mapped_column(JSON, server_default=EMPTY_LIST)
    radius_sun: Mapped[float | None]
    mass_sun: Mapped[float | None]
    teff_k: Mapped[float | None]
    radius_err_sun: Mapped[float | None]
    mass_err_sun: Mapped[float | None]
    teff_err_k: Mapped[float | None]
    magnitude: Mapped[float | None]
    source: Mapped[str | None]


class KnownName(Base):
    """The index of the names that a catalogue's row gives its star."""

    __tablename__ = "known_names"

    key: Mapped[str] = mapped_column(primary_key=True)  # `identity_key`
    known_star_id: Mapped[int] = mapped_column(
        ForeignKey("known_stars.id", ondelete="CASCADE"), primary_key=True, index=True
    )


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


class SkyStar(Base):
    """A star of Gaia or the TIC, which may be a target's neighbour."""

    __tablename__ = "sky_stars"

    id: Mapped[int] = mapped_column(primary_key=True)
    # None for a row of the TIC that came from MAST.
    catalogue_id: Mapped[int | None] = mapped_column(
        ForeignKey("catalogues.id", ondelete="CASCADE"), index=True
    )
    name: Mapped[str]
    alias: Mapped[str | None]
    ra_deg: Mapped[float]
    dec_deg: Mapped[float] = mapped_column(index=True)
    epoch_year: Mapped[float]
    pm_east_mas: Mapped[float]
    pm_north_mas: Mapped[float]
    tess_mag: Mapped[float | None]
    gaia_mag: Mapped[float | None]


class EphemerisList(Base):
    """Its rows are matched to stars whenever it is used, since light curves may come later."""

    __tablename__ = "ephemeris_lists"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]  # the file's
    format: Mapped[str]
    checksum: Mapped[str] = mapped_column(unique=True)
    total: Mapped[int]
    notes: Mapped[list[str]] = mapped_column(JSON)
    rows: Mapped[list[dict[str, Any]]] = mapped_column(JSON, deferred=True)  # each a `ListedRow`
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
