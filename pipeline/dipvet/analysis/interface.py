"""The functions of `dipvet`: what a script or a notebook calls, in its own words."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dipvet.analysis.batch import conclude_field, search_field
from dipvet.analysis.conclusion import Steps
from dipvet.analysis.field import Field, FollowUpSources, load_field, with_follow_up
from dipvet.analysis.listed import place_in_field, vet_field
from dipvet.analysis.paper import write_paper
from dipvet.analysis.processes import one_thread
from dipvet.analysis.targets import Target, Targets
from dipvet.astronomy.stellar import ERRORS, with_estimates
from dipvet.catalogues.ephemerides import read_ephemerides
from dipvet.errors import DipvetError, SettingsError
from dipvet.figures.notebook import with_figures
from dipvet.lightcurve import Estimate
from dipvet.observations import Companion
from dipvet.readers.options import ReadOptions, TimeFormatName, in_python_words
from dipvet.results.fits import FitSettings
from dipvet.settings import Settings

_STAR_KEYS = ("name", "ra_deg", "dec_deg", "magnitude", *ERRORS, *ERRORS.values())


def find_transits(
    sources: Any,
    *,
    templates: Any = None,
    star: str | Mapping[str, Any] | None = None,
    catalogs: Any = (),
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
    """Search and vet every star in `sources`.

    The light curves of one star are searched together. The first call after installing compiles
    the numerical kernels, which takes up to a minute.

    Args:
        sources: A file, folder or archive; a lightkurve object, astropy table, data frame,
            array or mapping of columns; a tuple `(time, flux)` or `(time, flux, error)`; or a
            list of any of these. A table may hold several stars, filters or sectors.
        templates: Other stars of the field, whose common trends are taken out of raw flux. It
            takes what `sources` takes. None uses the sources themselves.
        star: The name of the one star in `sources`; or a mapping with any of `name`, `ra_deg`,
            `dec_deg`, `magnitude`, `radius_sun`, `mass_sun`, `teff_k`, `radius_err_sun`,
            `mass_err_sun` and `teff_err_k`. These outrank the files and the catalogues.
        catalogs: Known planets, binaries, stellar parameters or neighbours: a file, a table, or a
            list of those.
        settings: How to search and judge, as `Settings`. None is `Settings()`.
        columns: The column to take for a role, by its name or its number from 1, such as
            `{"flux": "PDCSAP_FLUX"}`. Needed only where the data leave a doubt.
        time_format: What the times count from, where the data do not say: "bjd", "bkjd", "btjd",
            "mjd" or "rjd"; or "jd" or "hjd" for dates in UTC that are to be converted.
        nights: Nights from the ground, each judged alone against each signal: a file, a table, or
            a list of those. One that names no star belongs to the only star of `sources`.
        contrasts: Contrast curves, given in the same way.
        companions: Each `Companion` that imaging has shown. Its light dilutes the fit.
        velocities: Tables of radial velocities, given in the same way as `nights`.
        validate: Give each signal that is no false alarm its `planet_probability`, which then
            decides between "candidate" and "false_positive".
        fit: True, or `FitSettings`, gives each signal with a MES of 4 or more a `Fit` and its
            transit times. That takes a second or more for each.
        jobs: How many processes share the stars. Each uses one numerical thread, and your own
            setting of threads is back when the call ends.

    Returns:
        A list with a `Target` for each star, followed by one for each file that could not be read.
        A file or star that fails raises nothing: its target has an `error`. The list shows as a
        table, with the candidates first.

    Raises:
        DipvetError: An object in `sources` is no usable light curve; no template, a catalogue or
            an observation cannot be read, or is of another star; a role in `columns` or the
            `time_format` is unknown; or a process died, in which case try fewer `jobs`.
    """
    settings, steps = settings or Settings(), Steps(fit, validate)
    with in_python():
        field, options = load(sources, templates, star, catalogs, settings, columns, time_format)
        observed = FollowUpSources(
            nights=nights, contrasts=contrasts, velocities=velocities, companions=companions
        )
        field = with_follow_up(field, field.stars, observed, options)
        return _Origin(field, settings, options, steps).adopt(
            search_field(field, settings, jobs, steps)
        )


def vet_ephemerides(
    sources: Any,
    ephemerides: Any,
    *,
    templates: Any = None,
    star: str | Mapping[str, Any] | None = None,
    catalogs: Any = (),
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
        star: As for `find_transits`.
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
    settings, steps = settings or Settings(), Steps(fit, validate)
    with in_python():
        listed = read_ephemerides(ephemerides)
        catalogs = [listed.catalogue, *_as_list(catalogs)]
        field, options = load(sources, templates, star, catalogs, settings, columns, time_format)
        placement = place_in_field(listed, field, options)
        observed = FollowUpSources(
            nights=nights, contrasts=contrasts, velocities=velocities, companions=companions
        )
        field = with_follow_up(field, placement.given, observed, options)
        targets = vet_field(field, placement, listed.source, settings, jobs, steps)
        return _Origin(field, settings, options, steps).adopt(targets)


def detrended_light_curve(source: Any, **options: Any) -> Any:
    """One star's light curve without its systematics and variability, and with its transits whole.

    The transits are found first, since any detrending that ignored them would make them shallower.

    Args:
        source: The star's light curves, as for `find_transits`.
        options: Any other keyword of `find_transits`, such as `templates`.

    Returns:
        An `astropy.table.Table` with `time_bjd`, the detrended `flux` and `flux_err`, and the `raw`
        flux with its `systematics` and `variability`.

    Raises:
        DipvetError: `source` holds no star, or several; or as `find_transits`.
    """
    target, *others = find_transits(source, **options)
    if others or target.analysis is None:
        raise DipvetError(target.error or f"`source` must hold one star, not {1 + len(others)}.")
    return target.analysis.series.to_table()


@contextmanager
def in_python() -> Iterator[None]:
    try:
        with one_thread():
            yield
    except DipvetError as error:
        error.args = (in_python_words(str(error)),)
        raise


def _as_list(catalogs: Any) -> list[Any]:
    is_rows = (
        isinstance(catalogs, list)
        and catalogs
        and all(
            isinstance(row, Mapping) and not any(np.ndim(cell) for cell in row.values())
            for row in catalogs
        )
    )
    return list(catalogs) if isinstance(catalogs, list | tuple) and not is_rows else [catalogs]


def load(
    sources: Any,
    templates: Any,
    star: str | Mapping[str, Any] | None,
    catalogs: Any,
    settings: Settings,
    columns: Mapping[str, str] | None,
    time_format: str | None,
) -> tuple[Field, ReadOptions]:
    told = _checked({"name": star} if isinstance(star, str) else dict(star or {}))
    position = (told["ra_deg"], told["dec_deg"]) if "ra_deg" in told else None
    options = ReadOptions(columns or {}, time_format, told.get("name"), position)
    field = load_field(sources, templates, settings, options, _as_list(catalogs))
    typed = [
        Estimate(name, told[name], told.get(error), "the argument `star`", "typed")
        for name, error in ERRORS.items()
        if name in told
    ]
    if not (typed or "magnitude" in told) or not field.stars:
        return field, options
    if len(field.stars) > 1:
        raise SettingsError(
            f"`star` describes one star, and `sources` has {len(field.stars)}. Give a table as "
            "`catalogs`."
        )
    ((name, curves),) = field.stars.items()
    own = with_estimates(
        replace(curves[0].star, magnitude=told.get("magnitude", curves[0].star.magnitude)), typed
    )
    return replace(field, stars={name: [replace(each, star=own) for each in curves]}), options


def _checked(star: dict[str, Any]) -> dict[str, Any]:
    if unknown := star.keys() - set(_STAR_KEYS):
        raise SettingsError(f"`star` has no key {min(unknown)!r}. Use {', '.join(_STAR_KEYS)}.")
    star = {key: value for key, value in star.items() if value is not None}
    for key in star.keys() - {"name"}:
        low, high = {"ra_deg": (0, 360), "dec_deg": (-90, 90), "magnitude": (-2, 30)}.get(
            key, (1e-6, 1e6)
        )
        if not (isinstance(star[key], Real) and low <= float(star[key]) <= high):
            raise SettingsError(
                f"`star` needs {key} between {low:g} and {high:g}, not {star[key]!r}."
            )
        star[key] = float(star[key])
    if ("ra_deg" in star) != ("dec_deg" in star):
        raise SettingsError("`star` needs ra_deg and dec_deg together.")
    return star


@dataclass(frozen=True, eq=False)
class _Origin:
    field: Field
    settings: Settings
    options: ReadOptions
    steps: Steps

    def adopt(self, targets: Sequence[Target]) -> Targets:
        """The targets, able to plot and to go on. The origin is no field of theirs."""
        adopted = Targets(
            replace(
                each,
                analysis=each.analysis and with_figures(each.analysis),
                error=each.error and in_python_words(each.error),
                notes=tuple(map(in_python_words, each.notes)),
            )
            for each in targets
        )
        for each in adopted:
            object.__setattr__(each, "_source", self)
        return adopted

    def continued(self, target: Target, **changes: Any) -> Target:
        assert target.analysis is not None
        steps = replace(
            self.steps, **{f.name: changes.pop(f.name) for f in fields(Steps) if f.name in changes}
        )
        # A list may have told more of the star than its light curves do.
        curves = [replace(each, star=target.analysis.star) for each in self.field.stars[target.id]]
        with in_python():
            field = replace(self.field, stars={target.id: curves})
            field = with_follow_up(field, [target.id], FollowUpSources(**changes), self.options)
            (result,) = conclude_field([target], field, self.settings, 1, steps)
            if result.error:
                raise DipvetError(result.error)
        return replace(self, field=field, steps=steps).adopt([result])[0]

    def write_paper(self, target: Target, folder: Path) -> list[Path]:
        return write_paper(target, self.field, self.settings, folder)
