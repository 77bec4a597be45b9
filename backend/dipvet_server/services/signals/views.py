"""Shapes that several replies share."""

from typing import Any, Literal

from pydantic import AliasPath, Field

from dipvet.results.signals import Verdict
from dipvet_server.db.models.runs import AnalysisState, RunKind
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.shapes import PageText, Shape, Utc
from dipvet_server.services.signals.metrics import MetricValues


def _nested(*path: str) -> Any:
    return Field(validation_alias=AliasPath(*path))


class StarParameters(Shape):
    magnitude: float | None
    radius_sun: float | None
    mass_sun: float | None
    teff_k: float | None


class StarView(StarParameters):
    id: int
    name: str
    ra_deg: float | None
    dec_deg: float | None
    radius_err_sun: float | None
    mass_err_sun: float | None
    teff_err_k: float | None
    is_edited: bool = Field(description="Someone typed the parameters; catalogues leave them.")


class LightCurveView(Shape):
    id: int
    star_id: int
    field_id: int
    field: str = _nested("field", "name")
    mission: str
    product: str
    detector: str | None
    source: str = Field(description="The file that it was read from.")
    is_raw: bool
    points: int
    start_bjd: float
    end_bjd: float
    notes: list[PageText] = Field(description="Which columns were used, and which points dropped.")


class SignalValues(MetricValues):
    rank: int = Field(description="1 is the star's strongest signal.")
    kind: Literal["periodic", "single"]
    verdict: Verdict
    passes_cuts: bool = Field(description="All seven survey cuts of the paper are passed.")
    failed: list[str] = Field(default_factory=list, description="Names of the failed tests.")


class SignalBrief(SignalValues):
    id: int
    analysis_id: int
    candidate_id: int | None = Field(description="Null for a rerun's new signal until adopted.")


BRIEF_COLUMNS = {
    name: getattr(Signal, name) for name in SignalBrief.model_fields if name != "failed"
}


class SearchFacts(Shape):
    """What the pipeline did with one star. All null until it is done."""

    fourier_order: int | None
    templates_used: int | None
    rms_ppm: float | None
    cdpp_ppm: float | None
    min_period_days: float | None = Field(description="The range really searched.")
    max_period_days: float | None
    notes: list[str] = Field(description="Steps that could not run, and why.")


class AnalysisView(SearchFacts):
    id: int
    run_id: int
    run_name: str = _nested("run", "name")
    run_kind: RunKind = _nested("run", "kind")
    star: StarView
    state: AnalysisState
    attempts: int
    stage: str | None = Field(description="The step that failed.")
    message: str | None = Field(description="Why it failed.")
    is_current: bool = Field(description="Lists show this result for its star.")
    original_id: int | None = Field(description="The analysis that a rerun repeats.")
    finished_at: Utc | None
