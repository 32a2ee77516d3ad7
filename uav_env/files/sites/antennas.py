"""Reads the azimuth, height and tilt of each row's antennas. A row may list several sectors."""

import math
import re

from uav_env.errors import InputError
from uav_env.files.sites.columns import Column
from uav_env.files.tables.notation import Notation, not_a_number, to_number
from uav_env.files.tables.reading import Row, Table

Antenna = tuple[float, float, float]  # azimuth, height and tilt; NaN where the file is silent

_SILENT = {"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none", "omni", "\\n"}
_RANGES = {"azimuth": (-360, 360), "height": (0, 1000)}
_TILT_RANGE = (-90, 90)
# An array as JSON, PostgreSQL or GDAL writes it. In a spreadsheet, (2) may mean minus two.
_ARRAY = re.compile(r"(?:[\[{]|\(\d+:|\((?=.*,))(.*)[\]})]")
# Between values stands a mark, a comma and a space, or a space that is no part of a value.
_SEPARATOR = re.compile(r"\s*[;|&]\s*|(?<![nN])\s*/\s*|,\s+|(?<![+-])\s+(?=[+-]?\d)")
_ONLY_A_FRACTION = re.compile(r"0\d|000|3[7-9]\d|[4-9]\d\d|\d{4,}")  # no azimuth looks like this


def read_antennas(table: Table, rows: list[Row], columns: dict[str, Column]) -> list[list[Antenna]]:
    """Return each row's antennas. A single height or tilt holds for all of its azimuths."""
    decimal_comma = commas_list = False
    if azimuth := columns.get("azimuth"):
        decimal_comma = Notation(table, skipped=azimuth.index).decimal_marks == {","}
        commas_list = _commas_list_azimuths(rows, azimuth, decimal_comma)
    tilt_columns = [column for role, column in columns.items() if role.endswith("tilt")]

    def antennas(row: Row) -> list[Antenna]:
        azimuths = [angle % 360 for angle in _values(row, azimuth, commas_list)]
        count = len(azimuths)
        commas = count > 1 and (commas_list or not decimal_comma)
        heights, *tilts = (
            _values(row, column, commas, count) for column in (columns.get("height"), *tilt_columns)
        )
        given = [[each[i] for each in tilts if not math.isnan(each[i])] for i in range(count)]
        totals = [sum(parts) if parts else math.nan for parts in given]
        return list(zip(azimuths, heights, totals, strict=True))

    return [antennas(row) for row in rows]


def _commas_list_azimuths(rows: list[Row], column: Column, decimal_comma: bool) -> bool:
    """Settle for the whole column whether "0,120" is two azimuths or one with a decimal comma."""
    parts = {part: row for row in rows for part in _parts(row, column, commas=False) if "," in part}
    if any(part.count(",") > 1 or "." in part for part in parts):
        return True
    ends = {re.sub(r"\D", "", part.partition(",")[2]): part for part in parts}
    longest = max(ends, key=len, default="")
    if len(longest) <= 1 + decimal_comma or any(map(_ONLY_A_FRACTION.fullmatch, ends)):
        return False
    if len(longest) == 3 and not decimal_comma:
        return True
    unclear = ends[longest]
    raise InputError(
        f"{parts[unclear].place}, column {column.title!r}: {unclear!r} could be one azimuth or "
        f"two; write {unclear.replace(',', '.')} or {unclear.replace(',', '/')}"
    )


def _parts(row: Row, column: Column, commas: bool) -> list[str]:
    text = str(row[column.index]).rstrip(",;")
    if array := _ARRAY.fullmatch(text):
        text, commas = re.sub("['\"]", "", array[1]).strip(), ";" not in text
    return _SEPARATOR.split(re.sub(r"\s*,\s*", ";", text) if commas else text)


def _values(row: Row, column: Column | None, commas: bool, count: int = 0) -> list[float]:
    """Return the numbers in a cell. With `count`, return that many, or refuse the cell."""
    if column is None:
        return [math.nan] * max(count, 1)
    place = f"{row.place}, column {column.title!r}"
    values = [_value(part, column, place) for part in _parts(row, column, commas)]
    if count and len(values) not in (1, count):
        raise InputError(f"{place}: has {len(values)} values for {count} azimuth(s)")
    return values * max(count // len(values), 1)


def _value(text: str, column: Column, place: str) -> float:
    if text.lower() in _SILENT:
        return math.nan
    unit = "m" if column.role == "height" else "°|deg"
    bare = re.sub(rf"\s*({unit})$", "", text, flags=re.IGNORECASE)
    value = to_number(bare)
    if value is None:
        raise not_a_number(text, place)
    value *= column.factor if bare == text else 1
    low, high = _RANGES.get(column.role, _TILT_RANGE)
    if not low <= value <= high:
        raise InputError(f"{place}: {value:g} is outside {low} to {high}")
    return value
