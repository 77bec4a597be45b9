"""The ephemerides that catalogues and lists give for signals' stars."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.catalogues.entries import published_ephemerides
from dipvet.catalogues.placing import GivenEphemeris
from dipvet.planning.forecast import PublishedEphemeris
from dipvet_server.db.models.catalogues import Catalogue
from dipvet_server.db.models.signals import Signal, SignalOrigin
from dipvet_server.services.catalogues.entries import object_lookup, star_for_lookup


def published_for(
    session: Session, signals: Sequence[Signal]
) -> dict[int, list[PublishedEphemeris]]:
    """By signal id: those of its star in any catalogue, and its own row of a list."""
    stars = {signal.star_id: star_for_lookup(signal.star) for signal in signals}
    lookup = object_lookup(session, list(stars.values()))
    files = dict(session.execute(select(Catalogue.id, Catalogue.name)).all())
    found = {
        signal.id: [
            each
            for entry in lookup.of(stars[signal.star_id])
            if entry.catalogue_id in files
            for each in published_ephemerides(entry, files[entry.catalogue_id])
        ]
        for signal in signals
    }
    listed = select(SignalOrigin).where(
        SignalOrigin.signal_id.in_(found), SignalOrigin.kind == "list"
    )
    for origin in session.scalars(listed):
        found[origin.signal_id] += (
            GivenEphemeris(**origin.given).published() if origin.given else []
        )
    return found
