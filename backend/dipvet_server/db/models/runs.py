"""Runs and their analyses. Both are also jobs, which a worker claims."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ColumnElement, ForeignKey, Index, Text, UniqueConstraint
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet_server.db.models.base import EMPTY_LIST, NO_ID_REUSE, Base, utc_now
from dipvet_server.db.models.jobs import Claimable, JobState
from dipvet_server.db.models.stars import Star

RunKind = Literal["search", "rerun", "injection", "calibration"]
RunState = Literal["preparing", "running", "finishing", "done", "cancelled", "failed"]
AnalysisState = JobState
Alteration = Literal["injected", "inverted", "scrambled"]

REAL_KINDS = ("search", "rerun")
ACTIVE_RUN_STATES = ("preparing", "running", "finishing")


class Run(Claimable, Base):
    """Stars searched with one set of settings and templates.

    As a job it has two steps of its own: preparing picks the templates, and finishing makes the
    tests across stars and judges every signal.
    """

    __tablename__ = "runs"
    __table_args__ = NO_ID_REUSE

    name: Mapped[str]
    kind: Mapped[RunKind] = mapped_column(Text)
    state: Mapped[RunState] = mapped_column(Text, index=True)
    # Every kind but a search derives from one.
    parent_id: Mapped[int | None] = mapped_column(
        ForeignKey("runs.id", ondelete="CASCADE"), index=True
    )
    list_id: Mapped[int | None]  # a search with one vets that list's ephemerides instead
    settings: Mapped[dict[str, Any]] = mapped_column(JSON)
    template_ids: Mapped[list[int] | None] = mapped_column(JSON(none_as_null=True))  # light curves
    code_version: Mapped[str]
    total: Mapped[int]  # analyses
    created_by: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    @hybrid_property
    def is_real(self) -> bool:
        """Whether the flux is as observed. Nothing else may reach a list, count or export."""
        return self.kind in REAL_KINDS

    @is_real.inplace.expression
    @classmethod
    def _is_real(cls) -> ColumnElement[bool]:
        return cls.kind.in_(REAL_KINDS)


class RunField(Base):
    """The fields from which a search takes light curves."""

    __tablename__ = "run_fields"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    field_id: Mapped[int] = mapped_column(
        ForeignKey("fields.id", ondelete="CASCADE"), primary_key=True
    )


class Analysis(Claimable, Base):
    """One star in one run."""

    __tablename__ = "analyses"
    __table_args__ = (
        UniqueConstraint("run_id", "star_id", "repeat"),
        Index(None, "run_id", "state", "sent_at", "id"),
        Index(None, "run_id", "finished_at"),
        NO_ID_REUSE,
    )

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"), index=True)
    repeat: Mapped[int] = mapped_column(default=0)  # injections may use a star many times
    light_curve_ids: Mapped[list[int]] = mapped_column(JSON)
    state: Mapped[AnalysisState] = mapped_column(Text, default="queued")
    stage: Mapped[str | None]  # the step that failed
    # The result that lists show for its star: the latest search, or an adopted rerun.
    is_current: Mapped[bool] = mapped_column(default=False)
    # When it became current. Deleting the current result falls back on the latest of these.
    stands_from: Mapped[datetime | None]
    # The analysis that a rerun repeats.
    original_id: Mapped[int | None] = mapped_column(
        ForeignKey("analyses.id", ondelete="SET NULL"), index=True
    )
    # The ephemerides to fit in place of a search; see `services.runs.origins`.
    given: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))
    # The stellar parameters that its signals were last judged with, each an `Estimate`.
    star_used: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))

    alteration: Mapped[Alteration | None] = mapped_column(Text)
    seed: Mapped[int | None]
    # A calibration's injected transit, or an injection run's whole trial.
    truth: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))

    # An injection run's signals, by which new thresholds judge its trial again.
    trial_signals: Mapped[list[dict[str, Any]] | None] = mapped_column(
        JSON(none_as_null=True), deferred=True
    )

    seconds: Mapped[float | None]  # spent in the pipeline
    fourier_order: Mapped[int | None]
    templates_used: Mapped[int | None]
    rms_ppm: Mapped[float | None]
    cdpp_ppm: Mapped[float | None]
    min_period_days: Mapped[float | None]
    max_period_days: Mapped[float | None]
    notes: Mapped[list[str]] = mapped_column(JSON, default=list)
    sensitivity: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))

    run: Mapped[Run] = relationship()
    star: Mapped[Star] = relationship()


class AnalysisArrays(Base):
    """The series, spectra and order curve of an analysis."""

    __tablename__ = "analysis_arrays"

    analysis_id: Mapped[int] = mapped_column(
        ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True
    )
    data: Mapped[bytes]
    instrument_titles: Mapped[list[str]] = mapped_column(JSON, server_default=EMPTY_LIST)


class StoredSurvey(Base):
    """What an injection run was asked, and its sample of stars as they were known then."""

    __tablename__ = "surveys"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
    design: Mapped[dict[str, Any]] = mapped_column(JSON)
    stars: Mapped[list[dict[str, Any]]] = mapped_column(JSON, deferred=True)
    star_ids: Mapped[list[int]] = mapped_column(JSON, deferred=True)  # in the same order


class LimitChange(Base):
    """New thresholds or cuts for a run, with the values that they replaced."""

    __tablename__ = "limit_changes"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    changes: Mapped[list[dict[str, Any]]] = mapped_column(JSON)
    created_by: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
