"""Vet a list of ephemerides without a server."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from dipvet.analysis.batch import analyse_field, conclude_field
from dipvet.analysis.conclusion import Steps
from dipvet.analysis.field import Field
from dipvet.analysis.given import vet_star
from dipvet.analysis.targets import Target
from dipvet.catalogues.crossmatch import with_parameters
from dipvet.catalogues.ephemerides import EphemerisList
from dipvet.catalogues.placing import ObservedStar, Placement, place_rows, why_absent
from dipvet.readers.options import TIME_FORMATS, ReadOptions
from dipvet.settings import Settings


def place_in_field(listed: EphemerisList, field: Field, options: ReadOptions) -> Placement:
    """Assign the list's rows to the field's stars."""
    stars = [
        ObservedStar(
            curves[0].star,
            frozenset(curve.mission for curve in curves),
            min(float(curve.time_bjd[0]) for curve in curves),
            max(float(curve.time_bjd[-1]) for curve in curves),
        )
        for curves in field.stars.values()
    ]
    return place_rows(
        listed.rows, listed.source, stars, TIME_FORMATS.get(options.time_format or "")
    )


def vet_field(
    field: Field,
    placement: Placement,
    source: str,
    settings: Settings,
    jobs: int,
    steps: Steps,
    on_star: Callable[[], None] = lambda: None,
) -> list[Target]:
    """A `Target` for each listed star, then one with an error for each unusable row or star."""
    completed = {
        name: with_parameters(field.stars[name][0].star, entries)
        for name, entries in placement.stellar.items()
    }
    stars = {n: [replace(c, star=star) for c in field.stars[n]] for n, star in completed.items()}
    field = replace(field, stars=field.stars | stars)
    tasks = [
        (star_id, (settings, [each.ephemeris(field.stars[star_id][0].star) for each in given]))
        for star_id, given in placement.given.items()
    ]
    targets = analyse_field(vet_star, field, tasks, settings, jobs, on_star)
    for index, target in enumerate(targets):
        if target.analysis:
            given = tuple(placement.given[target.id])
            remarks = [
                f"{source}, row {each.row}: {remark}"
                for each, signal in zip(given, target.signals, strict=True)
                for remark in filter(None, (each.remark, each.overruled(signal)))
            ]
            targets[index] = replace(target, given=given, notes=(*target.notes, *remarks))
    targets = conclude_field(targets, field, settings, jobs, steps)
    for row, cause in placement.refused:
        targets.append(
            Target(id=f"{source}, row {row.row}", error=f"{source}, {row.label}: {cause}")
        )
    absent = defaultdict(list)
    for row in placement.absent:
        absent[row.star_name or f"{source}, row {row.row}"].append(row)
    for name, rows in absent.items():
        labels = ", ".join(row.label for row in rows)
        targets.append(Target(id=name, error=f"{source}, {labels}: {why_absent(rows[0])}"))
    return targets
