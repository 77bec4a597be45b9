"""Fit one signal again at a vetter's ephemeris, or add one, beside the original result."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.catalogues.ephemerides import (
    MAX_PERIOD_DAYS,
    MIN_PERIOD_DAYS,
    period_rounding,
    with_rounding,
)
from dipvet.catalogues.placing import GivenEphemeris
from dipvet.catalogues.rows import rounding_of
from dipvet_server.db.models.lists import SignalOrigin
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.lookup import find, missing
from dipvet_server.services.runs.analysis_views import find_analysis
from dipvet_server.services.runs.origins import order
from dipvet_server.services.runs.reruns import start_rerun
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.shapes import Input

_ERROR_DESCRIPTION = "The fit may move it by three of these, and by the rounding of its last digit."


class NewEphemeris(Input):
    period_days: float | None = Field(None, ge=SHORTEST_PERIOD_DAYS, le=LONGEST_PERIOD_DAYS)
    period_err_days: float | None = Field(None, ge=0, le=1, description=_ERROR_DESCRIPTION)
    epoch_bjd: float | None = Field(None, gt=2_400_000, lt=2_500_000)
    epoch_err_days: float | None = Field(None, ge=0, le=1, description=_ERROR_DESCRIPTION)
    duration_hours: float | None = Field(
        None, ge=0.05, le=240, description="Left out, it is fitted."
    )


class Addition(NewEphemeris):
    """Without a period, a single event."""

    epoch_bjd: float = Field(gt=2_400_000, lt=2_500_000)


class Correction(NewEphemeris):
    """A period or epoch that is left out stays as it was measured."""

    multiple: Literal["half", "double"] | None = Field(None, description="P/2 or 2P.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.multiple and self.period_days:
            raise ValueError("give a period or a multiple, not both")
        if not (self.multiple or self.period_days or self.epoch_bjd or self.duration_hours):
            raise ValueError("change the period, the epoch or the duration")
        return self


def correct_signal(session: Session, signal_id: int, change: Correction, by: str) -> Analysis:
    """A rerun that fits this signal at a vetter's ephemeris, and copies the star's others."""
    signal = find(session, Signal, signal_id)
    if not signal.analysis.run.is_real:
        raise missing(Signal, signal_id)
    if change.multiple and signal.kind == "single":
        raise Invalid("A single event has no period to halve or double. Give one.")
    factor = {"half": 0.5, "double": 2.0, None: 1.0}[change.multiple]
    origin = session.get(SignalOrigin, signal.id)
    listed = origin.given if origin and origin.given else {}
    measured = GivenEphemeris(
        source=by,
        name=listed.get("name"),
        designation=listed.get("designation"),
        period_days=None if signal.kind == "single" else factor * signal.period_days,
        period_err_days=signal.period_err_days and factor * signal.period_err_days,
        epoch_bjd=signal.epoch_bjd,
        epoch_err_days=signal.epoch_err_days,
    )
    entry = order("corrected", _with_new_values(measured, change), replaces=signal.id)
    original = signal.analysis
    return start_rerun(session, original.id, settings_of(original.run), by, given=[entry])


def add_signal(session: Session, analysis_id: int, dip: Addition, by: str) -> Analysis:
    """A rerun that fits a dip which the search missed, and copies the star's signals."""
    original = find_analysis(session, analysis_id)
    if original.state != "done":
        raise Conflict(
            f"A signal can be added to a finished analysis; this one is {original.state}."
        )
    given = _with_new_values(Given(source=by, period_days=None, epoch_bjd=dip.epoch_bjd), dip)
    # Fitted side by side, two copies of one signal would share its depth between them.
    dips = select(Signal).filter_by(analysis_id=original.id).where(Signal.verdict != "false_alarm")
    added = given.ephemeris(pipeline_star(original.star))
    for signal in session.scalars(dips):
        known = Ephemeris.of(signal)
        is_on_transit = abs(known.offset(np.array([added.epoch]))[0]) < known.duration
        if is_on_transit and (added.is_single or added.match(known) == 1):
            raise Conflict(f"This dip is a transit of signal {signal.rank}. Correct that instead.")
    entry = order("added", given)
    return start_rerun(session, original.id, settings_of(original.run), by, given=[entry])


def _with_new_values(given: Given, new: NewEphemeris) -> Given:
    if period := new.period_days:
        error = with_rounding(new.period_err_days, period_rounding(period, _rounding(period)))
        given = replace(given, period_days=period, period_err_days=error)
    if epoch := new.epoch_bjd:
        error = with_rounding(new.epoch_err_days, _rounding(epoch))
        given = replace(given, epoch_bjd=epoch, epoch_err_days=error)
    if hours := new.duration_hours:
        if given.period_days and hours >= 12 * given.period_days:
            raise Invalid(
                f"A transit of {hours:g} h is over half of a period of {given.period_days:g} d."
            )
        given = replace(given, duration_hours=hours, duration_err_hours=_rounding(hours) / 3)
    return given


def _rounding(value: float) -> float:
    return rounding_of(repr(value))
