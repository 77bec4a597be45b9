"""What was observed: stars, fields, light curves and pixels, and the imports that brought them."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Index, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now

ImportState = Literal["reading", "done", "failed"]
EntryOutcome = Literal["added", "duplicate", "refused"]


class Star(Base):
    __tablename__ = "stars"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)  # "EPIC 247887989"
    ra_deg: Mapped[float | None]
    dec_deg: Mapped[float | None] = mapped_column(index=True)
    magnitude: Mapped[float | None] = mapped_column(index=True)
    radius_sun: Mapped[float | None]
    mass_sun: Mapped[float | None]
    teff_k: Mapped[float | None]
    radius_err_sun: Mapped[float | None]
    mass_err_sun: Mapped[float | None]
    teff_err_k: Mapped[float | None]
    # What every source says, each an `Estimate`.
    estimates: Mapped[list[dict[str, Any]]] = mapped_column(JSON, default=list)
    # What its table was called before someone named the star.
    read_name: Mapped[str | None] = mapped_column(index=True)
    # Someone typed the parameters, so files and catalogues leave them alone.
    is_edited: Mapped[bool] = mapped_column(default=False)


class Field(Base):
    """A campaign, quarter or sector."""

    __tablename__ = "fields"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)  # "K2 C13"
    mission: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class LightCurve(Base):
    """One product of one star in one field. It never changes once stored."""

    __tablename__ = "light_curves"
    __table_args__ = (UniqueConstraint("star_id", "field_id", "checksum"), NO_ID_REUSE)

    id: Mapped[int] = mapped_column(primary_key=True)
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"))
    field_id: Mapped[int] = mapped_column(ForeignKey("fields.id", ondelete="CASCADE"), index=True)
    checksum: Mapped[str]  # of the arrays, so a renamed or zipped file is still known
    mission: Mapped[str]
    product: Mapped[str]
    detector: Mapped[str | None]
    is_raw: Mapped[bool]
    source: Mapped[str]
    notes: Mapped[list[str]] = mapped_column(JSON)
    points: Mapped[int]
    start_bjd: Mapped[float]
    end_bjd: Mapped[float]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    star: Mapped[Star] = relationship()
    field: Mapped[Field] = relationship()


class LightCurveArrays(Base):
    __tablename__ = "light_curve_arrays"

    light_curve_id: Mapped[int] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), primary_key=True
    )
    data: Mapped[bytes]


class LightCurvePixels(Base):
    """The target pixel images that a light curve was summed from."""

    __tablename__ = "light_curve_pixels"

    light_curve_id: Mapped[int] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), primary_key=True
    )
    data: Mapped[bytes]


class Import(Base):
    """The report of one import."""

    __tablename__ = "imports"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    state: Mapped[ImportState] = mapped_column(Text, default="reading")
    message: Mapped[str | None]  # why it failed
    added: Mapped[int] = mapped_column(default=0)
    duplicates: Mapped[int] = mapped_column(default=0)
    refused: Mapped[int] = mapped_column(default=0)
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id", ondelete="SET NULL"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    updated_at: Mapped[datetime] = mapped_column(default=utc_now)


class ImportEntry(Base):
    """One light curve read, or one file refused."""

    __tablename__ = "import_entries"
    __table_args__ = (Index(None, "import_id", "outcome", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    import_id: Mapped[int] = mapped_column(ForeignKey("imports.id", ondelete="CASCADE"))
    source: Mapped[str]
    outcome: Mapped[EntryOutcome] = mapped_column(Text)
    star_name: Mapped[str | None]
    reason: Mapped[str | None]
    light_curve_id: Mapped[int | None] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), index=True
    )
