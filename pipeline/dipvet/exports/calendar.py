"""Events as an iCalendar file (RFC 5545), in UTC, which a calendar shows in its own zone."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import icalendar

# The format allows no control character but the line break, which it escapes.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_FIRST_SEQUENCE = datetime(2020, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, kw_only=True)
class CalendarEvent:
    uid: str  # the same in every export, so that importing a later one moves the event
    start: datetime
    end: datetime
    summary: str
    location: str
    description: str


def write_calendar(name: str, events: Iterable[CalendarEvent], written: datetime) -> bytes:
    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//dipvet//observing plan//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", name)
    # The format needs at least one component, also where there is no event.
    zone, standard = icalendar.Timezone(tzid="UTC"), icalendar.TimezoneStandard()
    standard.add("dtstart", datetime(1970, 1, 1))
    for key in ("tzoffsetfrom", "tzoffsetto"):
        standard.add(key, timedelta(0))
    zone.add_component(standard)
    calendar.add_component(zone)
    for event in events:
        entry = icalendar.Event()
        entry.add("uid", event.uid)
        entry.add("dtstamp", written)
        # A calendar moves an event only for a higher number than it has seen.
        entry.add("sequence", int((written - _FIRST_SEQUENCE).total_seconds()))
        entry.add("dtstart", event.start)
        entry.add("dtend", event.end)
        for key in ("summary", "location", "description"):
            entry.add(key, _CONTROL.sub(" ", getattr(event, key)))
        # A transit that could be observed is not an appointment.
        entry.add("transp", "TRANSPARENT")
        calendar.add_component(entry)
    return calendar.to_ical()
