"""Coming transits, as an observer on Earth needs them."""

import math
from datetime import UTC, datetime

from pydantic import Field, field_validator
from sqlalchemy.orm import Session

from dipvet.planning import sky
from dipvet_server.services.candidates.signal_detail import Opened
from dipvet_server.services.follow_up.forecasts import (
    NO_PERIOD,
    EphemerisUsed,
    describe,
    forecasts_of,
)
from dipvet_server.services.shapes import Input, Shape, Utc

# The barycentre's time and the Earth's differ by less than this.
_LIGHT_TIME_DAYS = 0.01


class ForecastQuery(Input):
    after: datetime | None = Field(None, description="By default now; UTC unless a zone is given.")
    only_measured: bool = Field(False, description="Use no catalogue, list or fit.")

    @field_validator("after")
    @classmethod
    def _within_ephemeris(cls, moment: datetime | None) -> datetime | None:
        if moment and not sky.FIRST_YEAR <= moment.year <= sky.LAST_YEAR:
            raise ValueError(f"the year must lie between {sky.FIRST_YEAR} and {sky.LAST_YEAR}")
        return moment and moment.replace(tzinfo=moment.tzinfo or UTC)

    def start_jd(self) -> float:
        return sky.julian_date(self.after or datetime.now(UTC))


class TransitQuery(ForecastQuery):
    count: int = Field(10, ge=1, le=200)


class Transit(Shape):
    number: int = Field(description="Periods since the signal's epoch.")
    time_bjd: float = Field(description="Mid-transit at the barycentre (TDB).")
    time_utc: Utc = Field(description="Mid-transit as seen from the Earth.")
    ingress_utc: Utc
    egress_utc: Utc
    error_minutes: float | None = Field(description="One sigma, from the period's and the epoch's.")


class Transits(Shape):
    transits: list[Transit]
    ephemeris: EphemerisUsed | None = Field(description="The most precise that agrees with ours.")
    note: str | None = Field(description="What limits these times.")


def coming_transits(session: Session, opened: Opened, query: TransitQuery) -> Transits:
    """Under a triage token, a published ephemeris would show that the item is real, and the
    light's travel time would show where its star is. So neither is used.
    """
    signal, start = opened.row, query.start_jd()
    only_measured = query.only_measured or opened.is_anonymous
    choice = forecasts_of(session, [signal], start, only_measured=only_measured)[signal.id]
    if (forecast := choice.forecast) is None:
        return Transits(transits=[], ephemeris=None, note=" ".join([NO_PERIOD, *choice.notes]))
    star, notes = None, list(choice.notes)
    if opened.is_anonymous:
        notes.append("The star's position is hidden, so UTC may be off by up to 8 minutes.")
    elif signal.star.ra_deg is None or signal.star.dec_deg is None:
        notes.append("The star has no position, so UTC may be off by up to 8 minutes.")
    else:
        star = sky.direction(signal.star.ra_deg, signal.star.dec_deg)
    end = min(start + _LIGHT_TIME_DAYS + (query.count + 1) * forecast.period, sky.LAST_JD)
    cycles = forecast.cycles(start - _LIGHT_TIME_DAYS, end)
    times, half = forecast.time(cycles), signal.duration_hours / 48
    columns = (cycles, times, sky.bjd_to_utc(times, star), forecast.error(cycles))
    transits = [
        Transit(
            number=int(cycle),
            time_bjd=time_bjd,
            time_utc=sky.utc_datetime(middle),
            ingress_utc=sky.utc_datetime(middle - half),
            egress_utc=sky.utc_datetime(middle + half),
            error_minutes=1440 * error if math.isfinite(error) else None,
        )
        for cycle, time_bjd, middle, error in zip(*columns, strict=True)
        if middle >= start
    ]
    return Transits(
        transits=transits[: query.count],
        ephemeris=describe(forecast, start),
        note=" ".join(notes) or None,
    )
