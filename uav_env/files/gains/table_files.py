"""Gains in delimited text and .xlsx workbooks."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from uav_env.errors import InputError, check_choice
from uav_env.files import limits
from uav_env.files.gains.cells import is_value
from uav_env.files.gains.indexed_table import index_columns, read_indexed
from uav_env.files.gains.matrix_table import read_matrix
from uav_env.files.gains.raw import GAINS_NAME, RawGains, read_stamp, stamp
from uav_env.files.tables.notation import Notation
from uav_env.files.tables.reading import Row, Table, read_only_match, read_tables

_HEAD_ROWS = 30  # how far down a header or stamp is looked for


def read_gain_table(path: Path, variable: str | None) -> RawGains:
    """Read a table of gains; `variable` names a workbook's sheet."""
    tables = read_tables(path)
    if variable is not None:
        if not tables[0].sheet:
            raise InputError(f"a text file holds one unnamed table, so it has no {variable!r}")
        check_choice("sheet", variable, [table.sheet for table in tables])
        tables = [table for table in tables if table.sheet == variable]
    advice = "choose one with --gains-variable (variable= in Python)"
    raw, notes = read_only_match(tables, _holds_numbers, _read, advice)
    return dataclasses.replace(raw, notes=(*notes, *raw.notes), alone=len(tables) == 1)


def check_table_fits(shape: tuple[int, ...]) -> None:
    """Refuse gains that, as a table, would be too large to read back."""
    lines = math.prod(shape) // shape[2] + 2
    limits.check_table(lines, lines * (shape[2] + len(shape) - 1))


def write_text(stream: IO[bytes], gains: np.ndarray, delimiter: str = ",") -> None:
    """Write one line per drop, segment and transmitter, with a column per receiver."""
    lines = (delimiter.join(map(str, row)) + "\r\n" for row in _export_rows(gains))
    stream.writelines(map(str.encode, lines))


def write_workbook(stream: IO[bytes], gains: np.ndarray) -> None:
    """Write the rows of `write_text` on one sheet."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    rows = _export_rows(gains)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(GAINS_NAME)

    def exact(value: float) -> object:
        # openpyxl would round to 16 digits, one short of what a float64 needs.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell

    try:
        for row in rows:
            sheet.append([exact(value) if isinstance(value, float) else value for value in row])
    finally:
        sheet.close()  # left open after a failed write, it prints a traceback when it is collected
    book.save(stream)


def _export_rows(gains: np.ndarray) -> Iterator[list[object]]:
    index = ["drop", "segment", "tx"] if gains.ndim == 4 else ["drop", "tx"]
    lines = np.moveaxis(gains, 3, 1) if gains.ndim == 4 else gains
    header: list[object] = [*index, *(f"rx_{rx}" for rx in range(gains.shape[2]))]
    title: list[object] = [f"# {stamp(gains.ndim)}"]
    body = ([*at, *lines[at].tolist()] for at in np.ndindex(lines.shape[:-1]))
    return itertools.chain([title, header], body)


def _holds_numbers(table: Table) -> bool:
    if any(index_columns(row) for row in table.rows[:_HEAD_ROWS]):
        return True
    return sum(sum(map(is_value, row.filled)) >= 2 for row in table.rows[:_HEAD_ROWS]) >= 2


def _text(rows: list[Row]) -> str:
    """Join the text cells, less the "10 dB" of a title, which is not the values' unit."""
    cells = (cell for row in rows for cell in row.cells if isinstance(cell, str))
    return " ".join(cell if is_value(cell) else re.sub(r"(?i)\d\s*db", "", cell) for cell in cells)


def _read(table: Table) -> RawGains:
    head = _text(table.rows[:_HEAD_ROWS])
    unit, _ = read_stamp(head)
    rows = [row for row in table.rows if not row.is_remark]
    start = next((i for i, row in enumerate(rows[:_HEAD_ROWS]) if index_columns(row)), None)
    if start is None:
        raw = read_matrix(rows, Notation(table))
    else:
        body = [row for row in rows[start:] if row.cells != rows[start].cells]
        raw = read_indexed(rows[start], body, Notation(table))
    return dataclasses.replace(raw, unit=unit, label=f"{table.sheet} {head}")
