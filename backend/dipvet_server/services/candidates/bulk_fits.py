"""Fits of every candidate that a filter selects."""

from pydantic import Field
from sqlalchemy import Select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.candidates.bulk_actions import _selected
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import matching
from dipvet_server.services.fits import requests
from dipvet_server.services.fits.requests import FitProgress, FitRequest, Queued


class BulkFit(FitRequest):
    filter: CandidateFilter
    again: bool = Field(False, description="Also those that have a fit.")


def fit_many(session: Session, wanted: BulkFit, user: User) -> Queued:
    ids = [signal_id for _, signal_id in _selected(session, wanted.filter, user)]
    request = FitRequest(**wanted.model_dump(include=set(FitRequest.model_fields)))
    return requests.request_fits(session, ids, request, again=wanted.again)


def progress_of_many(session: Session, chosen: CandidateFilter, user: User) -> FitProgress:
    return requests.progress_of(session, _signal_ids(session, chosen, user))


def cancel_many(session: Session, chosen: CandidateFilter, user: User) -> FitProgress:
    requests.cancel_fits(session, _signal_ids(session, chosen, user))
    return progress_of_many(session, chosen, user)


def _signal_ids(session: Session, chosen: CandidateFilter, user: User) -> Select:
    return matching(session, chosen, user, Signal.id).correlate(None)
