"""Finds a star's entries in catalogues, by name or by position."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from dipvet.astronomy.stellar import ERRORS, with_estimates
from dipvet.catalogues.entries import Entry, ObjectEntry, StarEntry
from dipvet.catalogues.names import host_key, star_key
from dipvet.lightcurve import Estimate, Star
from dipvet.readers.identifiers import catalogue_id

# Catalogues give positions at different epochs, and nearby dwarfs move 15" between them. A
# period confirms a planet's match; nothing confirms a star's parameters, so those must lie closer.
OBJECT_RADIUS_DEG = 20 / 3600
STAR_RADIUS_DEG = 5 / 3600
_KINDS: dict[bool, Literal["table", "list"]] = {True: "table", False: "list"}

AnyEntry = TypeVar("AnyEntry", bound=Entry)


class Lookup(Generic[AnyEntry]):
    def __init__(self, entries: Iterable[AnyEntry]) -> None:
        self._entries = list(entries)
        self._named: dict[str | None, list[int]] = defaultdict(list)
        for index, entry in enumerate(self._entries):
            self._named[entry.star_name].append(index)
        self._by_declination = sorted(
            (entry.dec_deg, index)
            for index, entry in enumerate(self._entries)
            if entry.dec_deg is not None
        )

    def of(self, star: Star) -> list[AnyEntry]:
        """The star's entries, in the order in which they were given."""
        found = set(self._named.get(star.id, ()))
        if star.dec_deg is not None:
            start = bisect_left(self._by_declination, (star.dec_deg - OBJECT_RADIUS_DEG,))
            end = bisect_right(self._by_declination, (star.dec_deg + OBJECT_RADIUS_DEG,))
            nearby = (index for _, index in self._by_declination[start:end])
            found.update(index for index in nearby if _lies_at(self._entries[index], star))
        return [self._entries[index] for index in sorted(found)]


def separation_deg(entry: Entry, star: Star) -> float:
    """Good for small angles; infinite if either has no position."""
    if entry.ra_deg is None or entry.dec_deg is None or star.ra_deg is None or star.dec_deg is None:
        return math.inf
    east = ((entry.ra_deg - star.ra_deg + 180) % 360 - 180) * math.cos(math.radians(star.dec_deg))
    return math.hypot(east, entry.dec_deg - star.dec_deg)


def _lies_at(entry: Entry, star: Star) -> bool:
    radius = STAR_RADIUS_DEG if isinstance(entry, StarEntry) else OBJECT_RADIUS_DEG
    if separation_deg(entry, star) > radius:
        return False
    # Two numbers of one catalogue are two stars, however close.
    listed = catalogue_id(entry.star_name or "")
    return listed is None or listed.split()[0] != star.id.partition(" ")[0]


def with_parameters(star: Star, entries: Sequence[StarEntry]) -> Star:
    """The star with what its entries add. Those that name it count before those that lie near."""
    estimates = []
    # A table of a star's surroundings has its close neighbours too.
    by_nearness = sorted(entries, key=lambda e: (e.star_name == star.id, -separation_deg(e, star)))
    nearest = {entry.source: entry for entry in by_nearness if entry.overrides}
    entries = [
        entry
        for entry in entries
        if not entry.overrides or entry.star_name == star.id or entry is nearest[entry.source]
    ]
    for entry in sorted(entries, key=lambda entry: entry.star_name == star.id):
        estimates += [
            Estimate(name, value, getattr(entry, error), entry.source, _KINDS[entry.overrides])
            for name, error in ERRORS.items()
            if (value := getattr(entry, name))
        ]
        star = _placed(star, entry)
    return with_estimates(star, estimates)


def with_host_position(star: Star, objects: Iterable[ObjectEntry]) -> Star:
    """A star known only by a name such as "K2-138" lies where the lists have its planets."""
    if star.ra_deg is None and not catalogue_id(star.id):
        key = star_key(star.id)
        for entry in objects:
            if key in map(host_key, entry.names):
                star = _placed(star, entry)
    return star


def _placed(star: Star, entry: Entry) -> Star:
    if star.ra_deg is None and entry.ra_deg is not None:
        return replace(star, ra_deg=entry.ra_deg, dec_deg=entry.dec_deg)
    return star
