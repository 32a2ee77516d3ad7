"""A table that is one matrix, with or without a title and labels."""

import re
from collections import Counter
from collections.abc import Sequence

from uav_env.errors import InputError
from uav_env.files.gains.cells import axis_of, identity, is_value, numeric_columns, read_values
from uav_env.files.gains.raw import RawGains
from uav_env.files.tables.notation import Notation, to_number
from uav_env.files.tables.reading import Cell, Row, check_not_summary, words


def read_matrix(rows: list[Row], notation: Notation) -> RawGains:
    """Return the numbers in the rows, and the orientation if their labels give it."""
    start = next((i for i, row in enumerate(rows) if _holds_values(row, rows[-1])), None)
    if start is None:
        raise InputError("found no rows of numbers")
    above, body = rows[:start], rows[start:]
    columns = _used_columns(body)
    width = len(numeric_columns(body, columns))
    header = above[-1] if above and len(above[-1].filled) >= max(2, width - 1) else None
    if header is None and _is_numbered_header(body, columns):
        header, body = body[0], body[1:]
    labels, columns = _split_labels(body, columns, headed=header is not None)
    _check_rows(body, columns)
    corner, names = _column_labels(header, columns) if header else ("", [])
    paired = _pair_columns(labels, names, columns)
    values, places = read_values(body, paired, notation)
    notes = () if paired == columns else ("Put the columns in the order of the rows' labels.",)
    return RawGains(values, order=_orientation(labels, names, corner), places=places, notes=notes)


def _holds_values(row: Row, last: Row) -> bool:
    """Tell a row of the matrix from a title, which may hold one number such as a year."""
    count = sum(map(is_value, row.filled))
    if count != 1 or row is last:
        return count > 0
    dated = re.fullmatch(r"(19|20)\d\d(\.0)?", str(row.filled[-1]))
    return len(row.filled) == len(last.filled) and not dated


def _used_columns(rows: list[Row]) -> list[int]:
    return sorted({i for row in rows for i, cell in enumerate(row.cells) if cell != ""})


def _counts_up(cells: Sequence[Cell]) -> bool:
    numbers = [to_number(cell) for cell in cells]
    return any(numbers == list(range(first, first + len(cells))) for first in (0, 1))


def _is_numbered_header(rows: list[Row], columns: list[int]) -> bool:
    """Whether the first row numbers the columns, as pandas writes it."""
    corner, *across = (rows[0][column] for column in columns)
    down = [row[columns[0]] for row in rows[1:]]
    if len(rows) < 3:
        return False
    if not is_value(corner):
        same_ids = _are_ids(across) and set(map(identity, across)) == set(map(identity, down))
        return (_counts_up(across) or same_ids) and len(across) == len(down)
    if len(rows) == len(columns) + 1:
        return _counts_up([corner, *across])
    return to_number(corner) == 0 and across == down and _counts_up(across)


def _are_ids(cells: Sequence[Cell]) -> bool:
    whole = all(str(cell).removesuffix(".0").isdecimal() for cell in cells)
    return whole and len(set(cells)) == len(cells)


def _split_labels(
    rows: list[Row], columns: list[int], headed: bool
) -> tuple[list[Cell], list[int]]:
    """Return the rows' labels, if any, and the columns that hold gains."""
    numeric = numeric_columns(rows, columns)
    first = [row[numeric[0]] for row in rows]
    if len(numeric) == len(rows) + 1 > 2 and (_counts_up(first) or (headed and _are_ids(first))):
        return first, numeric[1:]
    text = [column for column in columns if column not in numeric]
    return [row[text[0]] for row in rows] if text else [], numeric


def _column_labels(header: Row, columns: list[int]) -> tuple[Cell, list[Cell]]:
    """Return the corner and the columns' labels. R and MATLAB users often leave the corner out."""
    if len(header.cells) <= columns[-1]:
        return "", header.filled[-len(columns) :]
    corner = header[columns[0] - 1] if columns[0] else ""
    return corner, [header[column] for column in columns]


def _check_rows(rows: list[Row], columns: list[int]) -> None:
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        check_not_summary(row)
        if len(row.cells) < usual and len(row.cells) <= columns[-1]:
            raise InputError(f"row {row.number}: has {len(row.cells)} cells, and others {usual}")


def _pair_columns(labels: list[Cell], names: list[Cell], columns: list[int]) -> list[int]:
    """Order the columns like the rows, so that each serving gain is on the diagonal."""
    column_of = dict(zip(map(identity, names), columns, strict=False))
    links = [identity(label) for label in labels]
    if len(links) == len(column_of) == len(columns) and set(links) == set(column_of):
        return [column_of[link] for link in links]
    return columns


def _orientation(labels: list[Cell], names: list[Cell], corner: Cell) -> str | None:
    down, across = {axis_of(label) for label in labels}, {axis_of(name) for name in names}
    in_corner = [axis for word in words(corner) if (axis := axis_of(word))]
    for rows, columns in (("tx", "rx"), ("rx", "tx")):
        labelled = down == {rows} or across == {columns}
        contradicted = down == {columns} or across == {rows}
        if not contradicted and (labelled or in_corner == [rows, columns]):
            return f"{rows},{columns}"
    return None
