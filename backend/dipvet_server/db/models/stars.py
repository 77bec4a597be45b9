"""What was observed: stars, fields, light curves and pixels, and the imports that brought them."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Index, Text, UniqueConstraint, exists
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from dipvet.astronomy.barycentre import note_once_placed
from dipvet.instruments import INSTRUMENTS, Mission
from dipvet.lightcurve import CLOCKS_WITHOUT_POSITION
from dipvet_server.db.models.base import EMPTY_LIST, NO_ID_REUSE, Base, utc_now

ImportState = Literal["reading", "done", "failed"]
EntryOutcome = Literal["added", "duplicate", "refused", "list"]


class Star(Base):
    __tablename__ = "stars"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)  # "EPIC 247887989"
    aliases: Mapped[list[str]] = mapped_column(JSON, default=list, server_default=EMPTY_LIST)
    ra_deg: Mapped[float | None]
    dec_deg: Mapped[float | None] = mapped_column(index=True)
    pm_east_mas: Mapped[float | None]
    pm_north_mas: Mapped[float | None]
    magnitude: Mapped[float | None] = mapped_column(index=True)
    radius_sun: Mapped[float | None]
    mass_sun: Mapped[float | None]
    teff_k: Mapped[float | None]
    radius_err_sun: Mapped[float | None]
    mass_err_sun: Mapped[float | None]
    teff_err_k: Mapped[float | None]
    # What every source says, each an `Estimate`.
    estimates: Mapped[list[dict[str, Any]]] = mapped_column(JSON, default=list)
    # Someone typed the parameters, so files and catalogues leave them alone.
    is_edited: Mapped[bool] = mapped_column(default=False)


class StarName(Base):
    """The index of every star's name and aliases. Two stars that share one are offered to merge."""

    __tablename__ = "star_names"

    key: Mapped[str] = mapped_column(primary_key=True)  # `identity_key`
    star_id: Mapped[int] = mapped_column(
        ForeignKey("stars.id", ondelete="CASCADE"), primary_key=True, index=True
    )
    name: Mapped[str]


class MergedStar(Base):
    """The id of a star that was merged into another, so that its links go on working."""

    __tablename__ = "merged_stars"

    former_id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"), index=True)


class DistinctStars(Base):
    """Two stars that a lead has declined to merge, the lower id first."""

    __tablename__ = "distinct_stars"

    star_id: Mapped[int] = mapped_column(
        ForeignKey("stars.id", ondelete="CASCADE"), primary_key=True
    )
    other_id: Mapped[int] = mapped_column(
        ForeignKey("stars.id", ondelete="CASCADE"), primary_key=True, index=True
    )


class Field(Base):
    """A campaign, quarter or sector."""

    __tablename__ = "fields"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)  # "K2 C13"
    mission: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class KeptFile(Base):
    """A table as it was given, so that it can be read again with other choices."""

    __tablename__ = "kept_files"

    digest: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    data: Mapped[bytes]  # zlib


class LightCurve(Base):
    """One product of one star in one field. Its data never change: a new reading replaces it."""

    __tablename__ = "light_curves"
    __table_args__ = (UniqueConstraint("star_id", "field_id", "checksum"), NO_ID_REUSE)

    id: Mapped[int] = mapped_column(primary_key=True)
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"))
    field_id: Mapped[int] = mapped_column(ForeignKey("fields.id", ondelete="CASCADE"), index=True)
    checksum: Mapped[str]  # of the arrays, so a renamed or zipped file is still known
    mission: Mapped[Mission] = mapped_column(Text)
    telescope: Mapped[str | None]
    band: Mapped[str | None]
    series_titles: Mapped[list[str]] = mapped_column(JSON, default=list, server_default=EMPTY_LIST)
    clock: Mapped[str] = mapped_column(default="bjd", server_default="bjd")  # of the stored times
    product: Mapped[str]
    detector: Mapped[str | None]
    is_raw: Mapped[bool]
    source: Mapped[str]
    # Together they tell the same measurements again, whatever their times and star were taken for.
    file_digest: Mapped[str | None] = mapped_column(index=True)
    flux_checksum: Mapped[str | None]
    choices: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))  # `ReadOptions`
    notes: Mapped[list[str]] = mapped_column(JSON)
    points: Mapped[int]
    start_bjd: Mapped[float]
    end_bjd: Mapped[float]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    star: Mapped[Star] = relationship()
    field: Mapped[Field] = relationship()
    has_file: Mapped[bool] = column_property(
        exists().where(KeptFile.digest == file_digest), deferred=True
    )

    @property
    def instrument(self) -> str | None:
        return self.telescope or (None if self.mission == "other" else self.mission)

    @property
    def band_title(self) -> str | None:
        return self.band or INSTRUMENTS[self.mission].band

    @property
    def present_notes(self) -> list[str]:
        return list(map(note_once_placed, self.notes)) if self.is_bjd else self.notes

    @property
    def is_bjd(self) -> bool:
        return self.clock in CLOCKS_WITHOUT_POSITION or self.star.ra_deg is not None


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
    lists: Mapped[int] = mapped_column(default=0, server_default="0")
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id", ondelete="SET NULL"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    updated_at: Mapped[datetime] = mapped_column(default=utc_now)


class ImportEntry(Base):
    """One light curve read, one file refused, or one list found among the files."""

    __tablename__ = "import_entries"
    __table_args__ = (Index(None, "import_id", "outcome", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    import_id: Mapped[int] = mapped_column(ForeignKey("imports.id", ondelete="CASCADE"))
    source: Mapped[str]
    outcome: Mapped[EntryOutcome] = mapped_column(Text)
    star_name: Mapped[str | None]
    reason: Mapped[str | None]
    list_id: Mapped[int | None]
    light_curve_id: Mapped[int | None] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), index=True
    )
