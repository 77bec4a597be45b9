"""Loads a field: light curves grouped by star, with templates and catalogue entries."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dipvet.analysis.centroids import with_matched_star
from dipvet.analysis.processes import keep_freed_memory
from dipvet.astronomy.barycentre import in_bjd
from dipvet.catalogues.crossmatch import (
    Crossmatch,
    with_host_position,
    with_listed_names,
    with_parameters,
)
from dipvet.catalogues.entries import CatalogueContents
from dipvet.catalogues.ephemerides import EphemerisList, list_in
from dipvet.catalogues.identifiers import identify, sharing_positions
from dipvet.catalogues.reading import read_catalogue
from dipvet.detrend.templates import Templates, select_templates
from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve, Star
from dipvet.observations import Companion, FollowUp
from dipvet.pixels.neighbours import SkyStar
from dipvet.readers.files import InputFile, input_files
from dipvet.readers.follow_up.reading import read_follow_up
from dipvet.readers.follow_up.tables import Kind, Reading, files_of
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal, read_file, read_object, split_workbook
from dipvet.settings import Settings


@dataclass(frozen=True, eq=False)
class Field:
    stars: dict[str, list[LightCurve]]
    refusals: list[Refusal]
    templates: Templates
    known: Crossmatch | None  # published planets and binaries
    sky: Sequence[SkyStar] = ()  # sorted by declination
    notes: Sequence[str] = ()  # on what was passed over, and on stars that may be one
    follow_up: Mapping[str, Sequence[Reading]] = dataclasses.field(default_factory=dict)  # by star


@dataclass(frozen=True, kw_only=True)
class FollowUpSources:
    """Each of the first three is a path, a table in memory, or a list of those."""

    nights: Any = ()
    contrasts: Any = ()
    velocities: Any = ()
    companions: Sequence[Companion] = ()


def with_follow_up(
    field: Field, star_ids: Iterable[str], sources: FollowUpSources, options: ReadOptions
) -> Field:
    """The field with each observation on its star, which is one of these. Raises `ReadError`."""
    stars = [field.stars[name][0].star for name in star_ids]
    found = defaultdict(list, {name: list(each) for name, each in field.follow_up.items()})
    kinds: dict[Kind, Any] = {
        "night": sources.nights,
        "contrast": sources.contrasts,
        "velocities": sources.velocities,
    }
    # The columns that were chosen are those of the light curves.
    options = ReadOptions(time_format=options.time_format)
    for kind, given in kinds.items() if stars else ():
        is_several = isinstance(given, list) or (isinstance(given, tuple) and not given)
        for file in (
            file for source in (given if is_several else [given]) for file in files_of(source)
        ):
            star, reading = read_follow_up(kind, file, stars, options)
            found[star.id].append(reading)
    if sources.companions and len(stars) > 1:
        raise ReadError(f"A companion belongs to one star, and there are {len(stars)}.")
    if sources.companions and stars:
        observed = FollowUp(companions=tuple(sources.companions))
        found[stars[0].id].append(Reading(source="companions", star=None, observed=observed))
    return replace(field, follow_up=dict(found))


def load_field(
    sources: Any,
    templates: Any,
    settings: Settings,
    options: ReadOptions,
    catalogs: Sequence[Any] = (),
) -> Field:
    """Read the targets, add their catalogue parameters, convert their times to BJD, pick templates.

    `sources` and `templates` are paths, Python objects or lists of them. With `templates` None, the
    templates are chosen among the targets.
    """
    keep_freed_memory()
    tables = [
        each if isinstance(each, CatalogueContents) else read_catalogue(each) for each in catalogs
    ]
    parameters = Crossmatch(entry for table in tables for entry in table.stars)
    objects = [entry for table in tables for entry in table.objects]
    curves, refusals, notes = _read(sources, options)
    pool = curves
    if templates is not None:
        # The reading options describe the targets; templates are mission files.
        pool, refused, _ = _read(templates, ReadOptions())
        if not pool:
            raise ReadError(f"No template could be read. {' '.join(map(str, refused[:3]))}")
    curves = [with_matched_star(each, (other.star for other in curves)) for each in curves]

    def with_catalogues(star: Star) -> Star:
        star = with_host_position(star, objects)
        return with_parameters(star, parameters.of(star))

    # Catalogues link names before the stars are gathered, and then match all their names.
    linked = identify([with_listed_names(c.star, parameters.of(c.star)) for c in curves])
    completed = {star.id: with_catalogues(star) for star in {s.id: s for s in linked}.values()}
    stars = defaultdict(list)
    for curve, star in zip(curves, linked, strict=True):
        stars[star.id].append(in_bjd(replace(curve, star=completed[star.id])))
    notes += [
        f"{star.id} and {other.id} share a position. If they are one star, give a catalogue with "
        "both names in a row, and their light curves are searched together."
        for star, other, _ in sharing_positions(list(completed.values()))
    ]
    chosen = select_templates(pool, settings.template_count)
    known = Crossmatch(objects) if objects else None
    sky = sorted((star for table in tables for star in table.sky), key=lambda star: star.dec_deg)
    chosen_templates = Templates(pool[place] for place in chosen)
    return Field(dict(stars), refusals, chosen_templates, known, sky, notes)


def read_input(
    file: InputFile, options: ReadOptions
) -> Iterator[LightCurve | Refusal | EphemerisList]:
    """The light curves in a file that was given as such; or the list that it really is."""
    if listed := list_in(file):
        yield listed
    else:
        for table in split_workbook(file, options):
            yield from read_file(table, options)


def _read(sources: Any, options: ReadOptions) -> tuple[list[LightCurve], list[Refusal], list[str]]:
    """The light curves, the files refused, and notes on the lists among them."""
    entries: list[LightCurve | Refusal | EphemerisList] = []
    for source in sources if isinstance(sources, list) else [sources]:
        if isinstance(source, str | os.PathLike):
            entries += (e for file in input_files(Path(source)) for e in read_input(file, options))
        else:
            entries += read_object(source, options)
    curves = [entry for entry in entries if isinstance(entry, LightCurve)]
    refusals = [entry for entry in entries if isinstance(entry, Refusal)]
    lists = [
        Refusal(each.source, f"It is no light curve, but a list to vet ({each.format}).")
        for each in entries
        if isinstance(each, EphemerisList)
    ]
    return (curves, refusals, list(map(str, lists))) if curves else ([], refusals + lists, [])
