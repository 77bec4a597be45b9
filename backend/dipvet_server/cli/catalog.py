"""`dipvet catalog`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dipvet.display import plural
from dipvet_server.cli._options import DataDir, use_data_dir
from dipvet_server.cli._terminal import print_out

if TYPE_CHECKING:
    from dipvet_server.services.catalogues.report import KnownReport

_MAX_ID = 2**31 - 1


def catalog(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Tables of planets, binaries or stars.", exists=True, dir_okay=False),
    ] = None,
    run: Annotated[
        int | None,
        typer.Option(min=1, max=_MAX_ID, help="Report what this run recovered and missed."),
    ] = None,
    remove: Annotated[
        int | None, typer.Option(min=1, max=_MAX_ID, help="Remove the catalogue of this number.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Import catalogues of known planets, binaries or stellar parameters; alone, list them."""
    from dipvet_server.db.engine import open_session
    from dipvet_server.db.migrate import migrate
    from dipvet_server.services.catalogues.report import known_report
    from dipvet_server.services.ingest import catalogues
    from dipvet_server.services.paging import PageQuery

    use_data_dir(data_dir)
    migrate()
    with open_session() as session:
        if remove:
            catalogues.remove_catalogue(session, remove)
            print_out(f"Removed catalogue {remove}.")
        for file in files or ():
            report = catalogues.import_catalogue(session, file)
            print_out(
                f"{file.name}: {report.format}, {plural(report.objects, 'object')} and "
                f"{plural(report.stars, 'star')}{'' if report.is_new else ', imported before'}. "
                f"Updated {plural(report.stars_updated, 'stored star')}."
            )
            for note in report.notes:
                print_out(f"  {note}")
        if run:
            for line in _report_lines(known_report(session, run)):
                print_out(line)
        if not (files or run or remove):
            stored, _ = catalogues.list_catalogues(session, PageQuery(limit=200, cursor=None))
            for row in stored:
                print_out(
                    f"{row.id}  {row.name}: {row.format}, {row.objects} objects, {row.stars} stars"
                )
            if not stored:
                print_out("No catalogue is imported. Give this command a file.")


def _report_lines(report: "KnownReport") -> list[str]:
    if not report.catalogues:
        return ["No list of planets or binaries is imported. Give this command one."]
    lines = []
    for item in report.items:
        period = f"{item.period_days:.5f} d" if item.period_days else "no period"
        result = " ".join(filter(None, (item.verdict and f"Verdict: {item.verdict}.", item.remark)))
        lines.append(
            f"{item.outcome:12} {item.name} ({item.kind}), {period}, {item.star_name}. {result}"
        )
    for total in report.totals:
        lines.append(
            f"Recovered {total.recovered} of {total.recovered + total.missed}: {total.kind}."
        )
    return [*lines, f"New candidates: {report.new_candidates}."]
