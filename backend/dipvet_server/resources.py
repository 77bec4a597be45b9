"""Finds the folders that ship with the program.

A wheel carries them inside this package; in a checkout they lie at the top of the repository.
"""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def frontend_dir() -> Path:
    """Holds `templates` and `static`."""
    return _shipped("frontend")


def migrations_dir() -> Path:
    """Alembic's script folder."""
    return _shipped("migrations")


def docs_dir() -> Path:
    """The manual's pages and images."""
    return _shipped("docs")


def _shipped(name: str) -> Path:
    in_wheel = _PACKAGE / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parents[1] / name
