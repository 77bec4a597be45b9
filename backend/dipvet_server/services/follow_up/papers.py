"""A system's table, method and figures for a paper."""

from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.analysis.paper import file_stem, paper_files
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.services.assessments import figures_of, findings_of
from dipvet_server.services.catalogues.entries import object_lookup, star_for_lookup
from dipvet_server.services.errors import Conflict
from dipvet_server.services.fits import posteriors_of, with_posteriors
from dipvet_server.services.record.visibility import blind_among
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.signals.arrays import load_star_arrays
from dipvet_server.services.stars.parameters import pipeline_star


def paper_of(
    session: Session, user: User, signal: Signal
) -> tuple[str, Iterator[tuple[str, bytes]]]:
    """Its name and files: for this signal, and those of its star's candidates that have a fit."""
    analysis = signal.analysis
    rows = session.scalars(
        select(Signal).filter_by(analysis_id=analysis.id).order_by(Signal.rank)
    ).all()
    if blind_among(session, user, (row.candidate_id for row in rows)):
        raise Conflict(
            "A candidate of this star is in a blind vote. Come back once you can see the votes.",
            code="blind",
        )
    wanted = [row for row in rows if row is signal or row.verdict == "candidate"]
    fits = posteriors_of(session, analysis.id, [row.rank for row in wanted])
    if signal.rank not in fits:
        raise Conflict("This signal has no fit yet.", code="not_fitted")
    searched, findings = load_star_arrays(session, analysis), findings_of(session, rows)
    signals = (
        replace(
            each, velocities=findings[row.id].velocities, validation=findings[row.id].validation
        )
        for each, row in zip(searched.signals, rows, strict=True)
    )
    samples = {rank: each.samples for rank, each in fits.items()}
    star = star_for_lookup(signal.star)

    def name_of(row: Signal) -> str:
        candidate = session.get(Candidate, row.candidate_id) if row.candidate_id else None
        return candidate.name if candidate else f"{star.id} #{row.rank}"

    files = paper_files(
        pipeline_star(signal.star),
        replace(searched, signals=with_posteriors(signals, fits), samples=samples),
        {row.rank: name_of(row) for row in wanted},
        assessed={row.rank: figures_of(session, row) for row in wanted},
        listed=object_lookup(session, [star]).of(star),
        method=settings_of(analysis.run).method,
        templates=analysis.templates_used or 0,
        is_listed=analysis.run.list_id is not None,
    )
    return file_stem(star.id), files
