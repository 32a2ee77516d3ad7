"""A table whose columns say which drop, segment, transmitter or receiver each row is for."""

import math
from collections import Counter

import numpy as np

from uav_env.errors import InputError
from uav_env.files.gains.cells import axis_of, identity, is_value, numeric_columns, read_values
from uav_env.files.gains.raw import AXES, RawGains
from uav_env.files.gains.units import complex_parts
from uav_env.files.tables.notation import Notation, not_a_number, to_number
from uav_env.files.tables.reading import Cell, Row, words

Ids = dict[str, list[Cell]]  # for each axis, the drop, link or segment that each value is for


def index_columns(header: Row) -> dict[str, int]:
    """Return the column of each axis, or nothing if this is not an indexed table's header."""
    found = {}
    for column, cell in enumerate(header.cells):
        axis = axis_of(cell)
        if axis and words(cell)[1:] in ([], ["id"], ["index"]):
            found[axis] = column
    indexed = bool({"drop", "segment"} & found.keys()) or {"tx", "rx"} <= found.keys()
    named = len(header.filled) > len(found) and not any(map(is_value, header.filled[:2]))
    return found if indexed and named else {}


def read_indexed(header: Row, rows: list[Row], notation: Notation) -> RawGains:
    """Read one gain per row (columns tx, rx, gain), or one row of a matrix per row."""
    index = index_columns(header)
    columns = [i for i, cell in enumerate(header.cells) if cell != "" and i not in index.values()]
    _check_rows(header, rows, index)
    columns = numeric_columns(rows, columns)
    ids = {axis: [identity(row[column]) for row in rows] for axis, column in index.items()}
    if {"tx", "rx"} <= index.keys():
        values, places = _read_gain_column(header, rows, columns, notation)
        down, across = "tx", "rx"
    else:
        values, places = read_values(rows, columns, notation)
        by_receiver = "rx" in index or ("tx" not in index and axis_of(header[columns[0]]) == "tx")
        down, across = ("rx", "tx") if by_receiver else ("tx", "rx")
        ids.setdefault(down, _count_within_groups(ids))
        ids = {axis: [i for i in each for _ in columns] for axis, each in ids.items()}
        ids[across] = [identity(header[column]) for column in columns] * len(rows)
    axes = [axis for axis in ("drop", down, across, "segment") if axis in ids]
    places = places.reshape(-1, 2)
    source = _grid({axis: ids[axis] for axis in axes}, places[:, 0])
    oriented = bool({"tx", "rx"} & {*index, axis_of(header[columns[0]])})
    notes = () if oriented else ("Assumed that rows transmit and columns receive.",)
    return RawGains(
        values.ravel()[source], order=",".join(axes), places=places[source], notes=notes
    )


def _check_rows(header: Row, rows: list[Row], index: dict[str, int]) -> None:
    if not rows:
        raise InputError(f"row {header.number}: no gains follow this header")
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(f"row {row.number}: has more cells than the header")
    for axis, column in index.items():
        numbered = 2 * sum(is_value(row[column]) for row in rows) > len(rows)
        for row in rows:
            number = to_number(row[column])
            if row[column] == "" or (numbered and (number is None or not math.isfinite(number))):
                raise not_a_number(row[column], f"row {row.number}, {axis}")


def _read_gain_column(
    header: Row, rows: list[Row], columns: list[int], notation: Notation
) -> tuple[np.ndarray, np.ndarray]:
    titled = {str(header[column]): column for column in columns}
    if len(columns) == 2 and (names := complex_parts(list(titled))):
        parts, places = read_values(rows, [titled[name] for name in names], notation)
        return parts[:, 0] + 1j * parts[:, 1], places[:, 0]
    if len(columns) > 1:
        raise InputError(
            f"row {header.number}: beside {', '.join(AXES)} there must be one column of gains, "
            f"or real and imag; found {', '.join(str(header[column]) for column in columns)}"
        )
    return read_values(rows, columns, notation)


def _count_within_groups(ids: Ids) -> list[Cell]:
    seen: Counter[tuple[Cell, ...]] = Counter()
    counts: list[Cell] = []
    for group in zip(*ids.values(), strict=True):
        counts.append(float(seen[group]))
        seen[group] += 1
    return counts


def _levels(ids: list[Cell]) -> list[Cell]:
    """Return the distinct ids: numbers in order, names as they first appear."""
    distinct = list(dict.fromkeys(ids))
    return sorted(distinct, key=float) if all(isinstance(i, float) for i in distinct) else distinct


def _grid(ids: Ids, row_numbers: np.ndarray) -> np.ndarray:
    """Return, for each element of the array, the position of the one value that is given for it."""
    levels = {axis: _levels(each) for axis, each in ids.items()}
    if set(levels["tx"]) == set(levels["rx"]):
        levels["rx"] = levels["tx"]
    shape = tuple(map(len, levels.values()))
    if math.prod(shape) > 2 * len(row_numbers):
        raise InputError(f"found {len(row_numbers):,} gains, too few for shape {shape}")
    ranks = {axis: {i: rank for rank, i in enumerate(each)} for axis, each in levels.items()}
    flat = np.ravel_multi_index([[ranks[axis][i] for i in ids[axis]] for axis in ids], shape)
    counts = np.bincount(flat, minlength=math.prod(shape))
    if counts.max() > 1:
        first, second = row_numbers[flat == counts.argmax()][:2]
        raise InputError(f"row {second}: repeats a gain that row {first} gives")
    if counts.min() == 0:
        gap = zip(levels.items(), np.unravel_index(counts.argmin(), shape), strict=True)
        names = (f"{axis} {str(each[i]).removesuffix('.0')}" for (axis, each), i in gap)
        raise InputError(f"no row gives the gain for {', '.join(names)}")
    return np.argsort(flat).reshape(shape)
