"""Contrast curves: a separation and a difference in magnitude, with or without headings."""

import re
from typing import Any

import numpy as np

from dipvet.astronomy.main_sequence import wavelength_of
from dipvet.errors import ReadError
from dipvet.lightcurve import Floats
from dipvet.observations import MAX_DELTA_MAG, MAX_SEPARATION_ARCSEC, ContrastCurve, FollowUp
from dipvet.readers.files import InputFile
from dipvet.readers.follow_up.tables import SEPARATION, Reading, Table, open_follow_up
from dipvet.readers.metadata.column_names import column_label
from dipvet.readers.metadata.headers import header_text
from dipvet.readers.options import ReadOptions
from dipvet.readers.tables.cells import is_date, julian_dates

_CONTRAST = re.compile(
    r"(5sig(ma)?)?((d|δ|delta)(m|mag(nitudes?)?|[a-z]{1,2})|mag|contrast.*|limit.*|sensitivity)"
)
_MIN_POINTS = 3


def read_contrast(file: InputFile | Any, _options: ReadOptions) -> Reading:
    table = open_follow_up(file)
    table.require_kind("contrast")
    notes = list(table.notes)
    names = _columns(table, notes)
    values = np.array([table.columns.numbers(name) for name in names])
    separation, contrast = values[:, np.isfinite(values).all(axis=0)]
    if len(separation) < _MIN_POINTS:
        raise ReadError(f"A contrast curve needs {_MIN_POINTS} rows with both numbers.")
    separation = _in_arcsec(separation, column_label(table.columns, names[0]))
    contrast = _in_magnitudes(contrast, notes)[order := np.argsort(separation, kind="stable")]
    if contrast[-len(contrast) // 3 :].mean() < contrast[0]:
        raise ReadError("It is no contrast curve: its limit does not deepen away from the star.")
    band = table.origin.band or _band_in_name(table.source)
    curve = ContrastCurve(
        separation_arcsec=separation[order],
        delta_mag=contrast,
        band=band,
        telescope=table.origin.telescope,
        source=table.source,
    )
    day = header_text(table.header, "DATE_OBS", "DATE") or ""
    return Reading(
        source=table.source,
        star=table.origin.star,
        observed=FollowUp(contrasts=(curve,)),
        notes=tuple(notes),
        observed_bjd=float(julian_dates(np.array([day]), "date")[0][0]) if is_date(day) else None,
        telescope=curve.telescope,
        band=band,
    )


def _columns(table: Table, notes: list[str]) -> list[str]:
    if (separations := table.named(SEPARATION)) and (contrasts := table.named(_CONTRAST)):
        return [separations[0], contrasts[0]]
    numeric = list(filter(table.columns.is_numeric, table.columns.names))
    if len(numeric) not in (2, 3) or (separations and separations[0] != numeric[0]):
        raise ReadError(
            "It is not clear which columns hold a contrast curve. Head them separation_arcsec and "
            f"delta_mag; it has {table.columns.listing()}."
        )
    notes.append("Assumed, from their order, that its columns are the separation and the contrast.")
    return numeric[:2]


def _in_arcsec(separation: Floats, label: str) -> Floats:
    if re.search(r"(?<![a-z])mas|milli", label.lower()):
        separation = separation / 1000
    elif re.search(r"(?<![a-z])(au|pix|px)", label.lower()):
        raise ReadError(f"Its separations, in {label.strip()}, must be in arcseconds or mas.")
    if separation.min() < 0 or separation.max() > MAX_SEPARATION_ARCSEC:
        raise ReadError(
            f"Its first column runs from {separation.min():.6g} to {separation.max():.6g}, which "
            "are no separations in arcseconds. If they are in mas, head it separation_mas."
        )
    return separation


def _in_magnitudes(contrast: Floats, notes: list[str]) -> Floats:
    """No image has a limit of under a magnitude everywhere, so such values are ratios of flux."""
    if contrast.min() > 0 and contrast.max() <= 1 and np.median(contrast) < 0.1:
        notes.append("The contrasts are ratios of flux, and were turned into magnitudes.")
        contrast = -2.5 * np.log10(contrast)
    elif np.median(contrast) < 0:
        contrast = -contrast
    if not 1 < contrast.max() <= MAX_DELTA_MAG:
        raise ReadError(
            f"Its contrasts reach {contrast.max():.6g}, which is no difference in magnitude."
        )
    return contrast


def _band_in_name(source: str) -> str | None:
    """As in "PHARO_Kcont_plot.tbl". A lone letter could be a planet's."""
    words = re.split(r"[_. -]", source.rpartition("/")[2])
    is_band = re.compile(r"[JHK]|[A-Za-z]{2,}|\d{3}nm").fullmatch
    return next((word for word in words if is_band(word) and wavelength_of(word)), None)
