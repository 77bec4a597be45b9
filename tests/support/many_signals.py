"""Fills a database with made-up signals, far more than could be searched for in a test."""

import numpy as np
from sqlalchemy import func, insert, select

from dipvet_server.db.models.catalogues import Catalogue, KnownMatch, KnownObject
from dipvet_server.db.models.record import LABELS, Decision, Tag, Vote
from dipvet_server.db.models.runs import Analysis, AnalysisArrays, Run
from dipvet_server.db.models.signals import METRICS, Candidate, Check, Signal, SignalDetail
from dipvet_server.db.models.stars import Star

SIGNALS_PER_STAR = 5
STARS_WITH_ARRAYS = 100
_BATCH_STARS = 400
_SNAPSHOT = ("period_days", "epoch_bjd", "depth_ppm", "duration_hours", "verdict")


def add_signals(session, count, voters, share=0.05):
    """Add a finished run with `count` signals, patterned on the first that is stored.

    Values are coarse and often null, so that sorting meets ties and gaps. A `share` of the signals
    are candidates; half of those have every voter's vote, and some are tagged, decided or known.
    """
    rng = np.random.default_rng(0)
    pattern = session.scalars(select(Signal).order_by(Signal.id).limit(1)).one()
    stars = count // SIGNALS_PER_STAR
    (run_id,) = _add(session, Run, [_copy(pattern.analysis.run, name="Made up", total=stars)])
    known_id = _add_known_object(session)
    for first in range(0, stars, _BATCH_STARS):
        numbers = range(first, min(first + _BATCH_STARS, stars))
        signals = _add_stars(session, rng, pattern, run_id, numbers, share)
        _add_checks(session, rng, pattern, signals)
        _add_record(session, rng, signals, voters, known_id)
        session.commit()
    return run_id


def _copy(row, **changes):
    names = [column.key for column in row.__table__.columns if column.key != "id"]
    return {name: getattr(row, name) for name in names} | changes


def _add(session, model, rows):
    """Insert the rows, and give their ids if they have any."""
    table = model.__table__
    if not rows or "id" not in table.c:
        return rows and session.execute(insert(table), rows)
    before = session.scalar(select(func.max(table.c.id))) or 0
    session.execute(insert(table), rows)
    return session.scalars(select(table.c.id).where(table.c.id > before).order_by("id")).all()


def _add_known_object(session):
    listing = {"name": "Made up", "format": "csv", "checksum": "0", "objects": 1, "stars": 0}
    (catalogue_id,) = _add(session, Catalogue, [listing | {"notes": []}])
    planet = {"catalogue_id": catalogue_id, "name": "Made b", "kind": "planet", "transits": True}
    return _add(session, KnownObject, [planet])[0]


def _add_stars(session, rng, pattern, run_id, numbers, share):
    stars = [
        {
            "name": f"EPIC {300_000_000 + number}",
            "ra_deg": rng.uniform(-8, 8) % 360,
            "dec_deg": rng.uniform(10, 26),
            "magnitude": round(rng.uniform(8, 17), 1) if rng.random() < 0.9 else None,
        }
        for number in numbers
    ]
    star_ids = _add(session, Star, stars)
    analysis = _copy(pattern.analysis, run_id=run_id)
    analysis_ids = _add(session, Analysis, [analysis | {"star_id": each} for each in star_ids])
    arrays = _copy(session.get(AnalysisArrays, pattern.analysis_id))
    drawable = analysis_ids[: max(STARS_WITH_ARRAYS - numbers[0], 0)]
    _add(session, AnalysisArrays, [arrays | {"analysis_id": each} for each in drawable])
    signals, candidates = [], []
    for star, star_id, analysis_id in zip(stars, star_ids, analysis_ids, strict=True):
        for rank in range(1, SIGNALS_PER_STAR + 1):
            signal = _draw_signal(rng, pattern, share)
            place = {"run_id": run_id, "analysis_id": analysis_id, "star_id": star_id, "rank": rank}
            signals.append(signal | place)
            candidates.append(
                {"star_id": star_id, "number": rank, "name": f"{star['name']}.{rank:02}"}
                | {name: signal[name] for name in ("period_days", "epoch_bjd", "duration_hours")}
            )
    for signal, candidate_id in zip(signals, _add(session, Candidate, candidates), strict=True):
        signal["candidate_id"] = candidate_id
    for signal, signal_id in zip(signals, _add(session, Signal, signals), strict=True):
        signal["id"] = signal_id
    own = select(Signal.id).where(Signal.candidate_id == Candidate.id).scalar_subquery()
    added = Candidate.id >= signals[0]["candidate_id"]
    session.execute(Candidate.__table__.update().where(added).values(signal_id=own))
    detail = _copy(pattern.detail)
    _add(session, SignalDetail, [detail | {"signal_id": signal["id"]} for signal in signals])
    return signals


def _draw_signal(rng, pattern, share):
    signal = {"kind": "periodic", "rounding": pattern.rounding}
    spread, missing = rng.lognormal(0, 0.8, len(METRICS)), rng.random(len(METRICS)) < 0.2
    for name, factor, is_missing in zip(METRICS, spread.tolist(), missing, strict=True):
        column = Signal.__table__.c[name]
        value = column.type.python_type(float(f"{(getattr(pattern, name) or 1) * factor:.2g}"))
        signal[name] = None if column.nullable and is_missing else value
    score = rng.random()
    verdict = ("candidate", "false_positive", "false_alarm")[min(int((1 - score) / share), 2)]
    shape = {"epoch_bjd": pattern.epoch_bjd + score, "ingress_fraction": round(score / 2, 2)}
    judged = {"score": round(score, 3), "verdict": verdict, "passes_cuts": rng.random() < 0.05}
    return signal | shape | judged


def _add_checks(session, rng, pattern, signals):
    checks, rows = [_copy(check) for check in pattern.checks], []
    outcomes = ["pass"] * 7 + ["fail"] * 2 + ["not_evaluated"]
    for signal in signals:
        for check, draw in zip(checks, rng.random(len(checks)).tolist(), strict=True):
            outcome = outcomes[int(10 * draw)]
            value = None if outcome == "not_evaluated" else round(10 * draw, 2)
            is_failed = (check["kind"], outcome) == ("check", "fail")
            own = {"signal_id": signal["id"], "outcome": outcome, "value": value}
            rows.append(check | own | {"failed_in_run": signal["run_id"] if is_failed else None})
    _add(session, Check, rows)


def _add_record(session, rng, signals, voters, known_id):
    rows = {Vote: [], Decision: [], Tag: [], KnownMatch: []}
    for signal in signals:
        if signal["verdict"] != "candidate" or rng.random() < 0.5:
            continue
        about = {"candidate_id": signal["candidate_id"], "user_id": voters[0].id}
        seen = about | {"signal_id": signal["id"]} | {name: signal[name] for name in _SNAPSHOT}
        labels = [LABELS[each] for each in rng.integers(len(LABELS), size=len(voters))]
        for voter, label in zip(voters, labels, strict=True):
            rows[Vote].append(seen | {"user_id": voter.id, "label": label})
        if rng.random() < 0.5:
            # By turns, so that a few decisions hold every label and priority.
            turn = len(rows[Decision])
            label, priority = LABELS[turn % len(LABELS)], (None, "low", "medium", "high")[turn % 4]
            decision = {"number": 1, "label": label, "reason": "Made up", "priority": priority}
            rows[Decision].append(seen | decision)
        if rng.random() < 0.5:
            rows[Tag].append(about | {"name": f"tag{rng.integers(3)}"})
        if rng.random() < 0.3:
            match = {"signal_id": signal["id"], "known_object_id": known_id, "kind": "planet"}
            rows[KnownMatch].append(match | {"name": f"Made-{signal['id']} b"})
    for model, values in rows.items():
        _add(session, model, values)
