"""Where each row's site is, whichever way the table says it."""

import math

from uav_env.errors import InputError
from uav_env.files.remarks import Remarks
from uav_env.files.sites.columns import Column
from uav_env.files.sites.coordinates import longitude_is_first, split_pair, to_degrees, to_wgs84
from uav_env.files.sites.geometry import is_geometry, read_points
from uav_env.files.tables.notation import Notation, not_a_number, to_number
from uav_env.files.tables.reading import Cell, Row

Position = tuple[float, float]  # (longitude, latitude), or (east, north) in metres
Positions = tuple[list[list[Position]], bool]
"""The positions of each row, of which a geometry may hold several, and whether in metres."""


def read_positions(
    rows: list[Row], columns: dict[str, Column], notation: Notation, remarks: Remarks
) -> Positions:
    if "geometry" in columns:
        return _from_geometries(rows, columns["geometry"], remarks)
    if columns.keys() & {"east", "east_north"}:
        return [[each] for each in _on_grid(rows, columns, notation, remarks)], True
    if "latitude" not in columns:
        return [[each] for each in _from_pairs(rows, columns, remarks)], False
    longitude, latitude = columns["longitude"], columns["latitude"]
    if not longitude.factor == latitude.factor == 1:
        raise InputError("latitude and longitude must be in degrees")
    return [[_lon_lat(row[longitude.index], row[latitude.index], row)] for row in rows], False


def _lon_lat(longitude: Cell, latitude: Cell, row: Row) -> Position:
    north = to_degrees(latitude, "latitude", row.place)
    return to_degrees(longitude, "longitude", row.place), north


def _from_pairs(rows: list[Row], columns: dict[str, Column], remarks: Remarks) -> list[Position]:
    """Hemisphere letters and geometries carry their own order; the title gives the others'."""
    (role,) = columns.keys() & {"lat_lon", "lon_lat", "pair"}
    pairs = [_pair(row[columns[role].index], row) for row in rows]
    plain = [(first, second) for first, second, order in pairs if order is None]
    usually = role == "lon_lat"
    if role == "pair" and plain:
        usually = _guess_longitude_is_first(plain, columns[role].title, remarks)
    positions = []
    for row, (first, second, order) in zip(rows, pairs, strict=True):
        as_written = usually if order is None else order
        longitude, latitude = (first, second) if as_written else (second, first)
        positions.append(_lon_lat(longitude, latitude, row))
    return positions


def _pair(cell: Cell, row: Row) -> tuple[Cell, Cell, bool | None]:
    """Return two coordinates as written, and whether longitude is first, if the cell tells."""
    if is_geometry(cell):
        point, *others = read_points(cell, row.place)
        if others or point.crs:
            raise InputError(f"{row.place}: write every position in this column the same way")
        return point.x, point.y, True
    first, second = split_pair(cell, row.place)
    return first, second, longitude_is_first(first, second)


def _guess_longitude_is_first(pairs: list[tuple[Cell, Cell]], title: str, remarks: Remarks) -> bool:
    for index, order in enumerate(["longitude, latitude", "latitude, longitude"]):
        # Most, so that one mistyped latitude is reported and does not turn the others round.
        if 2 * sum(abs(to_number(pair[index]) or 0) > 90 for pair in pairs) > len(pairs):
            remarks.note(f"Read the pairs in {title!r} as {order}, since no latitude is past 90°.")
            return index == 0
    first, second = pairs[0]
    remarks.doubt(
        f"the pairs in {title!r} could be in either order; assumed latitude {first}, longitude "
        f"{second}. The wrong order distorts distances: name the column 'lat lon' or 'lon lat'."
    )
    return False


def _on_grid(
    rows: list[Row], columns: dict[str, Column], notation: Notation, remarks: Remarks
) -> list[Position]:
    east, north = (columns.get(role) or columns["east_north"] for role in ("east", "north"))
    if east.has_unit != north.has_unit and east.factor != north.factor:
        raise InputError(f"only one of {east.title!r} and {north.title!r} names its unit")
    if not (east.has_unit or north.has_unit):
        titles = " and ".join(dict.fromkeys([repr(east.title), repr(north.title)]))
        remarks.note(f"Assumed metres for {titles}; name another unit as in x_ft or x_km.")

    def metres(cell: Cell, column: Column, place: str) -> float:
        value = notation.number(cell, place, thousands=True)
        if value is None or not math.isfinite(value * column.factor):
            raise not_a_number(cell, place)
        return value * column.factor

    positions = []
    for row in rows:
        x, y = row[east.index], row[north.index]
        if east is north:
            x, y = split_pair(x, row.place)
        place = row.place
        positions.append((metres(x, east, f"{place}, east"), metres(y, north, f"{place}, north")))
    return positions


def _from_geometries(rows: list[Row], column: Column, remarks: Remarks) -> Positions:
    by_row = [read_points(row[column.index], row.place) for row in rows]
    points = [point for each in by_row for point in each]
    if systems := sorted({point.crs for point in points if point.crs}):
        remarks.note(f"Read the points in {' and '.join(systems)}, as the file says.")
    elif 2 * sum(max(abs(point.x), abs(point.y)) > 360 for point in points) >= len(points):
        if not column.has_unit:
            remarks.doubt(
                "the points are not in degrees and name no coordinate system; assumed metres. "
                "For feet or Web Mercator, save them as WGS 84."
            )
        scaled = [[(column.factor * p.x, column.factor * p.y) for p in each] for each in by_row]
        return scaled, True
    placed = zip(rows, by_row, strict=True)
    return [[_lon_lat(*to_wgs84(*point), row) for point in each] for row, each in placed], False
