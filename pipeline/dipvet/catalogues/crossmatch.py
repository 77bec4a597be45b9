"""Cross-matches catalogue entries, rows of a list and cut-outs with stars.

An entry matches a star if it has one of the star's names, or if it lies within its
`match_radius_deg` and does not have another number in the star's own catalogue.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from dipvet.astronomy.geometry import separation_deg
from dipvet.astronomy.stellar import ERRORS, with_estimates
from dipvet.catalogues.entries import OBJECT_RADIUS_DEG, Entry, ObjectEntry, StarEntry
from dipvet.lightcurve import Estimate, Star
from dipvet.names import are_different_stars, catalogue_id, host_key, identity_key, star_key

AnyEntry = TypeVar("AnyEntry", bound=Entry)


class Crossmatch(Generic[AnyEntry]):
    """Entries, indexed by name and by declination."""

    def __init__(self, entries: Iterable[AnyEntry]) -> None:
        self._entries = list(entries)
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for index, entry in enumerate(self._entries):
            for name in entry.star_names:
                self._by_name[identity_key(name)].append(index)
        self._by_declination = sorted(
            (entry.dec_deg, index)
            for index, entry in enumerate(self._entries)
            if entry.dec_deg is not None
        )

    def of(self, star: Star) -> list[AnyEntry]:
        """All the entries that match a star, in the order in which they were given."""
        indices = {*self._named(star), *self._cone_search(star)}
        return [self._entries[index] for index in sorted(indices)]

    def _named(self, star: Star) -> list[int]:
        found = (n for name in star.names for n in self._by_name.get(identity_key(name), ()))
        return [
            n for n in found if not are_different_stars(star.names, self._entries[n].star_names)
        ]

    def best_stars(self, stars: Sequence[Star]) -> list[Star | None]:
        """For each entry, the one star that it means, or None.

        That is the star with its exact name; or else the only one that has its name in another
        spelling, or is the host in its planet's name; or else the nearest that matches.
        """
        by_id = {name: star for star in stars for name in star.names}
        by_key, nearby = defaultdict(list), defaultdict(list)
        for star in stars:
            for key in set(map(star_key, star.names)):
                by_key[key].append(star)
            for index in self._cone_search(star):
                nearby[index].append(star)
        best = []
        for index, entry in enumerate(self._entries):
            names = (*entry.star_names, *entry.names)
            keys = (*map(star_key, names), *map(host_key, names))
            found = [by_id[name] for name in entry.star_names if name in by_id]
            found += [by_key[key][0] for key in keys if len(by_key[key]) == 1]
            found += sorted(nearby[index], key=lambda star: _separation_deg(entry, star))
            best.append(found[0] if found else None)
        return best

    def _cone_search(self, star: Star) -> list[int]:
        """The indices of the entries that match by position."""
        if star.dec_deg is None:
            return []
        start = bisect_left(self._by_declination, (star.dec_deg - OBJECT_RADIUS_DEG,))
        end = bisect_right(self._by_declination, (star.dec_deg + OBJECT_RADIUS_DEG,))
        band = (index for _, index in self._by_declination[start:end])
        return [index for index in band if _matches_position(self._entries[index], star)]


def _matches_position(entry: Entry, star: Star) -> bool:
    if _separation_deg(entry, star) > entry.match_radius_deg:
        return False
    return not are_different_stars(entry.star_names, star.names)


def _separation_deg(entry: Entry, star: Star) -> float:
    return separation_deg(star, Star(id="", ra_deg=entry.ra_deg, dec_deg=entry.dec_deg))


def with_parameters(star: Star, entries: Sequence[StarEntry]) -> Star:
    """The star with its entries' names and parameters. A match by name outranks one by position."""
    estimates, star = [], with_listed_names(star, entries)

    def is_named(entry: StarEntry) -> bool:
        return entry.star_name in star.names

    # A table of stars may list close neighbours too, so only its best match counts.
    by_nearness = sorted(entries, key=lambda e: (is_named(e), -_separation_deg(e, star)))
    nearest = {entry.source: entry for entry in by_nearness if entry.overrides}
    entries = [
        entry
        for entry in entries
        if not entry.overrides or is_named(entry) or entry is nearest[entry.source]
    ]
    for entry in sorted(entries, key=is_named):
        kind: Literal["table", "list"] = "table" if entry.overrides else "list"
        estimates += [
            Estimate(name, value, getattr(entry, error), entry.source, kind)
            for name, error in ERRORS.items()
            if (value := getattr(entry, name))
        ]
        star = _with_position(star, entry)
        if star.magnitude is None and entry.star_name == star.id:
            star = replace(star, magnitude=entry.magnitude)
    return with_estimates(star, estimates)


def with_listed_names(star: Star, entries: Iterable[Entry]) -> Star:
    """The star with the other names in the rows that name it. A position alone proves none."""
    for entry in entries:
        shared = {*map(identity_key, star.names)} & {*map(identity_key, entry.star_names)}
        if shared and not are_different_stars(star.names, entry.star_names):
            star = star.with_names(entry.star_names)
    return star


def with_host_position(star: Star, objects: Iterable[ObjectEntry]) -> Star:
    """A star known only by a name such as "K2-138" takes the position of its listed planets."""
    if star.ra_deg is None and not catalogue_id(star.id):
        keys = set(map(star_key, star.names))
        for entry in objects:
            if not keys.isdisjoint(map(host_key, entry.names)):
                star = _with_position(star, entry)
    return star


def _with_position(star: Star, entry: Entry) -> Star:
    if star.ra_deg is None and entry.ra_deg is not None:
        return replace(star, ra_deg=entry.ra_deg, dec_deg=entry.dec_deg)
    return star
