"""Where a signal came from: who gave its ephemeris, and which values of its star it rests on."""

from pydantic import Field
from sqlalchemy.orm import Session

from dipvet.catalogues.placing import GivenEphemeris
from dipvet_server.db.models.lists import EphemerisList, OriginKind, SignalOrigin
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.shapes import Shape
from dipvet_server.services.stars.parameters import EstimateView, ParametersView, view_parameters


class Provenance(Shape):
    kind: OriginKind = Field(description="Found by our search, listed, or set by a vetter.")
    given: GivenEphemeris | None = Field(description="The ephemeris as it was given.")
    given_epoch_here_bjd: float | None = Field(
        description="The given epoch, carried to the transit that the measured one names."
    )
    list_id: int | None
    list_name: str | None
    star: ParametersView = Field(description="What is known of the star now.")
    star_used: list[EstimateView] | None = Field(
        description="The values that this result was last judged with, if they are recorded."
    )


def provenance_of(session: Session, signal: Signal) -> Provenance:
    origin = session.get(SignalOrigin, signal.id)
    given = GivenEphemeris(**origin.given) if origin and origin.given else None
    listed = session.get(EphemerisList, origin.list_id) if origin and origin.list_id else None
    epoch = given.epoch_bjd if given else None
    if given and (period := given.period_days):
        epoch = given.epoch_bjd + period * round((signal.epoch_bjd - given.epoch_bjd) / period)
    used = signal.analysis.star_used
    return Provenance(
        kind=origin.kind if origin else "search",
        given=given,
        given_epoch_here_bjd=epoch,
        list_id=listed.id if listed else None,
        list_name=listed.name if listed else None,
        star=view_parameters(pipeline_star(signal.star)),
        star_used=None if used is None else [EstimateView(**each) for each in used],
    )
