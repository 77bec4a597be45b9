"""An observing plan as a table or a calendar."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal

from sqlalchemy.orm import Session

from dipvet.exports.calendar import CalendarEvent
from dipvet.exports.tables import Column, write_csv
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.errors import Conflict
from dipvet_server.services.exports import Export
from dipvet_server.services.follow_up.observatories import ObservatoryView
from dipvet_server.services.follow_up.plans import (
    NO_OBSERVATORY,
    ObservationView,
    Plan,
    PlanQuery,
    Target,
    local_zone,
    make_plan,
)

MEDIA_TYPES = {"csv": "text/csv", "ics": "text/calendar"}

_TARGET_COLUMNS = ("ra_deg", "dec_deg", "magnitude", "depth_ppm", "duration_hours")
_OBSERVATION_COLUMNS = [
    name
    for name in ObservationView.model_fields
    if not name.endswith("_id") and name != "period_days"
]
_COLUMNS = [
    *(Column(name, str) for name in ("candidate", "known", "priority", "observatory")),
    # Dates are safe as they are, and a negative number must not be taken for a formula.
    *(Column(name, float) for name in (*_OBSERVATION_COLUMNS, "start_local", "end_local")),
    *(Column(name, float) for name in (*_TARGET_COLUMNS, "period_days", "epoch_bjd")),
    *(Column(name, str) for name in ("ephemeris_source", "notes")),
]

_Row = tuple[ObservationView, Target, ObservatoryView]


class PlanExportQuery(PlanQuery):
    format: Literal["csv", "ics"] = "csv"


def export_plan(session: Session, query: PlanExportQuery, user: User | None) -> Export:
    plan = make_plan(session, query, user)
    if not plan.observatories:
        raise Conflict(NO_OBSERVATORY, code="no_observatory")
    if query.format == "csv":
        data = "".join(write_csv(_COLUMNS, (_csv_record(*row) for row in _rows(plan)))).encode()
    else:
        data = _calendar(plan, query.sigmas)
    name = f"transits_{plan.start_utc:%Y%m%d}.{query.format}"
    return Export(name, MEDIA_TYPES[query.format], len(plan.targets), iter([data]))


def _rows(plan: Plan) -> Iterator[_Row]:
    targets = {each.candidate_id: each for each in plan.targets}
    sites = {each.id: each for each in plan.observatories}
    for each in plan.observations:
        yield each, targets[each.candidate_id], sites[each.observatory_id]


def _csv_record(seen: ObservationView, target: Target, site: ObservatoryView) -> dict[str, Any]:
    assert target.ephemeris
    record = dict(target.ephemeris) | dict(target) | seen.model_dump(mode="json")
    if site.time_zone:
        for name, moment in (("start_local", seen.start_utc), ("end_local", seen.end_utc)):
            record[name] = moment.astimezone(local_zone(site)).isoformat()
    return record | {
        "candidate": target.name,
        "observatory": site.name,
        "ephemeris_source": target.ephemeris.source,
        "notes": " ".join(target.notes),
    }


def _calendar(plan: Plan, sigmas: float) -> bytes:
    from dipvet.exports.calendar import write_calendar

    events, parts = [], Counter[str]()
    for seen, target, site in _rows(plan):
        # By name, since ids repeat between installations. A star may rise twice in a long night.
        key = f"{target.name}\0{site.name}\0{seen.number}\0{seen.night}"
        parts[key] += 1
        event = CalendarEvent(
            uid=f"{hashlib.sha256(key.encode()).hexdigest()[:32]}-{parts[key]}@dipvet",
            start=seen.start_utc,
            end=seen.end_utc,
            summary=f"{target.name}: {seen.transit_covered:.0%} of a transit",
            location=site.name,
            description="\n".join(_event_description(seen, target, sigmas)),
        )
        events.append(event)
    return write_calendar("Transits", events, utc_now())


def _event_description(seen: ObservationView, target: Target, sigmas: float) -> Iterator[str]:
    def span(first: datetime, last: datetime) -> str:
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"

    assert target.ephemeris
    error = "" if seen.error_minutes is None else f" ± {seen.error_minutes:g} min"
    yield f"Transit {span(seen.ingress_utc, seen.egress_utc)}{error}"
    window = span(seen.window_start_utc, seen.window_end_utc)
    yield f"Window at {sigmas:g}σ {window}, {seen.window_covered:.0%} observable"
    yield f"Baseline {seen.baseline_before_hours:g} h before, {seen.baseline_after_hours:g} h after"
    altitudes = (seen.altitude_ingress_deg, seen.altitude_middle_deg, seen.altitude_egress_deg)
    yield "Altitude at ingress, middle and egress: " + ", ".join(f"{a:.0f}°" for a in altitudes)
    yield (
        f"Moon {seen.moon_illumination:.0%} lit, {seen.moon_distance_deg:.0f}° away, "
        f"{'up' if seen.moon_altitude_deg >= 0 else 'below the horizon'}"
    )
    magnitude = "" if target.magnitude is None else f", magnitude {target.magnitude:.1f}"
    yield (
        f"RA {target.ra_deg:.5f}°, Dec {target.dec_deg:+.5f}°{magnitude}, "
        f"depth {target.depth_ppm:.0f} ppm"
    )
    if seen.periods_left:
        yield f"At {seen.period_days:.7f} d. Periods left if it is seen: {seen.periods_left}"
    if target.known:
        yield f"Known as {target.known}"
    if target.priority:
        yield f"Priority {target.priority}"
    yield f"Times from {target.ephemeris.source}"
    yield from target.notes
