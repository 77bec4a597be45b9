"""A search's completeness, reliability and planets per star, from its trials and its candidates.

The sample and the trials are stored. The statistics are worked out on request, so that they follow
every new verdict.
"""

from dataclasses import replace

from pydantic import TypeAdapter
from sqlalchemy import select
from sqlalchemy.orm import Session, joinedload

from dipvet.errors import DipvetError
from dipvet.occurrence.rates import survey_statistics
from dipvet.results.surveys import Compared, SampleStar, Survey, TeamRates
from dipvet.simulate.survey import compared
from dipvet_server.db.models.runs import Run, StoredSurvey
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.catalogues.entries import object_lookup, star_for_lookup
from dipvet_server.services.errors import Conflict, NotFound, find
from dipvet_server.services.record.visibility import surviving_id
from dipvet_server.services.runs.injections import design_of, injection_run_of, trials_of
from dipvet_server.services.signals.storage import signal_without_checks
from dipvet_server.services.triage.dashboard import called_planets

_STARS = TypeAdapter(list[SampleStar])


def survey_of(session: Session, run: Run, triage_id: int | None = None) -> Survey:
    """Of an injection run, or of a search's newest. `triage_id` folds in that session's votes."""
    run = injection_run_of(session, run)
    if (stored := session.get(StoredSurvey, run.id)) is None:
        raise NotFound(
            "These trials were not drawn in radius and period. Start a new survey.",
            code="no_injections",
        )
    stars = dict(zip(stored.star_ids, _STARS.validate_python(stored.stars), strict=True))
    rows = _real_dips(session, run.parent_id or run.id)
    counted = [
        (name, row)
        for name, row in rows
        if row.star_id in stars and not stars[row.star_id].left_out
    ]
    team = None
    if triage_id:
        team, planets = _team(
            session, triage_id, [row for _, row in counted if row.verdict == "candidate"]
        )
        counted = [(name, row) for name, row in counted if row.candidate_id in planets]
    # A star may have been renamed since, or merged into another.
    trials = [
        replace(each, star_id=stars[key].name)
        for key, each in trials_of(session, run.id)
        if key in stars
    ]
    try:
        result = survey_statistics(
            design_of(session, run.id),
            list(stars.values()),
            trials,
            [(name, stars[row.star_id], signal_without_checks(row)) for name, row in counted],
            team,
        )
    except DipvetError as error:
        raise Conflict(str(error), code="no_sample") from None
    return replace(result, literature=literature_of(session, run.parent_id or run.id))


def _real_dips(session: Session, run_id: int) -> list[tuple[str, Signal]]:
    query = select(Candidate.name, Signal).join(Candidate, Candidate.id == Signal.candidate_id)
    query = query.where(Signal.run_id == run_id, Signal.verdict != "false_alarm").order_by(
        Signal.id
    )
    rows = session.execute(query.options(joinedload(Signal.star), joinedload(Signal.detail)))
    return [(name, signal) for name, signal in rows]


def literature_of(session: Session, run_id: int) -> list[Compared]:
    rows = _real_dips(session, run_id)
    lookup = object_lookup(session, [star_for_lookup(row.star) for _, row in rows])
    return [
        compared(name, signal_without_checks(row), lookup.of(star_for_lookup(row.star)))
        for name, row in rows
    ]


def _team(session: Session, triage_id: int, signals: list[Signal]) -> tuple[TeamRates, set[int]]:
    """Its rates on planted items, and the candidates that it called planets."""
    triage = find(session, Triage, triage_id)
    if not triage.has_calibration or triage.is_embargoed:
        raise Conflict(
            "Only a session that had planted items, and whose voting has ended, can be folded in."
        )
    calls = called_planets(session, triage)
    items = select(
        TriageItem.id, TriageItem.alteration, surviving_id(TriageItem.candidate_id)
    ).filter_by(triage_id=triage.id)
    voted = [
        (alteration, candidate, calls[key])
        for key, alteration, candidate in session.execute(items)
        if key in calls
    ]
    real = {
        candidate: is_planet for alteration, candidate, is_planet in voted if alteration is None
    }
    if unseen := sum(each.candidate_id not in real for each in signals):
        raise Conflict(
            f"“{triage.name}” did not vote on {unseen} of this survey's candidates, so its rates "
            "do not apply."
        )
    injected, inverted = (
        [is_planet for own, _, is_planet in voted if own == kind]
        for kind in ("injected", "inverted")
    )
    if not injected:
        raise Conflict(f"“{triage.name}” voted on no injected planet.")
    rates = TeamRates(
        injected=(sum(injected), len(injected)), inverted=(sum(inverted), len(inverted))
    )
    return rates, {candidate for candidate, is_planet in real.items() if is_planet}
