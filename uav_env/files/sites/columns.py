"""What the columns of a table of sites mean."""

import math
from dataclasses import dataclass

from uav_env.errors import InputError
from uav_env.files.tables.reading import Cell, Row, words

# Each role's spellings, without spaces or units, in order of preference.
_SPELLINGS = {
    "latitude": "latitude lat breitengrad breite latitud latitudine",
    "longitude": "longitude lon long lng langengrad laengengrad lange longitud longitudine",
    "east": "easting eastings east x utmx utme xcoord xcoordinate xpos posx rechtswert",
    "north": "northing northings north y utmy utmn ycoord ycoordinate ypos posy hochwert",
    "lat_lon": "latlon latlong latlng latitudelongitude",
    "lon_lat": "lonlat longlat lnglat longitudelatitude",
    "east_north": "xy eastnorth eastingnorthing",
    "point": "coordinates coordinate coords gps geometry geom wkt position location",
    "azimuth": "azimuth azimut azi az bearing direction dir orientation heading boresight",
    "height": "height agl heightagl heightaboveground hgt ht hohe hauteur altura z h",
    "tilt": "totaltilt downtilt tilt",
    "mechanical_tilt": "mechanicaltilt mechanicaldowntilt mechtilt mtilt tiltmechanical",
    "electrical_tilt": "electricaltilt electricaldowntilt electilt etilt tiltelectrical ret",
    "carrier": "carrier earfcn earfcndl dlearfcn nrarfcn arfcn uarfcn carrierfrequency frequency "
    "freq channel band frequencyband",
}
_NAMES = {
    name: (role, rank)
    for role, names in _SPELLINGS.items()
    for rank, name in enumerate(names.split())
}
_PREFIXES = ("antenna", "ant", "site", "cell", "sector", "tower", "mast", "bs", "gps", "")
_FACTORS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters", "mhz", "ghz", "khz", "hz"], 1.0),
    **dict.fromkeys(["deg", "degree", "degrees", "dd", "dec", "decimal", "wgs", "84", "in"], 1.0),
    **dict.fromkeys(["ft", "feet"], 0.3048),
    **dict.fromkeys(["rad", "radians"], 180 / math.pi),
    "km": 1000.0,
}
_POSITIONS = (
    ("latitude", "longitude"),
    ("lat_lon",),
    ("lon_lat",),
    ("east", "north"),
    ("east_north",),
    ("point",),
)


@dataclass(frozen=True)
class Column:
    """A column's place and title, and the factor that turns it into metres or degrees."""

    index: int
    title: str
    factor: float


def find_header(rows: list[Row]) -> int | None:
    """Return the index of the first row that names a position, or None."""
    for index, row in enumerate(rows[:100]):
        roles = {meaning[0] for cell in row.cells if (meaning := _meaning(cell))}
        # "Location:" above a table is a caption, unless numbers follow below it.
        if roles == {"point"} and not _numbers_below(row, rows[index + 1 : index + 2]):
            continue
        if any(roles >= set(position) for position in _POSITIONS):
            return index
    return None


def name_columns(header: Row) -> dict[str, Column]:
    """Return the column for each role, keeping only the best way to give the position."""
    found: dict[str, dict[int, Column]] = {}
    for index, cell in enumerate(header.cells):
        if meaning := _meaning(cell):
            role, rank, factor = meaning
            if twin := found.setdefault(role, {}).get(rank):
                raise InputError(
                    f"row {header.number}: columns {twin.title!r} and {cell!r} both give the "
                    f"{role.replace('_', ' ')}; remove one"
                )
            found[role][rank] = Column(index, str(cell), factor)
    best = next(position for position in _POSITIONS if found.keys() >= set(position))
    unused = {role for position in _POSITIONS if position != best for role in position}
    if "tilt" in found:
        unused |= {"mechanical_tilt", "electrical_tilt"}
    return {role: ranked[min(ranked)] for role, ranked in found.items() if role not in unused}


def _numbers_below(header: Row, below: list[Row]) -> bool:
    cells = (row[i] for row in below for i, title in enumerate(header.cells) if _meaning(title))
    return any(sum(word.isdecimal() for word in words(cell)) >= 2 for cell in cells)


def _meaning(title: Cell) -> tuple[str, int, float] | None:
    """Return a title's role, its rank among that role's spellings, and its unit's factor."""
    parts, factor = words(title), 1.0
    while len(parts) > 1 and parts[-1] in _FACTORS:
        factor *= _FACTORS[parts.pop()]
    name = "".join(parts)
    for prefix in reversed(_PREFIXES):
        if name.startswith(prefix) and (known := _NAMES.get(name.removeprefix(prefix))):
            return known[0], 100 * known[1] + _PREFIXES.index(prefix), factor
    return None
