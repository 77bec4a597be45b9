"""The one place where any reader's columns become clean light curves."""

import base64
import hashlib
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from dipvet.lightcurve import Floats, LightCurve, Mission, Star
from dipvet.readers.cleaning.companions import companions_of, missing_steps, varying
from dipvet.readers.cleaning.exposures import exposures_of
from dipvet.readers.cleaning.images import kept_pixels
from dipvet.readers.cleaning.points import Points, Scaled
from dipvet.readers.cleaning.roles import choose_list, chosen_brightness_role
from dipvet.readers.cleaning.series import by_stretch
from dipvet.readers.identifiers import k2_field
from dipvet.readers.options import ReadOptions
from dipvet.readers.photometry import Brightness, Photometry
from dipvet.readers.scales import SCALE_WORDS

# Cameras that expose together are set this far apart (9 ms), as time must rise.
_MIN_STEP_DAYS = 1e-7
_SEASON_COLUMNS = {"TESS": "sector", "Kepler": "quarter", "K2": "campaign"}


def assemble(photometry: Photometry, options: ReadOptions, source: str) -> list[LightCurve]:
    """One star's light curves: one for each stretch of time that has series of its own."""
    points, origin = Points(photometry, options), photometry.origin
    star = origin.star or Star(id=_name_from_data(source, photometry.part, points))
    if origin.position and star.ra_deg is None:
        star = replace(star, ra_deg=origin.position[0], dec_deg=origin.position[1])
    stretches = by_stretch(points.series, points.time)
    source = f"{source} ({photometry.part})" if photometry.part else source
    curves = [_curve(photometry, options, points, each, star, source) for each in stretches]
    if len(curves) == 1:
        return curves
    return [
        replace(curve, source=f"{source} ({stretch[0].title}{' and more' * (len(stretch) > 1)})")
        for curve, stretch in zip(curves, stretches, strict=True)
    ]


def _curve(
    photometry: Photometry,
    options: ReadOptions,
    points: Points,
    stretch: list[Scaled],
    star: Star,
    source: str,
) -> LightCurve:
    columns, origin = photometry.columns, photometry.origin
    roles, brightness = points.roles, points.brightness
    rows, arrays = _merged(stretch, points.time, origin.exposure_days)
    time = arrays["time_bjd"]
    notes = [*photometry.notes, *_choices_made(photometry, options), *dict.fromkeys(points.notes)]
    companions = companions_of(columns, roles, rows, time, notes)
    regressors = varying(columns, choose_list(photometry, options, "regressors"), rows, time, notes)
    has_position = any(role != "background" for role in companions)
    used = {"time": roles["time"], SCALE_WORDS[stretch[0].scale]: brightness.column}
    used |= {"error": brightness.error} if brightness.error and "flux_err" in arrays else {}
    used |= {role: roles[role] for role in (*companions, "quality") if role in roles}
    used |= {"regressors": " + ".join(regressors)} if regressors else {}
    is_raw = _is_raw(brightness, has_position, notes)
    mission, season = points.mission, origin.season
    if len(points.series) > 1:
        mission = points.mission_at(time)
        season = _season(photometry, mission, rows)
    field, product = _field(mission, season, time) or "unknown", photometry.product
    if origin.is_simulated:
        field, product = origin.simulated_field or f"Simulated {field}", f"Simulated {product}"
        notes.append("Simulated data: this star does not exist.")
    return LightCurve(
        star=star,
        **arrays,
        **companions,
        regressors=regressors,
        clock=points.clock,
        pointing_losses_bjd=points.upsets,
        crowding=brightness.crowding,
        pixels=kept_pixels(photometry.pixels, rows, time, mission, field),
        mission=mission,
        field=field,
        detector=origin.detector,
        product=product,
        is_raw=is_raw,
        source=source,
        notes=(
            "Columns: " + ", ".join(f"{role} = {name}" for role, name in used.items()) + ".",
            points.cadences.summary(),
            *notes,
            *missing_steps(companions, is_raw, has_position),
        ),
    )


def _merged(
    stretch: list[Scaled], time: Floats, exposure_days: float | None
) -> tuple[np.ndarray, dict]:
    """The table's rows in time order, and the light curve's arrays by their names."""
    pieces = {
        "time_bjd": [time[each.rows] for each in stretch],
        "flux": [each.flux for each in stretch],
        "exposures": [exposures_of(time[each.rows], exposure_days) for each in stretch],
    }
    if any(each.errors is not None for each in stretch):
        pieces["flux_err"] = list(map(_errors, stretch))
    if len(stretch) == 1:
        return stretch[0].rows, {name: piece for name, (piece,) in pieces.items()}
    pieces["series"] = [np.full(len(each.rows), float(n)) for n, each in enumerate(stretch)]
    order = np.argsort(np.concatenate(pieces["time_bjd"]), kind="stable")
    arrays = {name: np.concatenate(piece)[order] for name, piece in pieces.items()}
    ramp = _MIN_STEP_DAYS * np.arange(len(order))
    arrays["time_bjd"] = np.maximum.accumulate(arrays["time_bjd"] - ramp) + ramp
    return np.concatenate([each.rows for each in stretch])[order], arrays


def _errors(series: Scaled) -> Floats:
    """Beside series that have errors, one that has none gets its own scatter."""
    if series.errors is not None:
        return series.errors
    return np.full(len(series.flux), np.diff(series.flux).std() / np.sqrt(2))


def _season(photometry: Photometry, mission: Mission, rows: np.ndarray) -> int | None:
    name = photometry.columns.find(_SEASON_COLUMNS[mission]) if mission != "other" else None
    if name and photometry.columns.is_numeric(name):
        seasons = np.unique(photometry.columns.numbers(name)[rows])
        return int(seasons[0]) if len(seasons) == 1 and 0 <= seasons[0] < 1000 else None
    return None


def _choices_made(photometry: Photometry, options: ReadOptions) -> list[str]:
    """The reader's choices that the user did not overrule."""
    settled = {*options.columns, *(["flux"] if chosen_brightness_role(options) else [])}
    notes = [note for role, note in photometry.assumptions.items() if role not in settled]
    if photometry.why_not_raw and "flux" not in settled:
        notes.append(f"The corrected flux is used, because {photometry.why_not_raw}.")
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


def _field(mission: Mission, season: int | None, time: Floats) -> str | None:
    if mission == "K2":
        return k2_field(season, time[0], time[-1])
    if season is None or mission == "other":
        return None
    return f"TESS S{season:02d}" if mission == "TESS" else f"Kepler Q{season:02d}"


def _name_from_data(source: str, part: str | None, points: Points) -> str:
    """The file's stem and a digest of its data, since many different files are called lc.csv."""
    stem = PurePosixPath(source.removesuffix(".gz")).stem[:100]
    digest = hashlib.sha256()
    for series in points.series:
        digest.update(np.round(points.time[series.rows], 5).tobytes())
        digest.update(np.round(series.flux, 7).tobytes())
    mark = base64.b32encode(digest.digest()[:5]).decode().lower()
    return f"{stem} {part[:60]} ({mark})" if part else f"{stem} ({mark})"
