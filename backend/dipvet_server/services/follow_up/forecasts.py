"""A signal's coming transits, from the best of the ephemerides that are stored for it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from pydantic import Field, field_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.catalogues.entries import ObjectEntry
from dipvet.catalogues.placing import GivenEphemeris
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
from dipvet_server.db.models.catalogues import Catalogue
from dipvet_server.db.models.signals import Signal, SignalOrigin
from dipvet_server.services.candidates.detail import OpenedSignal
from dipvet_server.services.catalogues.entries import object_lookup, star_for_lookup
from dipvet_server.services.fits import FitSummary, summaries_of
from dipvet_server.services.schemas import Input, Schema, Utc

NO_PERIOD = "One event gives no period, so none can be predicted."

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


def coming_transits(session: Session, opened: OpenedSignal, query: TransitQuery) -> Transits:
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
        ephemeris=ephemeris_used(forecast, start),
        note=" ".join(notes) or None,
    )


def forecasts_of(
    session: Session, signals: Sequence[Signal], at_bjd: float, *, only_measured: bool = False
) -> dict[int, ForecastChoice]:
    """By signal id. Reads each signal's `star` and `detail`."""
    published: dict[int, list[PublishedEphemeris]] = {signal.id: [] for signal in signals}
    if not only_measured:
        for signal_id, each in (
            *_from_catalogues(session, signals),
            *_from_lists(session, signals),
        ):
            published[signal_id].append(each)
    fits = {} if only_measured else summaries_of(session, list(published))
    choices = {}
    for signal in signals:
        choice = _choose(signal, fits.get(signal.id), published[signal.id], at_bjd)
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
    signal: Signal, fit: FitSummary | None, published: list[PublishedEphemeris], at_bjd: float
) -> ForecastChoice:
    own = Ephemeris.of(signal)
    ours = [forecast_from_search(own, signal.detail.event_times_bjd)]
    if fit and fit.report.converged:
        # The fit's errors include transit timing variations, and the search's do not.
        ours = [forecast_from_fit(own, fit.values), *([] if fit.timing.varies else ours)]
    choice = choose_forecast(own, ours, published, at_bjd)
    if not (fit and fit.timing.varies and choice.forecast):
        return choice
    minutes = fit.timing.scatter_minutes
    note = f"The transit times vary. Their scatter of {minutes:.1f} min is added to the error."
    return ForecastChoice(replace(choice.forecast, scatter=minutes / 1440), (*choice.notes, note))


def _from_catalogues(
    session: Session, signals: Sequence[Signal]
) -> Iterator[tuple[int, PublishedEphemeris]]:
    stars = {signal.star_id: star_for_lookup(signal.star) for signal in signals}
    lookup = object_lookup(session, list(stars.values()))
    files = dict(session.execute(select(Catalogue.id, Catalogue.name)).all())
    for signal in signals:
        for entry in lookup.of(stars[signal.star_id]):
            if entry.catalogue_id in files:
                yield from (
                    (signal.id, each)
                    for each in _published_ephemerides(entry, files[entry.catalogue_id])
                )


def _published_ephemerides(entry: ObjectEntry, file: str) -> Iterator[PublishedEphemeris]:
    for row in (vars(entry), *(entry.other_ephemerides or ())):
        paper = f" ({row['reference']})" if row.get("reference") else ""
        if row["period_days"]:
            yield PublishedEphemeris(
                source=f"{entry.designation or entry.name}{paper} in {file}",
                period=row["period_days"],
                period_err=row["period_err_days"],
                epoch=row["epoch_bjd"],
                epoch_err=row["epoch_err_days"],
            )


def _from_lists(
    session: Session, signals: Sequence[Signal]
) -> Iterator[tuple[int, PublishedEphemeris]]:
    origins = select(SignalOrigin).where(
        SignalOrigin.signal_id.in_([signal.id for signal in signals]), SignalOrigin.kind == "list"
    )
    for origin in session.scalars(origins):
        given = GivenEphemeris(**origin.given) if origin.given else None
        # Without stated errors it has only its rounding, and a long decimal is not a precise one.
        if given and given.period_days and given.states_errors:
            published = PublishedEphemeris(
                source=f"{given.designation or given.name or f'row {given.row}'} in {given.source}",
                period=given.period_days,
                period_err=given.period_err_days,
                epoch=given.epoch_bjd,
                epoch_err=given.epoch_err_days,
            )
            yield origin.signal_id, published


def _caveats(signal: Signal, choice: ForecastChoice, at_bjd: float) -> Iterator[str]:
    if choice.forecast is None:
        return
    error_hours = 24 * choice.forecast.error_at(at_bjd)
    if math.isinf(error_hours):
        yield "The ephemeris has no errors, so these times may be far off."
    elif error_hours > signal.duration_hours:
        yield "The uncertainty exceeds the transit's duration: allow a wide window."
    has_gaps = signal.min_period_days and signal.min_period_days < 0.99 * signal.period_days
    if has_gaps and not choice.forecast.kind.startswith("published"):
        yield "Gaps in the data allow a shorter period, with more transits between these."
