"""The limb-darkened fit of a signal, and the job that makes or renews it."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, ForeignKey, Index, LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import Base

# The quantities of `dipvet.Fit` whose medians lists filter and sort by. Period, epoch, duration and
# depth are metrics of the signal already.
LISTED = (
    "radius_ratio",
    "impact",
    "stellar_density",
    "planet_radius_earth",
    "distance_au",
    "insolation_earth",
    "temperature_k",
)


class StoredFit(Base):
    """A signal's limb-darkened fit and its latest job. All else is null until a fit is done."""

    __tablename__ = "fits"
    __table_args__ = tuple(Index(None, name, "signal_id") for name in LISTED)

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id"), unique=True)  # the latest
    fitted_at: Mapped[datetime | None]
    times_vary: Mapped[bool | None]
    density_conflict: Mapped[bool | None]

    radius_ratio: Mapped[float | None]
    impact: Mapped[float | None]
    stellar_density: Mapped[float | None]
    planet_radius_earth: Mapped[float | None]
    distance_au: Mapped[float | None]
    insolation_earth: Mapped[float | None]
    temperature_k: Mapped[float | None]

    # The parts of a `Posterior`, shortest first: SQLite reads a row only as far as it must.
    summary: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    events: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    samples: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)
