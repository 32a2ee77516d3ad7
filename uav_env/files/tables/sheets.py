"""Choosing among a workbook's sheets."""

from collections.abc import Callable
from typing import TypeVar

from uav_env.errors import InputError
from uav_env.files.tables.reading import Table

Result = TypeVar("Result")


def read_only_match(
    tables: list[Table],
    matches: Callable[[Table], bool],
    read: Callable[[Table], Result],
    advice: str,
) -> tuple[Result, list[str]]:
    """Read the one table that matches, and note which it was if there were others."""
    candidates = tables if len(tables) == 1 else [table for table in tables if matches(table)]
    if len(candidates) > 1:
        names = ", ".join(repr(table.sheet) for table in candidates)
        raise InputError(f"several sheets could be meant: {names}; {advice}")
    table = (candidates or tables)[0]
    if len(tables) == 1:
        return read(table), []
    try:
        return read(table), [f"Read sheet {table.sheet!r}."]
    except InputError as error:
        raise InputError(f"sheet {table.sheet!r}, {error}") from None
