"""Where a signal's source lies: its difference images, and the neighbours that could host it."""

from dataclasses import dataclass
from typing import Literal, cast

from pydantic import Field
from sqlalchemy.orm import Session

from dipvet.figures.canvas import Figure
from dipvet.figures.difference_images import pixel_figures
from dipvet.instruments import Mission
from dipvet.pixels.neighbours import Neighbour, neighbours_of, search_radius
from dipvet.results.difference_images import ApertureDepth, CentroidAnalysis, SourceOffset
from dipvet_server.db.models.jobs import UNFINISHED_STATES
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import LightCurve
from dipvet_server.services.catalogues.entries import stars_near
from dipvet_server.services.errors import NotFound
from dipvet_server.services.runs.judging import last_centroid_job
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.schemas import Schema
from dipvet_server.services.signals.storage import load_centroids, signal_without_checks
from dipvet_server.services.stars.parameters import pipeline_star

_NO_PIXELS = CentroidAnalysis(obstacle="The star has no pixels.")


class SeasonView(Schema):
    field: str
    events: int
    source: SourceOffset | None = Field(description="By this season alone, if it can tell.")
    is_oriented: bool = Field(description="If not, east and north are only the image's axes.")


class PixelsView(Schema):
    state: Literal["none", "waiting", "failed", "done"] = Field(
        description="While newer pixels wait, or if they failed, the rest is of the earlier ones."
    )
    message: str | None = Field(description="Why the job failed.")
    seasons: list[SeasonView]
    source: SourceOffset | None
    obstacle: str | None = Field(description="Why there is no `source`.")
    small: ApertureDepth | None = Field(description="The depth in the pixels on the star.")
    large: ApertureDepth | None = Field(
        description="The depth in the aperture and an annulus around it."
    )
    radius_arcsec: float = Field(description="Within which neighbours are listed.")
    neighbours: list[Neighbour] | None = Field(
        description="Nearest first. Null if no catalogue covers this part of the sky."
    )


class PixelFigures(Schema):
    mean: Figure
    difference: Figure
    folds: Figure


@dataclass(frozen=True)
class _Location:
    centroids: CentroidAnalysis
    mission: Mission
    neighbours: list[Neighbour] | None


def view_pixels(session: Session, row: Signal) -> PixelsView:
    # The job first: if it ends in between, the reply says "waiting" and is asked for again.
    job, location = last_centroid_job(session, row.analysis_id), _location(session, row)
    state = "none" if location.centroids is _NO_PIXELS else "done"
    if job and job.state != "done":
        state = "waiting" if job.state in UNFINISHED_STATES else "failed"
    return PixelsView.model_validate(
        vars(location.centroids)
        | {"state": state, "message": job and job.message, "neighbours": location.neighbours}
        | {"radius_arcsec": search_radius(location.mission)}
    )


def draw_pixels(session: Session, row: Signal, season: int | None) -> PixelFigures:
    location = _location(session, row)
    if season is not None and season >= (count := len(location.centroids.seasons)):
        raise NotFound(f"There is no season {season}: the signal has {count}, counted from 0.")
    return PixelFigures(**pixel_figures(location.centroids, season, location.neighbours or ()))


def _location(session: Session, row: Signal) -> _Location:
    centroids, star = load_centroids(session, row.id) or _NO_PIXELS, pipeline_star(row.star)
    if centroids.seasons:
        mission = centroids.seasons[0].mission
    else:
        curve = session.get(LightCurve, row.analysis.light_curve_ids[0])
        mission = cast(Mission, curve.mission if curve else "other")
    if not (listed := stars_near(session, star)):
        return _Location(centroids, mission, None)
    limit = settings_of(row.analysis.run).thresholds.max_source_sigma
    around = neighbours_of(star, signal_without_checks(row), centroids, listed, mission, limit)
    return _Location(centroids, mission, around)
