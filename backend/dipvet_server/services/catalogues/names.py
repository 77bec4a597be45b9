"""Finds signals by any name that a catalogue or a list has for them."""

from collections.abc import Iterable

from sqlalchemy import CompoundSelect, Select, select, union_all

from dipvet.catalogues.crossmatch import name_key
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.lists import SignalOrigin


def name_keys(names: Iterable[str | None]) -> str:
    """Stored so that a pattern can match whole words from the start of any one name."""
    return "".join(f"|{key} " for key in dict.fromkeys(name_key(n) for n in names if n))


def signals_named(text: str) -> CompoundSelect:
    """ "KOI-137" gives the signals of KOI-137.01 and .02, but not those of KOI-1370.01."""
    return union_all(*selects_named(text))


def selects_named(text: str) -> list[Select]:
    key = f"|{name_key(text)} "
    return [
        select(table.signal_id).where(table.name_keys.contains(key)).correlate(None)
        for table in (KnownMatch, SignalOrigin)
    ]
