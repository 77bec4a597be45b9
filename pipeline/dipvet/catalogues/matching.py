"""Decides whether a signal is an object already listed for its star."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar, get_args

from dipvet.astronomy.ephemeris import Ephemeris, Timed, period_ratio
from dipvet.catalogues.entries import Kind, ObjectEntry

AnyObject = TypeVar("AnyObject", bound=ObjectEntry)
_KIND_WORDS = {
    "binary": "eclipsing binary",
    "false_positive": "false positive",
    "candidate": "candidate",
}


@dataclass(frozen=True)
class Match(Generic[AnyObject]):
    entry: AnyObject
    ratio: Fraction  # the signal's period over the published one

    @property
    def label(self) -> str:
        """As in "K2-133 d" or "TOI-101.01 (candidate, at 2× its period)"."""
        remarks = [_KIND_WORDS[self.entry.kind]] if self.entry.kind in _KIND_WORDS else []
        if self.ratio != 1:
            remarks.append(f"at {self.ratio}× its period")
        return self.entry.name + (f" ({', '.join(remarks)})" if remarks else "")


@dataclass(frozen=True)
class Published:
    name: str
    values: dict[str, list[float | None]]  # as `ObjectEntry.values`


def by_standing(entries: Sequence[AnyObject]) -> list[AnyObject]:
    """Planets first, candidates last. Where two lists judge one object, the later one counts."""
    keys = [(entry.name, round(entry.period_days or 0)) for entry in entries]
    latest = {key: entry.kind for key, entry in zip(keys, entries, strict=True)}
    current = [e for key, e in zip(keys, entries, strict=True) if e.kind == latest[key]][::-1]
    return sorted(current, key=lambda e: (get_args(Kind).index(e.kind), e.name[-1].isdigit()))


def distinct_objects(entries: Sequence[AnyObject]) -> list[list[AnyObject]]:
    """One star's entries, grouped where lists name one object differently. The best leads."""
    groups: list[list[AnyObject]] = []
    for entry in by_standing(entries):
        same = (group for group in groups if _is_same_object(group[0], entry))
        if group := next(same, None):
            group.append(entry)
        else:
            groups.append([entry])
    return groups


def _is_same_object(one: ObjectEntry, other: ObjectEntry) -> bool:
    if one.period_days is None or other.period_days is None:
        return one.name == other.name
    ratio = period_ratio(one.period_days, other.period_days)
    # A binary is often listed as a candidate too, at half its period.
    return ratio == 1 or (ratio == 2 and one.kind == "binary")


def best_match(signal: Timed, entries: Sequence[AnyObject]) -> Match[AnyObject] | None:
    matches = (Match(e, ratio) for e in by_standing(entries) if (ratio := match_ratio(signal, e)))
    return min(matches, key=lambda match: match.ratio != 1, default=None)


def match_ratio(signal: Timed, entry: ObjectEntry) -> Fraction | None:
    """The ratio of the periods if the signal is this object; 1 where either has no period."""
    found = Ephemeris.of(signal)
    if entry.period_days is not None and not found.is_single:
        ratio = period_ratio(found.period, entry.period_days)
        # A binary's second eclipse can fall at any phase.
        if ratio is None or entry.epoch_bjd is None or (entry.kind == "binary" and ratio <= 1):
            return ratio
    if entry.epoch_bjd is None:
        return None
    # No duration is kept from the lists, so the signal's own sets the allowance.
    if entry.period_days is None:
        return found.match(Ephemeris.event(entry.epoch_bjd, found.duration))
    return found.match(
        Ephemeris(
            entry.period_days, entry.epoch_bjd, found.duration, period_err=entry.period_err_days
        )
    )


def published_values(signal: Timed, entries: Sequence[ObjectEntry]) -> Published | None:
    """What the catalogues say of this signal, at its own period. The best listing leads."""
    listings = [each for each in by_standing(entries) if match_ratio(signal, each) == 1]
    values: dict[str, list[float | None]] = {}
    for each in reversed(listings):
        values |= {"depth_ppm": [each.depth_ppm, None]} if each.depth_ppm else {}
        values |= (
            {"period_days": [each.period_days, each.period_err_days]} if each.period_days else {}
        )
        values |= each.values or {}
    return Published(listings[0].name, values) if listings else None
