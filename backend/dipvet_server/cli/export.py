"""`dipvet export`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, get_origin
from urllib.parse import parse_qs

import typer

from dipvet.errors import DipvetError
from dipvet_server.cli._options import DataDir, use_data_dir

if TYPE_CHECKING:
    from pydantic import BaseModel

Query = TypeVar("Query", bound="BaseModel")


def export(
    file: Annotated[
        Path,
        typer.Argument(
            help="Its extension picks the format: .csv, .ecsv, .vot, .tex, .txt (ExoFOP), .fits "
            "or .ics (a calendar of transits).",
            dir_okay=False,
        ),
    ],
    filter_: Annotated[
        str | None,
        typer.Option(
            "--filter",
            help="As in the address of the Candidates or Follow-up page; '' takes every signal.",
            show_default="verdict=candidate; for a plan, the decided planet candidates",
        ),
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Write the transits that your observatories can see.")
    ] = False,
    star: Annotated[
        str | None, typer.Option(help="For .fits: the star whose detrended light curve is written.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write candidates with their votes and decisions, an observing plan, or a light curve."""
    from dipvet_server.db.engine import open_session
    from dipvet_server.db.read_only import opened_for_reading
    from dipvet_server.services.exports import (
        FORMATS,
        ExportQuery,
        current_analysis_id,
        export_candidates,
        export_light_curve,
    )
    from dipvet_server.services.follow_up.plan_exports import PlanExportQuery, export_plan

    ending = file.suffix.lower()
    if (ending == ".fits") != bool(star):
        raise DipvetError('A light curve needs both a file ending in .fits and --star "NAME".')
    use_data_dir(data_dir)
    with opened_for_reading(upgraded=True), open_session() as session:
        if star:
            _write_atomically(
                file, [export_light_curve(session, current_analysis_id(session, star))[1]]
            )
            print(f"Wrote {file}.")
        elif plan or ending == ".ics":
            if ending not in (".csv", ".ics"):
                raise DipvetError("A plan's name must end in .csv or .ics.")
            export = export_plan(
                session, _parse_filter(PlanExportQuery, ending[1:], filter_ or ""), None
            )
            _write_atomically(file, export.chunks)
            print(f"Wrote {file}. Candidates in the plan: {export.candidates}.")
        else:
            formats = {suffix: name for name, (_, suffix) in FORMATS.items()}
            if ending not in formats:
                raise DipvetError(
                    f"The file's name must end in {', '.join(formats)}, .ics or .fits."
                )
            text = "verdict=candidate" if filter_ is None else filter_
            export = export_candidates(
                session, _parse_filter(ExportQuery, formats[ending], text), None
            )
            _write_atomically(file, export.chunks)
            print(f"Wrote {file}. Candidates that pass the filter: {export.candidates}.")
            for note in export.notes:
                print(note)


def _parse_filter(model: type[Query], format_: str, text: str) -> Query:
    from pydantic import ValidationError

    values: dict[str, object] = {}
    for key, given in parse_qs(text.split("?", 1)[-1], keep_blank_values=True).items():
        field = model.model_fields.get(key)
        values[key] = given if field and get_origin(field.annotation) is list else given[-1]
    try:
        return model.model_validate(values | {"format": format_})
    except ValidationError as error:
        problems = "; ".join(f"{entry['loc'][0]}: {entry['msg']}" for entry in error.errors())
        raise DipvetError(f"The filter is not valid. {problems}.") from None


def _write_atomically(file: Path, chunks: Iterable[bytes]) -> None:
    """An export that breaks off leaves an earlier file of that name as it was."""
    part = file.with_name(f".{file.name}.part")
    try:
        with part.open("wb") as target:
            try:
                target.writelines(chunks)
                target.flush()
                part.replace(file)
            finally:
                part.unlink(missing_ok=True)
    except OSError as error:
        raise DipvetError(f"Cannot write {file}: {error.strerror}.") from error
