"""`dipvet migrate`, `dipvet backup` and `dipvet restore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dipvet_server.cli._options import DataDir, use_data_dir


def migrate_database(data_dir: DataDir = None) -> None:
    """Create the database, or upgrade it to this version. `serve` does this by itself."""
    from dipvet_server.db.migrate import head_revision, migrate

    use_data_dir(data_dir)
    migrate()
    print(f"The database is up to date (schema {head_revision()}).")


def backup(
    file: Annotated[Path, typer.Argument(help="The file to make.", dir_okay=False)],
    data_dir: DataDir = None,
) -> None:
    """Save light curves, results, accounts and votes in one file. Safe while the app runs."""
    from dipvet_server.db.backups import write_backup

    use_data_dir(data_dir)
    write_backup(file)
    print(f"Saved {file} ({file.stat().st_size / 1e6:,.1f} MB).")


def restore(
    file: Annotated[
        Path, typer.Argument(help="A file from `dipvet backup`.", exists=True, dir_okay=False)
    ],
    data_dir: DataDir = None,
) -> None:
    """Fill a new data folder, or an empty PostgreSQL database, from a backup."""
    from dipvet_server.db.backups import restore_backup

    def report(table: str, rows: int) -> None:
        if rows:
            print(f"{rows:>12,} {table.replace('_', ' ')}", file=sys.stderr, flush=True)

    use_data_dir(data_dir)
    restore_backup(file, report)
    print(f"Restored {file}. Its passwords and tokens work here; `dipvet sign-in` prints a link.")
