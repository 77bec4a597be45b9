"""Builds `LightCurve`s from one star's cleaned points."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from dipvet.instruments import INSTRUMENTS, Mission
from dipvet.lightcurve import Floats, LightCurve, Star
from dipvet.readers.cleaning.exposures import exposure_times, reduce_pixels
from dipvet.readers.cleaning.points import NormalisedSeries, UsablePoints, interpolate_missing
from dipvet.readers.cleaning.scales import SCALE_WORDS
from dipvet.readers.cleaning.series import group_into_segments
from dipvet.readers.metadata.campaigns import k2_field
from dipvet.readers.metadata.column_names import (
    BAND_COLUMN,
    TELESCOPE_COLUMN,
    bare_name,
    choose_list,
    chosen_brightness_role,
)
from dipvet.readers.metadata.photometry import Brightness, Photometry
from dipvet.readers.options import ReadOptions
from dipvet.readers.tables.cells import one_line
from dipvet.readers.tables.columns import Columns

# Simultaneous exposures are set this far apart (9 ms), since times must strictly increase.
_MIN_STEP_DAYS = 1e-7
_MAX_LABELS = 6

_AUXILIARY_ROLES = ("centroid_x", "centroid_y", "pointing_x", "pointing_y", "background")


def assemble(photometry: Photometry, options: ReadOptions, source: str) -> list[LightCurve]:
    """One star's light curves: one for each group of series that overlap in time."""
    points, origin = UsablePoints(photometry, options), photometry.origin
    star = origin.star or Star(id=_name_from_data(source, photometry.part, points))
    if origin.position and star.ra_deg is None:
        star = replace(star, ra_deg=origin.position[0], dec_deg=origin.position[1])
    segments = group_into_segments(points.series, points.time)
    source = f"{source} ({photometry.part})" if photometry.part else source
    curves = [_light_curve(photometry, options, points, each, star, source) for each in segments]
    if len(curves) == 1:
        return curves
    return [
        replace(curve, source=f"{source} ({segment[0].title}{' and more' * (len(segment) > 1)})")
        for curve, segment in zip(curves, segments, strict=True)
    ]


def _light_curve(
    photometry: Photometry,
    options: ReadOptions,
    points: UsablePoints,
    segment: list[NormalisedSeries],
    star: Star,
    source: str,
) -> LightCurve:
    columns, origin = photometry.columns, photometry.origin
    roles, brightness = points.roles, points.brightness
    rows, arrays = _merge_series(segment, points.time, origin.exposure_days)
    time = arrays["time_bjd"]
    notes = [
        *photometry.notes,
        *_assumption_notes(photometry, options),
        *dict.fromkeys(points.notes),
    ]
    auxiliary = _auxiliary_arrays(columns, roles, rows, time, notes)
    regressors = _varying_columns(
        columns, choose_list(photometry, options, "regressors"), rows, time, notes
    )
    is_first_star = len(segment) == 1 and brightness.column not in photometry.neighbours
    neighbours = _neighbour_fluxes(photometry, rows, time) if is_first_star else {}
    has_position = any(role != "background" for role in auxiliary)
    used = {"time": roles["time"], SCALE_WORDS[segment[0].scale]: brightness.column}
    used |= {"error": brightness.error} if brightness.error and "flux_err" in arrays else {}
    used |= {role: roles[role] for role in (*auxiliary, "quality") if role in roles}
    used |= {"regressors": " + ".join(regressors)} if regressors else {}
    is_raw = _is_raw(brightness, has_position, notes)
    mission, season = points.mission, origin.season
    if len(points.series) > 1:
        mission = points.mission_at(time)
        season = _season(photometry, mission, rows)
    field, product = _field_name(mission, season, time) or "unknown", photometry.product
    if origin.is_named_by_file:
        notes.append(f"The star, {star.id}, is taken from the file's name.")
    if origin.is_simulated:
        field, product = origin.simulated_field or f"Simulated {field}", f"Simulated {product}"
        notes.append("Simulated data: this star does not exist.")
    return LightCurve(
        star=star,
        **arrays,
        **auxiliary,
        regressors=regressors,
        neighbour_fluxes=neighbours,
        neighbour_offsets={
            n: at for n, at in photometry.neighbour_offsets.items() if n in neighbours
        },
        clock=points.clock,
        pointing_losses_bjd=points.pointing_losses,
        crowding=brightness.crowding,
        pixels=reduce_pixels(photometry.pixels, rows, time, mission, field),
        series_titles=tuple(each.title for each in segment) if len(segment) > 1 else (),
        mission=mission,
        telescope=_label(columns, TELESCOPE_COLUMN, rows, mission) or origin.telescope,
        band=_label(columns, BAND_COLUMN, rows, mission) or origin.band,
        field=field,
        detector=origin.detector,
        product=product,
        is_raw=is_raw,
        source=source,
        notes=(
            "Columns: " + ", ".join(f"{role} = {name}" for role, name in used.items()) + ".",
            points.cadences.summary(),
            *notes,
            *_missing_data_notes(auxiliary, is_raw, has_position),
        ),
    )


def _merge_series(
    segment: list[NormalisedSeries], time: Floats, exposure_days: float | None
) -> tuple[np.ndarray, dict]:
    """Interleave a segment's series. Returns the table's rows and `LightCurve`'s arrays."""
    pieces = {
        "time_bjd": [time[each.rows] for each in segment],
        "flux": [each.flux for each in segment],
        "exposures": [exposure_times(time[each.rows], exposure_days) for each in segment],
    }
    if any(each.errors is not None for each in segment):
        pieces["flux_err"] = list(map(_errors_or_scatter, segment))
    if len(segment) == 1:
        return segment[0].rows, {name: piece for name, (piece,) in pieces.items()}
    pieces["series"] = [np.full(len(each.rows), float(n)) for n, each in enumerate(segment)]
    order = np.argsort(np.concatenate(pieces["time_bjd"]), kind="stable")
    arrays = {name: np.concatenate(piece)[order] for name, piece in pieces.items()}
    ramp = _MIN_STEP_DAYS * np.arange(len(order))
    arrays["time_bjd"] = np.maximum.accumulate(arrays["time_bjd"] - ramp) + ramp
    return np.concatenate([each.rows for each in segment])[order], arrays


def _errors_or_scatter(series: NormalisedSeries) -> Floats:
    """The series' errors or, if it has none, its point-to-point scatter."""
    if series.errors is not None:
        return series.errors
    return np.full(len(series.flux), np.diff(series.flux).std() / np.sqrt(2))


def _label(columns: Columns, form: re.Pattern, rows: np.ndarray, mission: Mission) -> str | None:
    """What a column of telescopes or bands says of these rows, unless the mission settles it."""
    name = next((name for name in columns.names if form.fullmatch(bare_name(name))), None)
    if name is None or mission != "other":
        return None
    labels = [one_line(each)[:40] for each in np.unique(columns.labels(name)[rows]) if each]
    return ", ".join(labels) if 0 < len(labels) <= _MAX_LABELS else None


def _season(photometry: Photometry, mission: Mission, rows: np.ndarray) -> int | None:
    season = INSTRUMENTS[mission].season
    name = photometry.columns.find(season) if season else None
    if name and photometry.columns.is_numeric(name):
        seasons = np.unique(photometry.columns.numbers(name)[rows])
        return int(seasons[0]) if len(seasons) == 1 and 0 <= seasons[0] < 1000 else None
    return None


def _assumption_notes(photometry: Photometry, options: ReadOptions) -> list[str]:
    """Notes on the product's default choices, except those that the user overrode."""
    settled = {*options.columns, *(["flux"] if chosen_brightness_role(options) else [])}
    notes = [note for role, note in photometry.assumptions.items() if role not in settled]
    if photometry.why_corrected and "flux" not in settled:
        notes.append(f"The corrected flux is used, because {photometry.why_corrected}.")
    return notes


def _is_raw(brightness: Brightness, has_position: bool, notes: list[str]) -> bool:
    if brightness.is_raw is not None:
        return brightness.is_raw
    if has_position:
        notes.append(f"Assumed that {brightness.column!r} is raw flux, as positions come with it.")
    else:
        notes.append(
            f"Assumed that {brightness.column!r} is already free of systematics, as no positions "
            "come with it. If it is not, name it with --columns raw_flux=."
        )
    return has_position


def _field_name(mission: Mission, season: int | None, time: Floats) -> str | None:
    if mission == "K2":
        return k2_field(season, time[0], time[-1])
    word = INSTRUMENTS[mission].season
    return f"{mission} {word[0].upper()}{season:02d}" if word and season is not None else None


def _name_from_data(source: str, part: str | None, points: UsablePoints) -> str:
    """The file's stem and a digest of its data, since many different files are called lc.csv."""
    stem = PurePosixPath(source.removesuffix(".gz")).stem[:100]
    digest = hashlib.sha256()
    for series in points.series:
        digest.update(np.round(points.time[series.rows], 5).tobytes())
        digest.update(np.round(series.flux, 7).tobytes())
    mark = base64.b32encode(digest.digest()[:5]).decode().lower()
    return f"{stem} {part[:60]} ({mark})" if part else f"{stem} ({mark})"


def _varying_columns(
    columns: Columns, names: Sequence[str], rows: np.ndarray, time: Floats, notes: list[str]
) -> dict[str, Floats]:
    """The named columns in these rows, except those that are constant or mostly missing."""
    found = {
        name: interpolate_missing(time, columns.numbers(name)[rows], name, notes) for name in names
    }
    return {name: each for name, each in found.items() if each is not None and np.ptp(each) > 0}


def _neighbour_fluxes(photometry: Photometry, rows: np.ndarray, time: Floats) -> dict[str, Floats]:
    """By label, over the median of the table's first star."""
    columns = photometry.columns
    if not (names := list(filter(columns.is_numeric, photometry.neighbours))):
        return {}
    level = np.nanmedian(columns.numbers(photometry.brightness[0].column)[rows])
    fluxes = _varying_columns(columns, names, rows, time, [])
    return {photometry.neighbours[name]: flux / level for name, flux in fluxes.items() if level > 0}


def _auxiliary_arrays(
    columns: Columns, roles: Mapping[str, str], rows: np.ndarray, time: Floats, notes: list[str]
) -> dict[str, Floats]:
    """Positions and background, by role."""
    names = {role: roles[role] for role in _AUXILIARY_ROLES if role in roles}
    arrays = _varying_columns(columns, list(names.values()), rows, time, notes)
    found = {role: arrays[name] for role, name in names.items() if name in arrays}
    if ("centroid_x" in found) != ("centroid_y" in found):
        notes.append("The centroid is not used: only one of its coordinates is known.")
        return {role: values for role, values in found.items() if "centroid" not in role}
    return found


def _missing_data_notes(
    auxiliary: Mapping[str, Floats], is_raw: bool, has_position: bool
) -> list[str]:
    missing = {
        "No positions, so pointing drift cannot be removed.": is_raw and not has_position,
        "No centroids, so the centroid test cannot run.": "centroid_x" not in auxiliary,
        "No background, so it is neither removed nor tested.": "background" not in auxiliary,
    }
    return [sentence for sentence, applies in missing.items() if applies]
