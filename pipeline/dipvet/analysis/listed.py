"""Vet a list of ephemerides without a server."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dipvet.analysis.batch import Target, analyse_field, conclude_field, for_notebook
from dipvet.analysis.conclusion import Steps
from dipvet.analysis.field import Field, FollowUpSources, load_field, with_follow_up
from dipvet.analysis.given import vet_star
from dipvet.analysis.processes import one_thread
from dipvet.catalogues.crossmatch import with_parameters
from dipvet.catalogues.ephemerides import EphemerisList, read_ephemerides
from dipvet.catalogues.placing import ObservedStar, Placement, place_rows, why_absent
from dipvet.observations import Companion
from dipvet.readers.options import TIME_FORMATS, ReadOptions, TimeFormatName
from dipvet.results.fits import FitSettings
from dipvet.settings import Settings


def vet_ephemerides(
    sources: Any,
    ephemerides: Any,
    *,
    templates: Any = None,
    catalogs: Sequence[str | Path] = (),
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    time_format: TimeFormatName | None = None,
    nights: Any = (),
    contrasts: Any = (),
    companions: Sequence[Companion] = (),
    velocities: Any = (),
    validate: bool = False,
    fit: bool | FitSettings = False,
    jobs: int = 1,
) -> list[Target]:
    """Measure and judge the signals of a list, with no search.

    A star's listed signals are modelled together. The listed values are priors, which a clear dip
    may overrule. One with no dip is a false alarm that says what the data could have shown.

    Example:
        dipvet.vet_ephemerides("k2-c13", "tois.csv")
        dipvet.vet_ephemerides("star.fits", {"period_days": 3.0712, "epoch_bjd": 2457821.317})

    Args:
        sources: Light curves, as for `find_transits`. Stars that are not listed serve as templates.
        ephemerides: The file of a TCE, TOI, CTOI, KOI or K2 list or of a DV time series; or a
            file, table, mapping of columns or list of mappings with `star`, `period_days`,
            `epoch_bjd` and, optionally, `duration_hours` and `name`. Without `star`, each row is
            tried on every star. An epoch under 2,400,000 counts from the mission's own zero.
        templates: As for `find_transits`.
        catalogs: As for `find_transits`. The list's own stellar parameters are used too.
        settings: How to detrend and judge, as `Settings`. None is `Settings()`.
        columns: As for `find_transits`.
        time_format: As for `find_transits`.
        nights: As for `find_transits`. One that names no star belongs to the only listed star.
        contrasts: As for `find_transits`.
        companions: As for `find_transits`.
        velocities: As for `find_transits`.
        validate: As for `find_transits`.
        fit: As for `find_transits`.
        jobs: How many processes share the stars.

    Returns:
        A list with a `Target` for each listed star, whose signals are in the order of its rows.
        Then comes one with an `error` for each unreadable file, each row that cannot be used and
        each listed star that has no light curve.

    Raises:
        DipvetError: The list cannot be read or has no periods or epochs; or as `find_transits`.
    """
    settings = settings or Settings()
    options = ReadOptions(columns=columns or {}, time_format=time_format)
    if isinstance(catalogs, str | Path):
        catalogs = [catalogs]
    listed = read_ephemerides(ephemerides)
    with one_thread():
        field = load_field(sources, templates, settings, options, [listed.catalogue, *catalogs])
        placement = place_in_field(listed, field, options)
        observed = FollowUpSources(
            nights=nights, contrasts=contrasts, velocities=velocities, companions=companions
        )
        field = with_follow_up(field, placement.given, observed, options)
        return for_notebook(
            vet_field(field, placement, listed.source, settings, jobs, Steps(fit, validate))
        )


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
