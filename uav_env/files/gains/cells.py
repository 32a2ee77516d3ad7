"""The cells of a table of gains: values and labels."""

import re
from collections.abc import Sequence

import numpy as np

from uav_env.files.gains.axes import axis_named
from uav_env.files.tables.notation import Notation, not_a_number, to_complex, to_number
from uav_env.files.tables.reading import Cell, Row, words

_DB_SUFFIX = re.compile(r"(?<=\d)\s*db$", re.IGNORECASE)


def is_value(cell: Cell) -> bool:
    """Whether the cell holds a real or complex number."""
    return to_number(_without_db(cell)) is not None or to_complex(cell) is not None


def numeric_columns(rows: Sequence[Row], columns: Sequence[int]) -> list[int]:
    """Return the columns other than those of labels or remarks, or all if none holds a number."""
    numeric = [column for column in columns if any(is_value(row[column]) for row in rows)]
    return numeric or list(columns)


def read_values(
    rows: Sequence[Row], columns: Sequence[int], notation: Notation
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values [row, column], and the row and column number of each [row, column, 2]."""
    values = np.array([[_value(row, column, notation) for column in columns] for row in rows])
    numbers = np.meshgrid([row.number for row in rows], np.add(columns, 1), indexing="ij")
    return values, np.stack(numbers, axis=-1)


def axis_of(label: Cell) -> str | None:
    """Return the axis that a label such as "UAV 3" or "rx_0" belongs to."""
    first = next(iter(words(label)), "")
    return axis_named(first) if len(first) > 1 else None


def identity(label: Cell) -> Cell:
    """Return what pairs a row with a column: "UAV 3" and "cell_03" are both link 3."""
    number = to_number(label)
    if number is not None:
        return number
    parts = words(label)
    if len(parts) == 2 and parts[1].isdecimal() and axis_of(label):
        return float(parts[1])
    return " ".join(parts)


def _without_db(cell: Cell) -> Cell:
    return _DB_SUFFIX.sub("", cell) if isinstance(cell, str) and cell[-1:] in "bB" else cell


def _value(row: Row, column: int, notation: Notation) -> complex:
    cell, place = row[column], f"row {row.number}, column {column + 1}"
    value: complex | None = notation.number(_without_db(cell), place)
    if value is None:
        value = to_complex(cell)
    if value is None:
        raise not_a_number(cell, place)
    return value
