"""Adding, listing, downloading and withdrawing a candidate's observations."""

import hashlib
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO

from pydantic import Field, StringConstraints, computed_field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet import lightcurve
from dipvet.errors import ReadError
from dipvet.observations import Companion, FollowUp
from dipvet.planning.sky import utc_datetime
from dipvet.readers.files import input_files
from dipvet.readers.follow_up.reading import kind_of, read_follow_up
from dipvet.readers.follow_up.tables import Kind, Reading
from dipvet.readers.options import ReadOptions, TimeFormatName, in_menu_words
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.follow_up import Observation, ObservationData, ObservationKind
from dipvet_server.db.models.signals import Candidate
from dipvet_server.queue.dispatch import dispatch
from dipvet_server.services.assessments import renew_results
from dipvet_server.services.errors import Conflict, Forbidden, Invalid, NotFound, TooLarge
from dipvet_server.services.ingest import sandbox
from dipvet_server.services.ingest.uploads import temporary_upload
from dipvet_server.services.record.schemas import MAX_TEXT_LENGTH, Person, Remark
from dipvet_server.services.record.snapshots import lock_candidate, real_candidate
from dipvet_server.services.record.visibility import observations_of
from dipvet_server.services.schemas import Input, PageText, Schema, Utc
from dipvet_server.services.stars.names import lock_stars
from dipvet_server.services.stars.observations import pack_follow_up
from dipvet_server.services.stars.parameters import pipeline_star

MAX_FILE_BYTES = 50 << 20
# All of a star's are judged together, whenever one changes.
MAX_OF_STAR = 200

Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100)]


class NewObservation(Input):
    kind: ObservationKind | None = Field(
        None,
        description="By default what the file's headings say; an attachment if it is no table.",
    )
    telescope: Name = Field(
        "", description="In place of the file's own. For velocities, the instrument."
    )
    band: Name = ""
    observed_at: Utc | None = None
    remark: str = Field("", max_length=MAX_TEXT_LENGTH)
    time_format: TimeFormatName | None = Field(None, description="Where the file does not say.")
    separation_arcsec: float | None = Field(None, description="Of a companion.")
    delta_mag: float | None = Field(None, description="Of a companion, in `band`.")
    is_corrected: bool = Field(
        False, description="The light curve is already corrected for this companion."
    )


class Withdrawal(Input):
    reason: Remark


class ObservationRecord(Schema):
    id: int
    kind: ObservationKind
    user: Person
    created_at: Utc
    observed_at: Utc | None
    telescope: str | None
    band: str | None
    remark: str
    file_name: str | None
    file_bytes: int | None
    notes: list[PageText] = Field(description="How its file was read.")
    facts: dict[str, Any] = Field(exclude=True, default_factory=dict)
    withdrawn_at: Utc | None
    withdrawn_by: Person | None
    withdrawal_reason: str | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def companion(self) -> Companion | None:
        return next((Companion(**each) for each in self.facts.get("companions", ())), None)


def add_observation(
    session: Session,
    user: User,
    candidate_id: int,
    wanted: NewObservation,
    file: tuple[str, BinaryIO] | None,
) -> Observation:
    """Nothing is stored unless the file is what it was given as, and of this star."""
    star = pipeline_star(real_candidate(session, candidate_id).star)
    kind, name, content = wanted.kind, None, b""
    reading = Reading(source="", star=None, observed=FollowUp())
    if file:
        with temporary_upload(*file) as path:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise TooLarge(
                    f"An observation's file can hold at most {MAX_FILE_BYTES >> 20} MiB."
                )
            name, content = path.name, path.read_bytes()
            if kind != "attachment" and kind != "companion":
                kind, reading = _read_apart(path, kind, star, wanted) or ("attachment", reading)
    kind = kind or ("attachment" if wanted.delta_mag is None else "companion")
    observed = _as_described(kind, reading.observed, wanted, has_file=bool(file))
    facts, arrays = pack_follow_up(observed)

    candidate = lock_candidate(session, candidate_id)
    lock_stars(session, [candidate.star_id])
    digest = hashlib.sha256(content).hexdigest() if file else None
    _refuse_if_surplus(session, user, candidate, kind, digest)
    row = Observation(
        star_id=candidate.star_id,
        candidate_id=candidate.id,
        kind=kind,
        user_id=user.id,
        observed_at=wanted.observed_at
        or (utc_datetime(reading.observed_bjd) if reading.observed_bjd else None),
        telescope=wanted.telescope or reading.telescope,
        band=wanted.band or reading.band,
        remark=wanted.remark.strip(),
        file_name=name,
        file_bytes=len(content) if file else None,
        digest=digest,
        notes=list(reading.notes),
        facts=facts,
    )
    session.add(row)
    session.flush()
    session.add(
        ObservationData(observation_id=row.id, arrays=arrays, file=zlib.compress(content, 1))
    )
    _renew(session, candidate.star_id)
    return row


def _read_apart(
    path: Path, kind: Kind | None, star: lightcurve.Star, wanted: NewObservation
) -> tuple[Kind, Reading] | None:
    try:
        return sandbox.call(_read, path, kind, star, ReadOptions(time_format=wanted.time_format))
    except ReadError as error:
        raise Invalid(in_menu_words(str(error)), code="unreadable") from None


def _read(
    path: Path, kind: Kind | None, star: lightcurve.Star, options: ReadOptions
) -> tuple[Kind, Reading] | None:
    """None for a file of no stated kind that is not one table."""
    files = input_files(path)
    file, is_alone = next(files), next(files, None) is None
    if kind and not is_alone:
        raise ReadError(f"{path.name}: It holds several files. Add one at a time.")
    if not (kind := kind or (kind_of(file) if is_alone else None)):
        return None
    return kind, read_follow_up(kind, file, [star], options)[1]


def _as_described(
    kind: ObservationKind, observed: FollowUp, wanted: NewObservation, *, has_file: bool
) -> FollowUp:
    """With what the person typed, which outranks the file."""
    if kind == "companion":
        if wanted.separation_arcsec is None or wanted.delta_mag is None:
            raise Invalid("A companion needs its separation_arcsec and delta_mag.")
        seen = Companion(
            separation_arcsec=wanted.separation_arcsec,
            delta_mag=wanted.delta_mag,
            band=wanted.band or None,
            is_corrected=wanted.is_corrected,
        )
        return FollowUp(companions=(seen,))
    if not (has_file or (kind == "attachment" and wanted.remark.strip())):
        raise Invalid(
            "Give a file, or a remark." if kind == "attachment" else "Give the observation's file."
        )
    typed: dict[str, Any] = {
        name: value for name in ("telescope", "band") if (value := getattr(wanted, name))
    }
    is_one = wanted.telescope and len(observed.velocities) == 1
    return FollowUp(
        nights=tuple(replace(each, **typed) for each in observed.nights),
        contrasts=tuple(replace(each, **typed) for each in observed.contrasts),
        velocities=tuple(
            replace(each, instrument=wanted.telescope) if is_one else each
            for each in observed.velocities
        ),
    )


def _refuse_if_surplus(
    session: Session, user: User, candidate: Candidate, kind: ObservationKind, digest: str | None
) -> None:
    live = session.scalars(
        observations_of(user, candidate).where(Observation.withdrawn_at.is_(None))
    ).all()
    if len(live) >= MAX_OF_STAR:
        raise Conflict(f"A star takes at most {MAX_OF_STAR} observations. Withdraw one first.")
    if same := next(
        (each for each in live if digest and (each.kind, each.digest) == (kind, digest)), None
    ):
        raise Conflict(
            f"{same.user.name} has added this file already, as {same.file_name}.",
            {"observation_id": same.id},
            "duplicate",
        )


def _renew(session: Session, star_id: int) -> None:
    renew_results(session, [star_id], is_awaited=True)
    session.commit()
    dispatch(session)


def find_observation(
    session: Session, user: User, candidate_id: int, observation_id: int
) -> Observation:
    seen = observations_of(user, real_candidate(session, candidate_id)).where(
        Observation.id == observation_id
    )
    if (row := session.scalar(seen.execution_options(populate_existing=True))) is None:
        raise NotFound(f"This candidate has no observation {observation_id}.")
    return row


def file_of(session: Session, row: Observation) -> tuple[str, bytes]:
    if row.file_name is None:
        raise NotFound("This observation has no file.")
    packed = session.scalars(select(ObservationData.file).filter_by(observation_id=row.id)).one()
    return row.file_name, zlib.decompress(packed)


def withdraw(session: Session, user: User, row: Observation, wanted: Withdrawal) -> None:
    """It stays in the history, and counts no more. Withdrawing twice is withdrawing once."""
    if row.user_id != user.id and not user.may_act_as("lead"):
        raise Forbidden("Only a lead can withdraw another person's observation.")
    lock_stars(session, [row.star_id])
    session.refresh(row)
    if row.withdrawn_at is None:
        row.withdrawn_at, row.withdrawn_by_id, row.withdrawal_reason = (
            utc_now(),
            user.id,
            wanted.reason,
        )
    _renew(session, row.star_id)
