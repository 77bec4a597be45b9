"""What was found: signals with their tests, origins, centroids and fits, and their candidates."""

from dataclasses import fields
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import (
    JSON,
    ForeignKey,
    Index,
    LargeBinary,
    Text,
    UniqueConstraint,
    column,
    text,
    true,
)
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet.results import signals
from dipvet_server.db.models.base import EMPTY_LIST, NO_ID_REUSE, Base, utc_now
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.stars import Star

METRICS = tuple(entry.name for entry in fields(signals.Signal) if entry.metadata)

OriginKind = Literal["search", "list", "corrected", "added"]
News = Literal["new", "stronger", "weaker", "lost", "inconsistent", "unchanged"]

# The quantities of `dipvet.Fit` whose medians lists filter and sort by. Period, epoch, duration and
# depth are metrics of the signal already.
FIT_MEDIANS = (
    "radius_ratio",
    "impact",
    "stellar_density",
    "planet_radius_earth",
    "distance_au",
    "insolation_earth",
    "temperature_k",
)


def _partial(where: Any) -> dict[str, Any]:
    """The options of an index that holds only these rows."""
    return {"sqlite_where": where, "postgresql_where": where}


class Check(Base):
    """One automatic test or survey cut of one signal."""

    __tablename__ = "checks"
    __table_args__ = (
        Index(None, "name", "kind", "outcome", "signal_id"),
        Index(None, "name", "kind", "value", "signal_id"),
        # For filters on tests, in which PostgreSQL would compare three texts for each row.
        Index(
            "ix_checks_failed",
            "name",
            "signal_id",
            **_partial((column("kind") == "check") & (column("outcome") == "fail")),
        ),
        Index(
            "ix_checks_failed_in_run",
            "failed_in_run",
            "name",
            **_partial(column("failed_in_run").is_not(None)),
        ),
    )

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    kind: Mapped[Literal["check", "cut"]] = mapped_column(Text, primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int]
    title: Mapped[str]
    value: Mapped[float | None]
    threshold: Mapped[float | None]
    outcome: Mapped[signals.Outcome] = mapped_column(Text)
    meaning: Mapped[signals.Verdict] = mapped_column(Text)
    sentence: Mapped[str]
    quantity: Mapped[str | None]
    unit: Mapped[str | None]
    # The signal's run, on a failed test only, so that a run's summary needs one small index.
    failed_in_run: Mapped[int | None]
    passes: Mapped[signals.Side | None] = mapped_column(Text)


class SignalDetail(Base):
    """What no list sorts by, in a table of its own so that scanning the signals stays quick."""

    __tablename__ = "signal_details"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    preview_ppm: Mapped[list[int | None]] = mapped_column(JSON)  # the binned fold near the transit
    event_times_bjd: Mapped[list[float]] = mapped_column(JSON)
    stability: Mapped[list[dict[str, Any]]] = mapped_column(JSON)
    data_sets: Mapped[list[dict[str, Any]]] = mapped_column(
        JSON, default=list, server_default=EMPTY_LIST
    )
    evidence: Mapped[dict[str, Any]] = mapped_column(JSON)


class Signal(Base):
    """One dip of one analysis. `dipvet.Signal` explains the metrics."""

    __tablename__ = "signals"
    __table_args__ = (
        UniqueConstraint("analysis_id", "rank"),
        Index(None, "verdict", "id"),
        Index(None, "verdict", "score", "id"),
        Index(None, "run_id", "verdict", "score", "id"),
        # For counts, which are quickest in the order of the ids.
        Index(None, "run_id", "id", "candidate_id"),
        Index(None, "run_id", "verdict"),
        # Only the rare values, or SQLite would follow the common ones all through the table.
        Index("ix_signals_single", "kind", "id", **_partial(column("kind") == "single")),
        Index(
            "ix_signals_passing_cuts",
            "passes_cuts",
            "id",
            **_partial(column("passes_cuts") == true()),
        ),
        # The id makes each order total, which keyset paging needs.
        *(Index(None, metric, "id") for metric in METRICS),
        NO_ID_REUSE,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    analysis_id: Mapped[int] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"))
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"), index=True)
    # No foreign key, which would close a cycle with Candidate.signal_id. Empty only for a signal
    # that a rerun found anew, until the rerun is adopted.
    candidate_id: Mapped[int | None] = mapped_column(index=True)
    rank: Mapped[int]
    kind: Mapped[Literal["periodic", "single"]] = mapped_column(Text)
    verdict: Mapped[signals.Verdict] = mapped_column(Text)
    passes_cuts: Mapped[bool]
    rounding: Mapped[float]

    period_days: Mapped[float]
    period_err_days: Mapped[float | None]
    epoch_bjd: Mapped[float]
    epoch_err_days: Mapped[float | None]
    clock_err_days: Mapped[float | None]
    depth_ppm: Mapped[float]
    depth_err_ppm: Mapped[float | None]
    local_depth_ppm: Mapped[float | None]
    local_depth_err_ppm: Mapped[float | None]
    duration_hours: Mapped[float]
    duration_err_hours: Mapped[float | None]
    ingress_fraction: Mapped[float]
    depth_before_ppm: Mapped[float | None]
    duration_before_hours: Mapped[float | None]
    snr: Mapped[float | None]
    spd: Mapped[float | None]
    dsp: Mapped[float | None]
    mes: Mapped[float | None]
    events: Mapped[int]
    points_in_transit: Mapped[int]
    min_period_days: Mapped[float | None]
    rms_ppm: Mapped[float | None]
    cdpp_ppm: Mapped[float | None]
    odd_depth_ppm: Mapped[float | None]
    even_depth_ppm: Mapped[float | None]
    secondary_phase: Mapped[float | None]
    secondary_depth_ppm: Mapped[float | None]
    expected_duration_hours: Mapped[float | None]
    planet_radius_earth: Mapped[float | None]
    source_offset_arcsec: Mapped[float | None]
    source_offset_err_arcsec: Mapped[float | None]
    planet_probability: Mapped[float | None]
    score: Mapped[float]

    analysis: Mapped[Analysis] = relationship()
    star: Mapped[Star] = relationship()
    detail: Mapped[SignalDetail] = relationship(viewonly=True)
    checks: Mapped[list[Check]] = relationship(viewonly=True, order_by=(Check.kind, Check.position))


class Candidate(Base):
    """A lasting identity such as "EPIC 247887989.01", given to a signal whatever its verdict."""

    __tablename__ = "candidates"
    __table_args__ = (
        # A calibration item looks like a candidate of its star, but takes no number from it.
        Index(
            "uq_candidates_real_number",
            "star_id",
            "number",
            unique=True,
            **_partial(text("is_real")),
        ),
        Index(None, "name", "id"),
        # With all that a list asks of a candidate, whichever way it comes to it.
        Index("ix_candidates_of_star", "star_id", "id", "is_real", "is_lost", "signal_id"),
        Index("ix_candidates_of_signal", "signal_id", "is_real", "is_lost", "star_id"),
        Index("ix_candidates_lost", "is_lost", "id", **_partial(column("is_lost") == true())),
        NO_ID_REUSE,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"))
    number: Mapped[int]
    name: Mapped[str]
    is_real: Mapped[bool] = mapped_column(default=True)  # Run.is_real, for lists
    # The current signal; empty once every run that found it is deleted.
    signal_id: Mapped[int | None] = mapped_column(
        ForeignKey("signals.id", ondelete="SET NULL"), unique=True
    )
    # The star's current analysis did not find it again; `signal` is then its last detection.
    is_lost: Mapped[bool] = mapped_column(default=False)
    # Set once a lead has found it to be that other candidate, which took its signals. No foreign
    # key, since a restore copies rows in order of id.
    joined_to_id: Mapped[int | None] = mapped_column(index=True)
    # The last known ephemeris, by which later signals join even if that signal is deleted.
    period_days: Mapped[float | None]  # a single event has none
    epoch_bjd: Mapped[float]
    duration_hours: Mapped[float]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    star: Mapped[Star] = relationship()
    signal: Mapped[Signal | None] = relationship()


class DataChange(Base):
    """What became of a candidate when its star was searched with other data."""

    __tablename__ = "data_changes"
    __table_args__ = (Index(None, "is_latest", "news", "candidate_id"), NO_ID_REUSE)

    id: Mapped[int] = mapped_column(primary_key=True)
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    candidate_id: Mapped[int] = mapped_column(
        ForeignKey("candidates.id", ondelete="CASCADE"), index=True
    )
    news: Mapped[News] = mapped_column(Text)
    is_latest: Mapped[bool]  # of its star's
    # No foreign keys, which every deleted signal would have to search. Either may be gone.
    before_id: Mapped[int | None]
    after_id: Mapped[int | None]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class RetiredNumber(Base):
    """A name that a candidate once had. No other gets it, even if its star is deleted too."""

    __tablename__ = "retired_numbers"

    star_name: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    candidate_id: Mapped[int | None]  # one that lives on under another name, and may return


class SignalOrigin(Base):
    """Who gave a signal's ephemeris. A signal without a row was found by its own search."""

    __tablename__ = "signal_origins"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    kind: Mapped[OriginKind] = mapped_column(Text)
    given: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))  # a `Given`
    # The list that it began in, also after a correction.
    list_id: Mapped[int | None] = mapped_column(ForeignKey("ephemeris_lists.id"), index=True)
    name_keys: Mapped[str | None]  # as in `KnownMatch`
    is_held: Mapped[bool]  # neither fitted nor compared with other stars again


class StoredCentroids(Base):
    """A signal's `CentroidAnalysis`: its difference images and the source's offset."""

    __tablename__ = "signal_pictures"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    light_curve_ids: Mapped[list[int]] = mapped_column(JSON)  # whose pixels were analysed
    facts: Mapped[dict[str, Any]] = mapped_column(JSON)
    data: Mapped[bytes]


class StoredFit(Base):
    """A signal's limb-darkened fit and its latest job. All else is null until a fit is done."""

    __tablename__ = "fits"
    __table_args__ = tuple(Index(None, name, "signal_id") for name in FIT_MEDIANS)

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    job_id: Mapped[int] = mapped_column(ForeignKey("jobs.id"), unique=True)  # the latest
    fitted_at: Mapped[datetime | None]
    inputs: Mapped[dict[str, str] | None] = mapped_column(
        JSON(none_as_null=True)
    )  # a digest of each
    times_vary: Mapped[bool | None]
    density_conflict: Mapped[bool | None]

    radius_ratio: Mapped[float | None]
    impact: Mapped[float | None]
    stellar_density: Mapped[float | None]
    planet_radius_earth: Mapped[float | None]
    distance_au: Mapped[float | None]
    insolation_earth: Mapped[float | None]
    temperature_k: Mapped[float | None]

    # The parts of a `Posterior`, shortest first: SQLite reads a row only as far as it must.
    summary: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    events: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    samples: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)
