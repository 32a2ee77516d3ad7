"""Coordinates as people write them, and their projection to metres."""

import re
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from uav_env.errors import InputError
from uav_env.files.tables.notation import not_a_number, to_number
from uav_env.files.tables.reading import Cell

if TYPE_CHECKING:
    import pyproj

_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<degrees>{_PART})"
    rf"(?:[°:\s]+(?P<minutes>{_PART})(?:['′’:\s]+(?P<seconds>{_PART}))?)?"
    r"[°'′’\"″”\s]*(?P<after>[NSEW])?"
)
_SEPARATORS = (r"[;/|]", r",\s+", r",", r"(?<=[NSEW]),?\s*(?=\d)", r"\s+(?=[NSEW]\s*\d)", r"\s+")


def to_degrees(cell: Cell, name: str, place: str) -> float:
    """Return a "latitude" or "longitude" written as -6.5, 6,5 W or 6°30'0"W."""
    value = to_number(cell)
    if value is None:
        value = _sexagesimal(str(cell), "NS" if name == "latitude" else "EW")
    if value is None:
        raise not_a_number(cell, f"{place}, {name}")
    low, high = (-90, 90) if name == "latitude" else (-180, 360)
    if not low <= value <= high:
        hint = "; are latitude and longitude swapped?" if abs(value) <= 180 else ""
        raise InputError(f"{place}: {name} {value:g} is outside {low} to {high} degrees{hint}")
    return value


def _sexagesimal(text: str, hemispheres: str) -> float | None:
    match = _ANGLE.fullmatch(text.upper())
    if not match:
        return None
    letter = (match["before"] or "") + (match["after"] or "")
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    numbers = [float(part.replace(",", ".")) for part in parts]
    if letter not in ("", *hemispheres) or (letter and match["sign"]):
        return None
    if any(n >= 60 for n in numbers[1:]) or not all(part.isdecimal() for part in parts[:-1]):
        return None
    sign = -1 if match["sign"] == "-" or letter in ("S", "W") else 1
    return sign * sum(number / 60**power for power, number in enumerate(numbers))


def split_pair(cell: Cell, place: str) -> tuple[str, str]:
    """Return the two coordinates in one cell, in the order written."""
    text = str(cell).upper().strip("()[] ")
    if commas := re.fullmatch(r"(-?\d+(?:,\d+)?) +(-?\d+(?:,\d+)?)", text):
        return commas[1], commas[2]
    for separator in _SEPARATORS:
        parts = [part.strip() for part in re.split(separator, text)]
        if len(parts) == 2 and all(parts):
            return parts[0], parts[1]
    if commas := re.fullmatch(r"(-?\d+,\d+),(-?\d+,\d+)", text):
        return commas[1], commas[2]
    raise InputError(f"{place}: {cell!r} is not a pair of coordinates such as '51.53, -0.03'")


def longitude_is_first(first: str, second: str) -> bool | None:
    """Return what the hemisphere letters of a pair say about its order, if it has any."""
    for text, letters in ((first, "EW"), (second, "NS")):
        if found := re.search("^[NSEW]|[NSEW]$", text):
            return found[0] in letters
    return None


def to_wgs84(x: float, y: float, crs: str | None) -> tuple[float, float]:
    """Return the longitude and latitude of a point in a named coordinate system."""
    return (x, y) if crs in (None, "EPSG:0", "EPSG:4326") else _transformer(crs).transform(x, y)


@cache
def _transformer(crs: str) -> "pyproj.Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{crs} is not a known coordinate system; save it as WGS 84") from None


def project(lon_lat: np.ndarray) -> np.ndarray:
    """Return east and north in metres [point, 2], azimuthal equidistant about the median point."""
    import pyproj

    longitude, latitude = lon_lat.T
    # Offsets from one of the points keep a network across the 180th meridian together.
    offsets = (longitude - longitude[0] + 180) % 360 - 180
    centre = float((longitude[0] + np.median(offsets) + 180) % 360 - 180)
    projection = pyproj.Proj(
        proj="aeqd", lon_0=centre, lat_0=float(np.median(latitude)), ellps="WGS84"
    )
    return np.column_stack(projection(longitude.tolist(), latitude.tolist()))
