"""Pixels, what they show of each signal, and the stars around the targets."""

from typing import Any

from sqlalchemy import JSON, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import Base


class LightCurvePixels(Base):
    """The target pixel images that a light curve was summed from."""

    __tablename__ = "light_curve_pixels"

    light_curve_id: Mapped[int] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), primary_key=True
    )
    data: Mapped[bytes]


class SignalPicture(Base):
    """A signal's `CentroidAnalysis`: its difference images and the source's offset."""

    __tablename__ = "signal_pictures"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    light_curve_ids: Mapped[list[int]] = mapped_column(JSON)  # whose pixels were analysed
    facts: Mapped[dict[str, Any]] = mapped_column(JSON)
    data: Mapped[bytes]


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
