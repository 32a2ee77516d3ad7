"""Numbers as people and spreadsheets write them."""

import re
from contextlib import suppress
from functools import cached_property

from uav_env.errors import InputError
from uav_env.files.tables.reading import Cell, Table

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[.,'’ ]\d{3})+)([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def to_number(cell: Cell) -> float | None:
    """Return the cell's number, or None. A single point or comma is the decimal mark."""
    if not isinstance(cell, str):
        return cell
    text = cell.removeprefix("'")
    if "_" in text:
        return None
    with suppress(ValueError):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None


def to_complex(cell: Cell) -> complex | None:
    """Return a complex number written as MATLAB or Python writes it, or None."""
    text = re.sub(r"\s*([+-])\s*", r"\1", str(cell).lower()).replace("+-", "-").strip("()")
    if re.search(r"\d[ij]$", text) and "_" not in text:
        with suppress(ValueError):
            return complex(text[:-1].replace(",", ".") + "j")
    return None


def not_a_number(cell: Cell, place: str) -> InputError:
    """Return the error for a cell that should hold a number."""
    cause = "the value is missing" if cell == "" else f"{str(cell)[:60]!r} is not a number"
    return InputError(f"{place}: {cause}")


class Notation:
    """Settles whether 1,234 or 1.234 is about one or about a thousand, from the other cells."""

    def __init__(self, table: Table, skipped: int | None = None) -> None:
        self._table, self._skipped = table, skipped  # a column whose commas prove nothing

    @cached_property
    def _shown_marks(self) -> set[str]:
        placed = (each for row in self._table.rows for each in enumerate(row.cells))
        cells = (cell for i, cell in placed if isinstance(cell, str) and i != self._skipped)
        matches = (_DECIMAL.fullmatch(cell) for cell in cells if not _EITHER_WAY.fullmatch(cell))
        return {match[1] for match in matches if match and match[0].count(match[1]) == 1}

    @property
    def decimal_marks(self) -> set[str]:
        """The marks that the table's numbers show; without any, the one usual for its delimiter."""
        return self._shown_marks or {"," if self._table.delimiter == ";" else "."}

    def number(self, cell: Cell, place: str, *, thousands: bool = False) -> float | None:
        """Return the cell's number or None; `thousands` says that grouping is usual for it."""
        unclear = _EITHER_WAY.fullmatch(cell) if isinstance(cell, str) else None
        if not unclear or self.decimal_marks == {unclear[1]}:
            return to_number(cell)
        whole = unclear[0].replace(unclear[1], "")
        if thousands and len(self._shown_marks) == 1:
            return float(whole)
        raise InputError(
            f"{place}: {cell!r} could be {whole} or a decimal fraction; "
            f"write {whole} or {cell}0, and use one decimal mark throughout"
        )
