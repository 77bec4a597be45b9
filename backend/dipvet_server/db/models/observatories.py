"""Where the team can observe."""

from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import NO_ID_REUSE, Base


class Observatory(Base):
    __tablename__ = "observatories"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    latitude_deg: Mapped[float]
    longitude_deg: Mapped[float]
    min_altitude_deg: Mapped[float]
    max_sun_altitude_deg: Mapped[float]
    time_zone: Mapped[str | None]
