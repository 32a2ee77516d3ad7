"""Points as GIS tools write them in one cell: WKT, hexadecimal WKB or a GeoJSON geometry."""

import json
import math
import re
import struct
from typing import Any, NamedTuple

from uav_env.errors import InputError
from uav_env.files.tables.notation import to_number
from uav_env.files.tables.reading import Cell

WKT = re.compile(
    r"(?:SRID=(?P<srid>\d+)\s*;\s*)?"
    r"(?P<kind>(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*(?:ZM|Z|M)?\s*(?=\(|EMPTY)",
    re.IGNORECASE,
)
_WKB_POINT = re.compile(r"(?:\\x|0x)?(0101000[0-9a-f]{35,75})", re.IGNORECASE)
_HAS_SRID = 0x20000000  # in the type of an extended WKB geometry


class Point(NamedTuple):
    """East and north, or longitude and latitude, with the coordinate system if one is named."""

    x: float
    y: float
    crs: str | None = None


def is_geometry(cell: Cell) -> bool:
    text = str(cell)
    is_json = text.startswith("{") and "coordinates" in text.lower()
    return is_json or bool(WKT.match(text) or _WKB_POINT.fullmatch(text))


def read_points(cell: Cell, place: str) -> list[Point]:
    """Return the points of a geometry. Their third coordinate, an altitude, is left out."""
    text = str(cell)
    try:
        if binary := _WKB_POINT.fullmatch(text):
            points = [_wkb_point(bytes.fromhex(binary[1]))]
        else:
            points = _wkt_points(to_wkt(json.loads(text.lower())) if text[:1] == "{" else text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except (ValueError, struct.error, RecursionError):
        points = []
    if not points or not all(math.isfinite(point.x + point.y) for point in points):
        cause = f"{text[:60]!r} is not a point such as 'POINT (-0.03 51.53)'"
        raise InputError(f"{place}: {cause if text else 'the position is missing'}")
    return points


def to_wkt(geometry: Any) -> str:
    """Return a GeoJSON geometry's points as WKT; of a line or an area, only its kind."""
    if not isinstance(geometry, dict):
        return ""
    kind = str(geometry.get("type", "point")).upper()
    if kind == "GEOMETRYCOLLECTION" and isinstance(parts := geometry.get("geometries"), list):
        return f"{kind} ({', '.join(map(to_wkt, parts))})"
    given = geometry.get("coordinates")
    points = given if kind == "MULTIPOINT" else [given] * (kind == "POINT")
    if not isinstance(points, list) or not all(isinstance(point, list) for point in points):
        return ""
    return f"{kind} ({', '.join(' '.join(map(str, point)) for point in points)})"


def _wkt_points(text: str) -> list[Point]:
    parts = list(WKT.finditer(text))
    kinds = {part["kind"].upper().removeprefix("MULTI") for part in parts}
    if "LINESTRING" in kinds:
        raise InputError("this is a line, such as the track of a flight; masts must be points")
    if "POLYGON" in kinds:
        raise InputError("this is an area; masts must be points")
    if not parts or text.count("(") != text.count(")"):
        return []
    crs = parts[0]["srid"] and f"EPSG:{parts[0]['srid']}"
    bare = re.sub(r"[()]", " ", WKT.sub("", text))
    if len(parts) == 1 and parts[0]["kind"].upper() == "POINT":
        # People also type POINT (-0.03, 51.53), and spreadsheets POINT (-0,03 51,53).
        listed = [re.sub(r",\s", " ", bare) if len(bare.split()) > 1 else bare.replace(",", " ")]
    else:
        listed = bare.split(",")
    return [_point(each.split(), crs) for each in listed]


def _point(coordinates: list[str], crs: str | None) -> Point:
    numbers = [number for each in coordinates if (number := to_number(each)) is not None]
    if not 2 <= len(numbers) == len(coordinates) <= 4:
        raise ValueError(coordinates)
    return Point(numbers[0], numbers[1], crs)


def _wkb_point(data: bytes) -> Point:
    if struct.unpack_from("<I", data, 1)[0] & _HAS_SRID:
        srid, x, y = struct.unpack_from("<Idd", data, 5)
        return Point(x, y, f"EPSG:{srid}")
    return Point(*struct.unpack_from("<dd", data, 5))
