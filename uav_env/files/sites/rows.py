"""The rows of a table of sites, as checked records."""

import math
import re
from dataclasses import dataclass

from uav_env.errors import InputError
from uav_env.files.sites.columns import Column, find_header, name_columns
from uav_env.files.sites.coordinates import split_lat_lon, split_pair, to_degrees
from uav_env.files.tables.notation import Notation, not_a_number, to_number
from uav_env.files.tables.reading import Cell, Row, Table, check_not_summary

_SILENT = {"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none", "omni", "\\n"}
_RANGES = {"azimuth": (-360, 360), "height": (0, 1000)}
_TILT_RANGE = (-90, 90)


@dataclass(frozen=True)
class Record:
    """One row. The position is (longitude, latitude) or (east, north); NaN marks silence."""

    row: int
    position: tuple[float, float]
    azimuth_deg: float
    height_m: float
    tilt_deg: float
    carrier: str


@dataclass(frozen=True)
class SiteRows:
    """A table's records, the columns that they came from, and notes."""

    records: list[Record]
    columns: dict[str, Column]
    notes: list[str]

    @property
    def in_metres(self) -> bool:
        return "east" in self.columns or "east_north" in self.columns


def carrier_name(value: Cell) -> str:
    """Return one spelling for 6300, 6300.0 and "6300"."""
    number = to_number(value)
    return str(value).strip().upper() if number is None else f"{number:.12g}"


def read_site_rows(table: Table) -> SiteRows:
    """Find the header and read every row below it."""
    start = find_header(table.rows)
    if start is None:
        widest = max(table.rows[:10], key=lambda row: len(row.filled))
        raise InputError(
            "no header names latitude and longitude, or x and y in metres; "
            f"row {widest.number} has {', '.join(map(str, widest.filled))[:200]}"
        )
    header = table.rows[start]
    if table.delimiter == " " and header[0] == "#":  # as numpy.savetxt writes it
        header = Row(header.number, header.cells[1:])
    columns, notation = name_columns(header), Notation(table)
    records, notes = [], _column_notes(header, columns)
    for row in table.rows[start + 1 :]:
        if row.is_remark:
            notes.append(f"Skipped row {row.number}, a remark: {str(row.filled[0])[:60]!r}.")
        elif row.cells != header.cells:
            _check_width(row, header, table)
            check_not_summary(row)
            records.append(_record(row, columns, notation))
    if not records:
        raise InputError(f"row {header.number}: no sites follow this header")
    return SiteRows(records, columns, notes)


def _check_width(row: Row, header: Row, table: Table) -> None:
    if table.delimiter and len(row.cells) > len(header.cells):
        raise InputError(
            f"row {row.number}: has {len(row.cells)} cells and the header {len(header.cells)}; "
            f"put quotation marks around any value that contains {table.delimiter!r}"
        )


def _column_notes(header: Row, columns: dict[str, Column]) -> list[str]:
    used = {column.index for column in columns.values()}
    ignored = [str(cell) for i, cell in enumerate(header.cells) if cell != "" and i not in used]
    read = ", ".join(f"{role.replace('_', ' ')} from {c.title!r}" for role, c in columns.items())
    notes = [f"Read {read}." + (f" Ignored {', '.join(ignored)}." if ignored else "")]
    if "point" in columns:
        notes.append(
            f"Assumed that plain pairs in {columns['point'].title!r} are latitude, longitude; "
            "for the reverse, name the column 'lon lat'."
        )
    return notes


def _record(row: Row, columns: dict[str, Column], notation: Notation) -> Record:
    tilts = [_optional(row, role, columns) for role in columns if role.endswith("tilt")]
    given = [tilt for tilt in tilts if not math.isnan(tilt)]
    return Record(
        row=row.number,
        position=_position(row, columns, notation),
        azimuth_deg=_optional(row, "azimuth", columns) % 360,
        height_m=_optional(row, "height", columns),
        tilt_deg=sum(given) if given else math.nan,
        carrier=carrier_name(row[columns["carrier"].index]) if "carrier" in columns else "",
    )


def _position(row: Row, columns: dict[str, Column], notation: Notation) -> tuple[float, float]:
    place = f"row {row.number}"
    cells = {role: row[column.index] for role, column in columns.items()}
    if "east_north" in cells:
        cells["east"], cells["north"] = split_pair(cells["east_north"], place)
    if "east" in cells:
        east, north = (
            _metres(cells[role], f"{place}, {role}", notation)
            * (columns.get(role) or columns["east_north"]).factor
            for role in ("east", "north")
        )
        return east, north
    for role in cells.keys() & {"lat_lon", "lon_lat", "point"}:
        cells["latitude"], cells["longitude"] = split_lat_lon(cells[role], place, role == "lon_lat")
    if any(columns[role].factor != 1 for role in columns.keys() & {"latitude", "longitude"}):
        raise InputError("latitude and longitude must be in degrees")
    latitude = to_degrees(cells["latitude"], "latitude", place)
    return to_degrees(cells["longitude"], "longitude", place), latitude


def _metres(cell: Cell, place: str, notation: Notation) -> float:
    value = notation.number(cell, place, thousands=True)
    if value is None or not math.isfinite(value):
        raise not_a_number(cell, place)
    return value


def _optional(row: Row, role: str, columns: dict[str, Column]) -> float:
    column = columns.get(role)
    if column is None or str(row[column.index]).lower() in _SILENT:
        return math.nan
    cell, place = row[column.index], f"row {row.number}, column {column.title!r}"
    unit = "m" if role == "height" else "°|deg"
    bare = re.sub(rf"\s*({unit})$", "", str(cell), flags=re.IGNORECASE)
    value = to_number(bare)
    if value is None:
        raise not_a_number(cell, place)
    value *= column.factor if bare == str(cell) else 1
    low, high = _RANGES.get(role, _TILT_RANGE)
    if not low <= value <= high:
        raise InputError(f"{place}: {value:g} is outside {low} to {high}")
    return value
