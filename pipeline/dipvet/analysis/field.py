"""Loads a field: light curves grouped by star, with templates and catalogue entries."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dipvet.analysis.centroids import with_matched_star
from dipvet.analysis.processes import keep_freed_memory
from dipvet.astronomy.barycentre import in_bjd
from dipvet.catalogues.crossmatch import Crossmatch, with_host_position, with_parameters
from dipvet.catalogues.entries import CatalogueContents
from dipvet.catalogues.reading import read_catalogue
from dipvet.detrend.templates import Templates, select_templates
from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve
from dipvet.pixels.neighbours import SkyStar
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal, read_object, read_path
from dipvet.settings import Settings


@dataclass(frozen=True, eq=False)
class Field:
    stars: dict[str, list[LightCurve]]
    refusals: list[Refusal]
    templates: Templates
    known: Crossmatch | None  # published planets and binaries
    sky: Sequence[SkyStar] = ()  # sorted by declination


def load_field(
    sources: Any,
    templates: Any,
    settings: Settings,
    options: ReadOptions,
    catalogs: Sequence[str | Path | CatalogueContents] = (),
) -> Field:
    """Read the targets, add their catalogue parameters, convert their times to BJD, pick templates.

    `sources` and `templates` are paths, Python objects or lists of them. With `templates` None, the
    templates are chosen among the targets.
    """
    keep_freed_memory()
    tables = [
        each if isinstance(each, CatalogueContents) else read_catalogue(Path(each))
        for each in catalogs
    ]
    parameters = Crossmatch(entry for table in tables for entry in table.stars)
    objects = [entry for table in tables for entry in table.objects]
    curves, refusals = _read(sources, options)
    pool = curves
    if templates is not None:
        # The reading options describe the targets; templates are mission files.
        pool, refused = _read(templates, ReadOptions())
        if not pool:
            raise ReadError(f"No template could be read. {' '.join(map(str, refused[:3]))}")
    stars = defaultdict(list)
    for curve in [with_matched_star(each, (other.star for other in curves)) for each in curves]:
        star = with_host_position(curve.star, objects)
        star = with_parameters(star, parameters.of(star))
        stars[star.id].append(in_bjd(replace(curve, star=star)))
    chosen = select_templates(pool, settings.template_count)
    known = Crossmatch(objects) if objects else None
    sky = sorted((star for table in tables for star in table.sky), key=lambda star: star.dec_deg)
    return Field(dict(stars), refusals, Templates(pool[place] for place in chosen), known, sky)


def _read(sources: Any, options: ReadOptions) -> tuple[list[LightCurve], list[Refusal]]:
    entries: list[LightCurve | Refusal] = []
    for source in sources if isinstance(sources, list) else [sources]:
        if isinstance(source, str | os.PathLike):
            entries += read_path(Path(source), options)
        else:
            entries += read_object(source, options)
    curves = [entry for entry in entries if isinstance(entry, LightCurve)]
    return curves, [entry for entry in entries if isinstance(entry, Refusal)]
