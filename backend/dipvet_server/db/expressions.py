"""SQL conditions that mean the same on both databases, each in its dialect's fastest form."""

import re
from collections.abc import Iterable
from typing import Any, ClassVar

from sqlalchemy import ARRAY, JSON, ColumnElement, Integer, bindparam, literal
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_ID_LIST = JSON().with_variant(ARRAY(Integer), "postgresql")


class _DialectCondition(FunctionElement[bool]):
    inherit_cache = True
    by_dialect: ClassVar[dict[str, str]]


class _IsOneOf(_DialectCondition):
    inherit_cache = True
    by_dialect: ClassVar = {
        "sqlite": "{} IN (SELECT value FROM json_each({}))",
        "postgresql": "{} = ANY({})",
    }


class _IsLike(_DialectCondition):
    inherit_cache = True
    # SQLite's LIKE ignores case by itself, three times as fast as with lower() around it.
    by_dialect: ClassVar = {
        "sqlite": "{} LIKE {} ESCAPE '/'",
        "postgresql": "{} ILIKE {} ESCAPE '/'",
    }


@compiles(_DialectCondition)
def _compile(element: _DialectCondition, compiler: SQLCompiler, **options: Any) -> str:
    # A statement that is only printed has neither dialect.
    template = element.by_dialect.get(compiler.dialect.name, element.by_dialect["postgresql"])
    return f"({template.format(*(compiler.process(each, **options) for each in element.clauses))})"


def is_one_of(column: Any, ids: Iterable[int] | str) -> ColumnElement[bool]:
    """IN, with all ids as one parameter, so that the statement is not written anew for each list.

    In place of the ids, give the name of the parameter that will bring them as a list.
    """
    listed: ColumnElement[Any] = (
        bindparam(ids, type_=_ID_LIST) if isinstance(ids, str) else literal(list(ids), _ID_LIST)
    )
    return _IsOneOf(column, listed).as_comparison(1, 2)


def has_text(column: Any, text: str) -> ColumnElement[bool]:
    """Whether the column holds this text, in any letter case."""
    escaped = re.sub(r"[/%_]", r"/\g<0>", text)
    return _IsLike(column, literal(f"%{escaped}%", column.type)).as_comparison(1, 2)
