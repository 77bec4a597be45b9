from datetime import UTC, datetime, timedelta

from icalendar import Calendar

from dipvet.exports.calendar import CalendarEvent, write_calendar

NOW = datetime(2027, 1, 2, tzinfo=UTC)


def test_a_calendar_without_events_still_has_a_component():
    assert Calendar.from_ical(write_calendar("Plan", [], NOW)).subcomponents


def test_a_later_export_has_a_higher_sequence():
    event = CalendarEvent(uid="1", start=NOW, end=NOW, summary="b", location="", description="")
    first, second = (
        Calendar.from_ical(write_calendar("Plan", [event], written)).events[0]["sequence"]
        for written in (NOW, NOW + timedelta(minutes=1))
    )
    assert 0 < first < second < 2**31
