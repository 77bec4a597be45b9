"""The coming transits that the team's observatories can see."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from pydantic import Field
from sqlalchemy.orm import Session, selectinload

from dipvet.planning import sky
from dipvet.planning.forecast import AGREEMENT_SIGMA, Forecast, ForecastChoice
from dipvet.planning.prospects import MIN_TRANSIT_SIGMA, transit_sigma
from dipvet.planning.visibility import Nights, Observation, windows_between
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.follow_up import Observatory
from dipvet_server.db.models.record import Label, Priority
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates
from dipvet_server.services.errors import Invalid, find
from dipvet_server.services.exports import Record, records_of
from dipvet_server.services.follow_up.forecasts import (
    NO_PERIOD,
    EphemerisUsed,
    ForecastQuery,
    ephemeris_used,
    forecasts_of,
)
from dipvet_server.services.follow_up.observatories import ObservatoryView, list_observatories
from dipvet_server.services.schemas import RowId, Schema, Utc

NO_OBSERVATORY = "No observatory is saved yet. A lead can add one on the Follow-up page."
# A plan is worked out while the request waits. These keep that to seconds.
MAX_CANDIDATES = 1000
MAX_TRANSITS = 100_000  # looked at, counted once for each observatory
MAX_OBSERVATIONS = 10_000

# Where the count of orbits is in doubt, the windows of so many periods are listed.
MAX_PERIODS = 20
# Without a stated precision, a plan warns of a transit that is shallower than this.
_USUAL_LIMIT_PPM = 1500


class PlanQuery(CandidateFilter, ForecastQuery):
    observatory_id: list[RowId] = Field([], max_length=50, description="By default all.")
    days: int = Field(30, ge=1, le=731)
    sigmas: float = Field(
        2, ge=0, le=10, description="The window is the transit and this many errors either side."
    )
    baseline_hours: float = Field(1, ge=0, le=12, description="Wanted either side of the window.")
    min_covered: float = Field(
        0.5,
        ge=0,
        le=1,
        description="Minimum fraction of the transit; 0 lists any part of a window.",
    )
    min_moon_distance_deg: float = Field(0, ge=0, le=180, description="While the Moon is up.")
    any_depth: bool = Field(
        False, description="Also transits too shallow for an observatory, as to clear neighbours."
    )


class Target(Schema):
    candidate_id: int
    signal_id: int
    name: str
    known: str | None
    ra_deg: float | None
    dec_deg: float | None
    magnitude: float | None
    depth_ppm: float
    duration_hours: float
    decision: Label | None = None
    priority: Priority | None = None
    ephemeris: EphemerisUsed | None
    observations: int = 0
    why_none: str | None = Field(None, description="Why it has no observation in this plan.")
    notes: list[str]


class ObservationView(Schema):
    """One night's part of one transit at one observatory."""

    candidate_id: int
    observatory_id: int
    night: date = Field(description="The local date on which the night begins.")
    number: int = Field(description="Periods since the signal's epoch.")
    period_days: float = Field(description="The one that predicts this transit.")
    periods_left: int | None = Field(
        description=(
            "Where several periods fit: how many still would, if the transit is seen. 1 decides."
        )
    )
    start_utc: Utc = Field(description="From when the window or its baseline can be observed.")
    end_utc: Utc = Field(description="Until when.")
    time_bjd: float = Field(description="Mid-transit at the barycentre (TDB).")
    time_utc: Utc = Field(description="Mid-transit as seen from the Earth.")
    ingress_utc: Utc
    egress_utc: Utc
    error_minutes: float | None = Field(description="One sigma.")
    window_start_utc: Utc = Field(description="Ingress, less `sigmas` errors.")
    window_end_utc: Utc = Field(description="Egress, plus `sigmas` errors.")
    transit_covered: float = Field(description="The fraction of the transit that can be observed.")
    window_covered: float = Field(description="The same for the window.")
    baseline_before_hours: float = Field(description="That can be observed before the window.")
    baseline_after_hours: float = Field(description="And after it.")
    altitude_ingress_deg: float
    altitude_middle_deg: float
    altitude_egress_deg: float
    dusk_utc: Utc | None = Field(description="When the Sun sinks below the observatory's limit.")
    dawn_utc: Utc | None = Field(description="Both are null in a polar night.")
    moon_altitude_deg: float = Field(description="Halfway between start and end.")
    moon_distance_deg: float = Field(description="From the star.")
    moon_illumination: float = Field(description="The illuminated fraction of its disc.")


class Plan(Schema):
    start_utc: Utc
    end_utc: Utc
    observatories: list[ObservatoryView]
    targets: list[Target]
    observations: list[ObservationView] = Field(description="In order of their start.")


def make_plan(session: Session, query: PlanQuery, user: User | None) -> Plan:
    start = query.start_jd()
    end = min(start + query.days, sky.LAST_JD)
    sites = _sites(session, query)
    signals = signals_to_follow(session, query, user)
    records = {each["id"]: each for each in records_of(session, [s.id for s in signals], user)}
    choices = forecasts_of(session, signals, start, user, only_measured=query.only_measured)
    periods = (each.period for choice in choices.values() for each in _planned(choice))
    if sum(query.days / period for period in periods) * len(sites) > MAX_TRANSITS:
        raise _too_large(f"looks at {MAX_TRANSITS:,} transits")
    nights = {site: Nights(site, start, end) for site in sites}
    targets, observations = [], []
    for signal_id, record in records.items():
        choice = choices[signal_id]
        target = _target(record, choice, start)
        target.why_none = _why_not_planned(record, choice, query.sigmas, start)
        if not target.why_none:
            observations += _observations(target, choice, nights, query, (start, end))
        if len(observations) > MAX_OBSERVATIONS:
            raise _too_large(f"lists {MAX_OBSERVATIONS:,} observations")
        targets.append(target)
    observations.sort(key=lambda each: (each.start_utc, each.candidate_id, each.observatory_id))
    return Plan(
        start_utc=sky.utc_datetime(start),
        end_utc=sky.utc_datetime(end),
        observatories=[ObservatoryView.model_validate(site) for site in sites],
        targets=targets,
        observations=observations,
    )


def local_zone(site: Observatory | ObservatoryView) -> tzinfo:
    """Its time zone, or else the whole hours nearest to its solar time."""
    if site.time_zone:
        return ZoneInfo(site.time_zone)
    return timezone(timedelta(hours=round(site.longitude_deg / 15)))


def _sites(session: Session, query: PlanQuery) -> Sequence[Observatory]:
    named = [find(session, Observatory, each) for each in dict.fromkeys(query.observatory_id)]
    return named or list_observatories(session)


def signals_to_follow(
    session: Session, query: CandidateFilter, user: User | None
) -> Sequence[Signal]:
    """With no filter, those that the team has decided are planet candidates."""
    conditions = set(CandidateFilter.model_fields) - {"sort"}
    if not query.model_dump(include=conditions, exclude_defaults=True):
        query = query.model_copy(update={"decision": ["planet_candidate"]})
    chosen = select_candidates(session, query, user).with_only_columns(Signal)
    chosen = chosen.options(selectinload(Signal.star), selectinload(Signal.detail))
    signals = session.scalars(chosen.limit(MAX_CANDIDATES + 1)).all()
    if len(signals) > MAX_CANDIDATES:
        raise Invalid(f"A plan takes at most {MAX_CANDIDATES:,} candidates. Narrow the filter.")
    return signals


def _too_large(limit: str) -> Invalid:
    return Invalid(f"A plan {limit} at most. Take fewer days, candidates or observatories.")


def _target(record: Record, choice: ForecastChoice, start: float) -> Target:
    changed = ["The signal has changed since the decision."] * record["decision_changed"]
    return Target.model_validate(
        record
        | {
            "signal_id": record["id"],
            "name": record["candidate"],
            "ephemeris": choice.forecast and ephemeris_used(choice.forecast, start),
            "notes": [*changed, *choice.notes],
        }
    )


def _why_not_planned(
    record: Record, choice: ForecastChoice, sigmas: float, start: float
) -> str | None:
    if record.get("tfopwg_disposition") in ("FP", "FA"):
        return f"Its disposition is {record['disposition'].replace('_', ' ')}."
    if record["is_lost"]:
        return "The star's current analysis no longer finds it."
    if (forecast := choice.forecast) is None:
        return NO_PERIOD
    if record["ra_deg"] is None or record["dec_deg"] is None:
        return "The star has no position. Give it one under Edit star."
    error = forecast.error_at(start)
    if forecast.period <= 2 * sigmas * error < float("inf"):
        return (
            f"Its ephemeris is lost: ± {24 * error:.0f} h by now, so that at {sigmas:g}σ the "
            "windows fill the whole orbit. It needs newer data or a published ephemeris."
        )
    return None


def _observations(
    target: Target,
    choice: ForecastChoice,
    nights: dict[Observatory, Nights],
    query: PlanQuery,
    dates: tuple[float, float],
) -> list[ObservationView]:
    """Also sets the target's `observations` and `why_none`."""
    assert target.ra_deg is not None and target.dec_deg is not None
    star = sky.direction(target.ra_deg, target.dec_deg)
    able = {
        site: each for site, each in nights.items() if query.any_depth or _can_see(site, target)
    }
    if target.depth_ppm < _USUAL_LIMIT_PPM and any(site.precision_ppm is None for site in able):
        target.notes.append(
            "Few telescopes can see so shallow a dip. Give each observatory its precision."
        )
    all_windows = {
        forecast: windows_between(
            forecast,
            star,
            *dates,
            duration=target.duration_hours / 24,
            sigmas=query.sigmas,
            baseline=query.baseline_hours / 24,
        )
        for forecast in _planned(choice)
    }
    seen = [
        (site, forecast, each)
        for forecast, windows in all_windows.items()
        for site, its_nights in able.items()
        for each in its_nights.observations(star, windows, query.min_covered)
    ]
    views = [
        ObservationView(
            **vars(each),
            candidate_id=target.candidate_id,
            observatory_id=site.id,
            night=_night(each, site),
            period_days=forecast.period,
            periods_left=_periods_left(choice, each) if choice.others else None,
        )
        for site, forecast, each in seen
        if each.moon_altitude_deg < 0 or each.moon_distance_deg >= query.min_moon_distance_deg
    ]
    target.observations = len(views)
    if views:
        return views
    if not nights:
        target.why_none = NO_OBSERVATORY
    elif not able:
        target.why_none = (
            f"At {target.depth_ppm:,.0f} ppm it is too shallow for the precision of any "
            "observatory."
        )
    elif seen:
        target.why_none = "The Moon is too near at every transit that could be observed."
    elif not any(len(each.observable(star)) for each in able.values()):
        target.why_none = "The star is never high enough at night on these dates."
    elif not any(
        dates[0] <= time <= dates[1] for each in all_windows.values() for time in each.middle
    ):
        target.why_none = "It does not transit on these dates."
    else:
        target.why_none = "Too little of each transit falls at night with the star high enough."
    return []


def _planned(choice: ForecastChoice) -> list[Forecast]:
    return [choice.forecast, *choice.others][:MAX_PERIODS] if choice.forecast else []


def _can_see(site: Observatory, target: Target) -> bool:
    if site.precision_ppm is None:
        return True
    sigma = transit_sigma(
        target.depth_ppm, target.duration_hours / 24, target.magnitude, site.precision_ppm
    )
    return sigma >= MIN_TRANSIT_SIGMA


def _periods_left(choice: ForecastChoice, observation: Observation) -> int:
    """Those whose own transit falls within three errors of this one."""
    time = observation.time_bjd
    return sum(
        abs(math.remainder(time - each.epoch, each.period))
        < AGREEMENT_SIGMA * math.sqrt(2) * each.error_at(time)
        for each in (choice.forecast, *choice.others)
        if each
    )


def _night(observation: Observation, site: Observatory) -> date:
    """By the night's middle, since in a far summer dusk may come after midnight."""
    first: datetime = observation.dusk_utc or observation.start_utc
    last: datetime = observation.dawn_utc or observation.end_utc
    if last - first > timedelta(days=1):
        first, last = observation.start_utc, observation.end_utc
    middle = (first + (last - first) / 2).astimezone(local_zone(site))
    return (middle - timedelta(hours=12)).date()
