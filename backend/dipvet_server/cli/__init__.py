"""The `dipvet` command. Modules that begin with `_` hold what its subcommands have in common.

Commands import what is heavy inside their function, so that `--help` answers at once.
"""

import atexit
import gc
import os
import pkgutil
import sys
from typing import Annotated

import typer

import dipvet
from dipvet.errors import DipvetError

# In the order of `--help`.
_COMMANDS = {
    "search": "search:search",
    "vet": "vet:vet",
    "survey": "survey:survey",
    "inject": "inject:inject",
    "fetch": "fetch:fetch_star",
    "serve": "serve:serve_app",
    "demo": "serve:demo",
    "sample": "sample:sample",
    "import": "import_:import_files",
    "pixels": "import_:add_pixels",
    "catalog": "catalog:catalog",
    "export": "export:export",
    "sign-in": "accounts:sign_in",
    "token": "accounts:token",
    "worker": "serve:worker",
    "status": "serve:status",
    "migrate": "database:migrate_database",
    "backup": "database:backup",
    "restore": "database:restore",
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"dipvet {dipvet.__version__}")
        raise typer.Exit


def _common_options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Typer takes the options that come before a subcommand from this signature."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Find transiting planets in K2, Kepler and TESS light curves, and vet them.",
        callback=_common_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for name, function in _COMMANDS.items():
        app.command(name)(pkgutil.resolve_name(f"{__name__}.{function}"))
    return app


def main() -> None:
    # Work is spread over processes; the limits only count if set before numpy loads.
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    # numba and astropy load many lasting objects. Searching them for garbage, while they load and
    # again at exit, would add half a second to a command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        build_app()()
    except DipvetError as error:
        print(f"dipvet: {error}", file=sys.stderr)
        sys.exit(1)
