"""Recognises the columns of a light curve by their usual names and units.

The `choose_*` functions then settle each role: the user's choice first, and else the product's.
"""

import re
from dataclasses import replace
from typing import cast

from dipvet.readers.metadata.photometry import Brightness, Photometry, Scale
from dipvet.readers.options import BRIGHTNESS_ROLES, LIST_ROLES, ChoiceNeeded, ReadOptions
from dipvet.readers.tables.columns import Columns, plain_name

# Every pattern is matched against a whole name, after `bare_name`.
_TIME_WORD = (
    r"(t|times?|tmid|date|timestamp|(b[kmt]?|[tk]b|hm?|mh|[mr])?jd"
    r"|(barycentric|heliocentric|modified)?julian(date|day))"
)
_TIME_UNIT = r"days?|hours?|minutes?|seconds?"
_TIME = re.compile(
    rf"(obs|observation|mid|elapsed|unix|utc?)?{_TIME_WORD}{{1,2}}"
    rf"(tdb|tcb|tt|utc?|obs|mid|d|h|hrs?|mins?|s|secs?|{_TIME_UNIT}){{0,2}}(24\d+)?"
    rf"|utc?|tdb|{_TIME_UNIT}"
)
_ERROR_WORD = r"(errors?|errs?|uncertainty|uncert|unc|sigma|sig|std)"
_ERROR = re.compile(
    rf".*{_ERROR_WORD}(ppm|ppt|mag|\d)?|{_ERROR_WORD}.*|[de](f|y|flux.*)|e(m|.?mag)"
)
_BRIGHTNESS = re.compile(
    r".*(flux|(?<!i)mag|ppm|brightness).*|f|y|m|fraw|fcor|counts|intensity|ppt"
)
_NOT_BRIGHTNESS = re.compile("bkg|background|sky|model|trend(?!ed)|flag|qual|lim|magzp|snr")
# V-C is the variable less its comparison star.
_MAGNITUDES = ("imag", "dm", "δm", "deltam", "vc")
_RAW = re.compile(r"raw|^sap|^fsap|uncorr")
_CORRECTED = re.compile(r"pdc|ksp|cor|det|flat|clean|tfa|tam|epd")
_COUNTED = re.compile(r"(?<![a-z])(e-? ?/ ?s|electrons?|counts?|cts?|adu|[mu]?jy)(?![a-z])")
AUXILIARY_COLUMNS = {
    "centroid_x": ("mom_centr1", "centroid_col", "centroid_x", "x_centroid", "xcen", "sap_x"),
    "centroid_y": ("mom_centr2", "centroid_row", "centroid_y", "y_centroid", "ycen", "sap_y"),
    "pointing_x": ("pos_corr1", "pointing_x", "arclength", "roll"),
    "pointing_y": ("pos_corr2", "pointing_y"),
    "background": ("sap_bkg", "background", "bkg", "flux_bkg", "sky"),
    "quality": ("sap_quality", "quality", "catflags"),
}
BAND_COLUMN = re.compile(r"(phot)?(filter|filt|band|passband|bandpass)(code|id|name)?|fid|pb")
TELESCOPE_COLUMN = re.compile(
    r"(instrument|inst|telescope|tel|observatory|site)(code|id|name)?|facility"
)
_LISTS = {
    "regressors": re.compile(
        r"airmass|amass|secz|am|(fwhm|seeing)(mean|[xy]|pix|arcsec)?|meridianflip|d[xy]|[xy](shift|pos)"
        r"|rollangle"
    ),
    "series": re.compile(
        f"{BAND_COLUMN.pattern}|{TELESCOPE_COLUMN.pattern}|(camera|cam|observer)(code|id|name)?"
        r"|obscode|ccd|detector|sector|quarter|campaign|season|dataset|series|mission|survey"
    ),
}
# In order of preference. The last few may instead number the rows or name the images.
STAR_COLUMNS = (
    *("tic", "tic_id", "epic", "epic_id", "kic", "kic_id", "kepid", "kepler_id"),
    *("star", "star_id", "star_name", "target", "target_id", "target_name", "hostname"),
    *("object", "object_id", "object_name", "obj_id", "source_id", "gaia_id", "asas_sn_id"),
    *("gaia_dr2", "gaia_dr3", "gaia_source_id", "toi", "koi", "designation", "host", "master_id"),
    *("oid", "name", "id"),
)


def bare_name(name: str) -> str:
    """A name without its bracketed unit, case or punctuation."""
    return plain_name(re.sub(r"[(\[].*", "", name)) or plain_name(name)


def column_label(columns: Columns, name: str) -> str:
    return f"{name} {columns.units.get(name, '')}"


def is_time(name: str) -> bool:
    # "Hours since ingress" and "days from 2459000" say where they count from.
    return _TIME.fullmatch(bare_name(re.split(r"(?i)[ _](?:since|from)[ _]", name)[0])) is not None


def is_error(columns: Columns, name: str) -> bool:
    """Alone, `dmag` is a differential magnitude; beside `mag`, it is the error."""
    bare = bare_name(name)
    if bare in ("dm", "dmag"):
        return columns.find("mag", "m", "magnitude") is not None
    return _ERROR.fullmatch(bare) is not None


def is_brightness(columns: Columns, name: str) -> bool:
    bare = bare_name(name)
    is_named = _BRIGHTNESS.fullmatch(bare) or bare in _MAGNITUDES
    return bool(is_named and not _NOT_BRIGHTNESS.search(bare) and not is_error(columns, name))


def list_role_columns(columns: Columns) -> dict[str, list[str]]:
    """The columns whose names make them regressors, series or stars."""
    found = {
        role: [name for name in columns.names if pattern.fullmatch(bare_name(name))]
        for role, pattern in _LISTS.items()
    }
    found["regressors"] = list(filter(columns.is_numeric, found["regressors"]))
    return found | {"star": [name] if (name := columns.find(*STAR_COLUMNS)) else []}


def scale_in_label(label: str) -> Scale | None:
    """The scale that a column's name or unit states."""
    label = label.lower()
    if re.search(r"ppm|per million", label):
        return "ppm"
    if re.search(r"(?<![a-z])mmag|milli-?mag", label):
        return "mmag"
    if re.search(r"(?<![a-z])ppt|per thousand", label):
        return "ppt"
    if re.search(r"%|per ?cent|(?<![a-z])pct", label):
        return "percent"
    return "mag" if re.search(r"(?<!i)mag", label) else None


def describe_brightness(columns: Columns, name: str) -> Brightness:
    """What the name and unit of a column say about it."""
    bare, label = bare_name(name), column_label(columns, name)
    is_raw = True if _RAW.search(bare) else False if _CORRECTED.search(bare) else None
    return Brightness(
        name,
        _error_of(columns, name),
        is_raw,
        scale_in_label(label) or ("mag" if bare in _MAGNITUDES else None),
        is_named=bare not in ("y", "m", "brightness"),
        has_flux_unit=_COUNTED.search(label.lower()) is not None,
    )


def _error_of(columns: Columns, name: str) -> str | None:
    """The error column named after this one, or else one that is named after none."""
    stems = {
        re.sub(_ERROR_WORD, "", bare_name(other)): other
        for other in columns.names
        if other != name and is_error(columns, other)
    }
    bare = bare_name(name)
    for stem in (bare, f"e{bare}", f"d{bare}", *(["m"] if bare == "mag" else []), ""):
        if stem in stems:
            return stems[stem]
    if sum(is_brightness(columns, other) for other in columns.names) <= 1:
        kind = ("mag", "m") if "mag" in bare else ("flux", "f")
        return next((stems[stem] for stem in kind if stem in stems), None)
    return None


def choose_roles(photometry: Photometry, options: ReadOptions) -> dict[str, str]:
    """The columns of the time, positions, background and quality flags, by role."""
    columns = photometry.columns
    roles = {
        role: found for role, name in photometry.roles.items() if (found := columns.find(name))
    }
    for role, name in options.columns.items():
        if role not in (*BRIGHTNESS_ROLES, *LIST_ROLES, "flux_err"):
            roles[role] = columns.require(name)
    if "time" not in roles:
        ambiguity = photometry.ambiguities.get("time", "No time column was recognised")
        raise ChoiceNeeded(f"{ambiguity}. Give --columns time=NAME, from {columns.listing()}.")
    return roles


def choose_list(photometry: Photometry, options: ReadOptions, role: str) -> list[str]:
    """The columns for one of `LIST_ROLES`."""
    columns = photometry.columns
    if (chosen := options.columns.get(role)) is None:
        return list(filter(None, map(columns.find, photometry.lists.get(role, ()))))
    if chosen in columns.names:
        return [chosen]
    names = [] if chosen.lower() == "none" else chosen.split("+")
    return list(dict.fromkeys(columns.require(name.strip()) for name in names))


def chosen_brightness_role(options: ReadOptions) -> str | None:
    return next((role for role in options.columns if role in BRIGHTNESS_ROLES), None)


def choose_brightness(photometry: Photometry, options: ReadOptions) -> Brightness:
    """The flux or magnitude column, with its error and scale."""
    columns = photometry.columns
    known = {
        name: replace(entry, column=name, error=entry.error and columns.find(entry.error))
        for entry in photometry.brightness
        if (name := columns.find(entry.column))
    }
    if role := chosen_brightness_role(options):
        name = columns.require(options.columns[role])
        brightness = replace(known.get(name) or describe_brightness(columns, name), is_named=True)
        if role == "raw_flux":
            brightness = replace(brightness, is_raw=True)
        elif role != "flux":
            brightness = replace(brightness, scale=cast(Scale, role))
    elif known and "flux" not in photometry.ambiguities:
        brightness = next(iter(known.values()))
    else:
        ambiguity = photometry.ambiguities.get("flux", "No flux or magnitude column was recognised")
        raise ChoiceNeeded(
            f"{ambiguity}. Give --columns flux=NAME or mag=NAME, from {columns.listing()}."
        )
    if "flux_err" in options.columns:
        brightness = replace(brightness, error=columns.require(options.columns["flux_err"]))
    return brightness
