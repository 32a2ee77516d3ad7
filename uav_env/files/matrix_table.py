"""A table that is one matrix, with or without a title and labels."""

from collections import Counter
from collections.abc import Sequence

from uav_env.errors import InputError
from uav_env.files.gain_cells import axis_of, identity, is_value, read_values
from uav_env.files.notation import Notation, to_number
from uav_env.files.stored import Stored
from uav_env.files.table import Cell, Row, words

_SUMMARIES = (["total"], ["sum"], ["mean"], ["average"], ["grand", "total"])


def read_matrix(rows: list[Row], notation: Notation) -> Stored:
    """Return the numbers in the rows, and the orientation if their labels give it."""
    start = next((i for i, row in enumerate(rows) if _holds_values(row, rows[-1])), None)
    if start is None:
        raise InputError("found no rows of numbers")
    above, body = rows[:start], rows[start:]
    columns = _used_columns(body)
    header = above[-1] if above and len(above[-1].filled) >= max(2, len(columns) - 1) else None
    if header is None and _is_numbered_header(body, columns):
        header, body = body[0], body[1:]
    labels: list[Cell] = []
    if _has_row_labels(body, columns, headed=header is not None):
        labels, columns = [row[columns[0]] for row in body], columns[1:]
    _check_rows(body, labels)
    names = header.filled[-len(columns) :] if header else []
    paired = _pair_columns(labels, names, columns)
    values, places = read_values(body, paired, notation)
    corner = header.filled[0] if header and len(header.filled) > len(columns) else ""
    notes = () if paired == columns else ("Put the columns in the order of the rows' labels.",)
    return Stored(values, order=_orientation(labels, names, corner), places=places, notes=notes)


def _holds_values(row: Row, last: Row) -> bool:
    """Tell a row of the matrix from a title, which may hold one number such as a year."""
    count = sum(map(is_value, row.filled))
    return count >= 2 or (count == 1 and (row is last or len(row.filled) == len(last.filled)))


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


def _has_row_labels(rows: list[Row], columns: list[int], headed: bool) -> bool:
    first = [row[columns[0]] for row in rows]
    if len(columns) > 1 and 2 * sum(map(is_value, first)) < len(first):
        return True
    one_column_over = len(columns) == len(rows) + 1 > 2
    return one_column_over and (_counts_up(first) or (headed and _are_ids(first)))


def _check_rows(rows: list[Row], labels: list[Cell]) -> None:
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) != usual:
            raise InputError(f"row {row.number}: has {len(row.cells)} cells, and others {usual}")
    for row, label in zip(rows, labels, strict=False):
        if words(label) in _SUMMARIES:
            raise InputError(f"row {row.number}: {label!r} is a summary, not a link; remove it")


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
