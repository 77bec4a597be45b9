"""A signal's coming transits, from the best of the ephemerides that are stored for it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from pydantic import Field, field_validator
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.planning import sky
from dipvet.planning.forecast import (
    Forecast,
    ForecastChoice,
    PublishedEphemeris,
    SourceKind,
    choose_forecast,
    forecast_from_fit,
    forecast_from_search,
)
from dipvet.results.signals import has_aliases
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.assessments import StoredFindings, findings_of
from dipvet_server.services.candidates.detail import OpenedSignal
from dipvet_server.services.fits import FitSummary, summaries_of
from dipvet_server.services.record.visibility import blind_among
from dipvet_server.services.schemas import Input, Schema, Utc
from dipvet_server.services.signals.published import published_for

NO_PERIOD = "One event gives no period, so none can be predicted."

# The barycentre's time and the Earth's differ by less than this.
_LIGHT_TIME_DAYS = 0.01


class ForecastQuery(Input):
    after: datetime | None = Field(None, description="By default now; UTC unless a zone is given.")
    only_measured: bool = Field(False, description="Use no catalogue, list, fit or night.")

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


class EphemerisUsed(Schema):
    kind: SourceKind = Field(description="`published_period` is carried from our own epoch.")
    source: str
    period_days: float
    period_err_days: float | None
    epoch_bjd: float = Field(description="Of transit number 0.")
    error_minutes: float | None = Field(description="One sigma, on the first date asked for.")


class Transit(Schema):
    number: int = Field(description="Periods since the signal's epoch.")
    time_bjd: float = Field(description="Mid-transit at the barycentre (TDB).")
    time_utc: Utc = Field(description="Mid-transit as seen from the Earth.")
    ingress_utc: Utc
    egress_utc: Utc
    error_minutes: float | None = Field(description="One sigma, from the period's and the epoch's.")


class Transits(Schema):
    transits: list[Transit]
    ephemeris: EphemerisUsed | None = Field(description="The most precise that agrees with ours.")
    note: str | None = Field(description="What limits these times.")


def coming_transits(
    session: Session, opened: OpenedSignal, query: TransitQuery, user: User
) -> Transits:
    """Under a triage token, a published ephemeris would show that the item is real, and the
    light's travel time would show where its star is. So neither is used.
    """
    signal, start = opened.row, query.start_jd()
    only_measured = query.only_measured or opened.is_anonymous
    choice = forecasts_of(session, [signal], start, user, only_measured=only_measured)[signal.id]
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
        ephemeris=ephemeris_used(forecast, start),
        note=" ".join(notes) or None,
    )


def forecasts_of(
    session: Session,
    signals: Sequence[Signal],
    at_bjd: float,
    user: User | None,
    *,
    only_measured: bool = False,
) -> dict[int, ForecastChoice]:
    """By signal id. Reads each signal's `star` and `detail`. A blind vote hides its nights."""
    used = [] if only_measured else signals
    published, fits = published_for(session, used), summaries_of(session, [s.id for s in used])
    hidden = blind_among(session, user, [signal.candidate_id for signal in used])
    findings = findings_of(
        session, (signal for signal in used if signal.candidate_id not in hidden)
    )
    choices = {}
    for signal in signals:
        found = findings.get(signal.id) or StoredFindings.model_validate({})
        choice = _choose(signal, fits.get(signal.id), published.get(signal.id, []), found, at_bjd)
        choices[signal.id] = replace(
            choice, notes=(*choice.notes, *_caveats(signal, choice, at_bjd))
        )
    return choices


def ephemeris_used(forecast: Forecast, at_bjd: float) -> EphemerisUsed:
    error = forecast.error_at(at_bjd)
    return EphemerisUsed(
        kind=forecast.kind,
        source=forecast.source,
        period_days=forecast.period,
        period_err_days=forecast.period_err,
        epoch_bjd=forecast.epoch,
        error_minutes=1440 * error if math.isfinite(error) else None,
    )


def _choose(
    signal: Signal,
    fit: FitSummary | None,
    published: list[PublishedEphemeris],
    found: StoredFindings,
    at_bjd: float,
) -> ForecastChoice:
    own = Ephemeris.of(signal)
    ours = [forecast_from_search(own, signal.detail.event_times_bjd)]
    if fit and fit.report.converged:
        # The fit's errors include transit timing variations, and the search's do not.
        ours = [forecast_from_fit(own, fit.values), *([] if fit.timing.varies else ours)]
    choice = choose_forecast(own, ours, published, at_bjd)
    if found.best_ephemeris:
        # Nights have joined whichever of these was best, and may since have overruled it.
        choice = ForecastChoice(
            found.forecasts[0], found.best_ephemeris.notes, tuple(found.forecasts[1:])
        )
    if not (fit and fit.timing.varies and choice.forecast):
        return choice
    minutes = fit.timing.scatter_minutes
    note = f"The transit times vary. Their scatter of {minutes:.1f} min is added to the error."
    return replace(
        choice,
        forecast=replace(choice.forecast, scatter=minutes / 1440),
        notes=(*choice.notes, note),
    )


def _caveats(signal: Signal, choice: ForecastChoice, at_bjd: float) -> Iterator[str]:
    if choice.forecast is None:
        return
    error_hours = 24 * choice.forecast.error_at(at_bjd)
    if math.isinf(error_hours):
        yield "The ephemeris has no errors, so these times may be far off."
    elif error_hours > signal.duration_hours:
        yield "The uncertainty exceeds the transit's duration: allow a wide window."
    if has_aliases(signal) and choice.forecast.kind in ("measured", "fit"):
        yield "Gaps in the data allow a shorter period, with more transits between these."
