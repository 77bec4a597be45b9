"""Nights from the ground. They are read as any light curve is, and then held to more."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dipvet.astronomy.barycentre import in_bjd
from dipvet.detrend.cadences import keep_points
from dipvet.errors import ReadError
from dipvet.lightcurve import MIN_POINTS, LightCurve, Star
from dipvet.observations import MAX_NIGHT_DAYS, FollowUp, rows_by_night, survey_and_nights
from dipvet.readers.files import InputFile
from dipvet.readers.follow_up.tables import Reading, open_follow_up, source_of
from dipvet.readers.metadata.times import UNSTATED_CLOCK
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import Refusal, read_file, read_object, split_workbook

MAX_NIGHTS = 50
_FIRST_BJD = 2.4e6
_NAME_THE_CLOCK = (
    "Name it in the time's heading, as BJD_TDB, HJD_UTC or JD_UTC, or give --time-format."
)


def read_night(file: InputFile | Any, options: ReadOptions) -> Reading:
    """The light curves of one star, whole and on their own clock, as `nights_of` takes them."""
    if not isinstance(file, LightCurve):
        open_follow_up(file).require_kind("night")
    if isinstance(file, InputFile):
        entries = [
            each for table in split_workbook(file, options) for each in read_file(table, options)
        ]
    else:
        entries = read_object(file, options)
    if refusal := next((each for each in entries if isinstance(each, Refusal)), None):
        raise ReadError(refusal.reason)
    curves = [each for each in entries if isinstance(each, LightCurve)]
    if len(stars := {curve.star.id for curve in curves}) > 1:
        raise ReadError(f"It holds {len(stars)} stars. Give the table of one.")
    return Reading(
        source=source_of(file),
        star=curves[0].star,
        observed=FollowUp(nights=tuple(curves)),
        notes=tuple(
            note
            for note in curves[0].notes
            if "positions" not in note and not note.startswith("No ")
        ),
        observed_bjd=float(curves[0].time_bjd[0]),
        telescope=curves[0].telescope,
        band=curves[0].band,
    )


def nights_of(curve: LightCurve, star: Star) -> list[LightCurve]:
    """Each night and band of a light curve, in BJD. Raises `ReadError` if it cannot be timed."""
    if curve.time_bjd[0] < _FIRST_BJD:
        raise ReadError(
            f"Its times are no dates, so no transit can be predicted. {_NAME_THE_CLOCK}"
        )
    if UNSTATED_CLOCK in curve.notes:
        raise ReadError(
            f"Its time system is unknown, and JD is up to 10 minutes from BJD. {_NAME_THE_CLOCK}"
        )
    place = curve.star if star.ra_deg is None else star
    curve = in_bjd(replace(curve, star=replace(star, ra_deg=place.ra_deg, dec_deg=place.dec_deg)))
    if curve.clock != "bjd":
        raise ReadError(
            f"Its times are not barycentric, and {star.id} has no position to convert them with."
        )
    nights = [
        keep_points(band, rows)
        for band in _by_series(curve)
        for rows in rows_by_night(band.time_bjd)
    ]
    if (longest := max(night.span_days for night in nights)) > MAX_NIGHT_DAYS:
        raise ReadError(
            f"It is no night: it runs for {longest:.1f} days without a break for daylight."
        )
    if not (nights := [night for night in nights if len(night.flux) >= MIN_POINTS]):
        raise ReadError(f"It is no night: none of its dates has {MIN_POINTS} points.")
    if len(nights) > MAX_NIGHTS:
        raise ReadError(
            f"It holds more than {MAX_NIGHTS} nights. Give it as a light curve to search."
        )
    return [replace(night, mission="other", field="unknown") for night in nights]


def nights_among(curves: Sequence[LightCurve]) -> tuple[FollowUp, list[str]]:
    """The nights that came with a star's survey data, and a note on each that cannot be used."""
    nights, notes = [], []
    for curve in survey_and_nights(curves)[1]:
        try:
            nights += nights_of(curve, curve.star)
        except ReadError as error:
            notes.append(f"{curve.source}: Set aside. {error}")
    return FollowUp(nights=tuple(nights)), notes


def _by_series(curve: LightCurve) -> list[LightCurve]:
    if curve.series is None:
        return [curve]
    bands = []
    for number in np.unique(curve.series).astype(int):
        # A title is the column's name and its label, as "Filter V".
        band = curve.series_titles[number].rpartition(" ")[2] if curve.band else None
        own = keep_points(curve, curve.series == number)
        bands.append(replace(own, series=None, series_titles=(), band=band))
    return bands
