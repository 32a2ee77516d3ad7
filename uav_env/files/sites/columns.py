"""What the columns of a table of sites mean."""

import math
import re
from dataclasses import dataclass, replace

from uav_env.errors import InputError
from uav_env.files.sites.geometry import is_geometry
from uav_env.files.tables.notation import to_number
from uav_env.files.tables.reading import Cell, Row, words

# Each role's spellings, without spaces or units, in order of preference.
_SPELLINGS = {
    "latitude": "latitude lat breitengrad breite latitud latitudine",
    "longitude": "longitude lon long lng langengrad laengengrad lange longitud longitudine",
    "east": "easting eastings east x utmx utme xcoord xcoordinate xpos posx rechtswert",
    "north": "northing northings north y utmy utmn ycoord ycoordinate ypos posy hochwert",
    "lat_lon": "latlon latlong latlng latitudelongitude geopoint2d geopoint",
    "lon_lat": "lonlat longlat lnglat longitudelatitude",
    "east_north": "xy eastnorth eastingnorthing",
    "pair": "coordinates coordinate coords coord coordonnees koordinaten coordenadas gps "
    "geolocation geolocalisation geometry geom wkt position location point",
    "azimuth": "azimuth azimut azi az bearing direction dir orientation heading boresight "
    "azimuths bearings directions",
    "height": "height agl heightagl heightaboveground hgt ht hohe hauteur altura z h heights",
    "tilt": "totaltilt downtilt tilt downtilts tilts",
    "mechanical_tilt": "mechanicaltilt mechanicaldowntilt mechtilt mtilt tiltmechanical",
    "electrical_tilt": "electricaltilt electricaldowntilt electilt etilt tiltelectrical ret",
    "carrier": "carrier",
    "frequency": "earfcn earfcndl dlearfcn nrarfcn arfcn uarfcn carrierfrequency frequency freq "
    "channel band frequencyband frequencies bands radio",
    "operator": "operator operatorname carriername networkoperator mno provider "
    "betreiber operateur plmn mccmnc",
    "network_code": "mnc net mobilenetworkcode",
    "country_code": "mcc mobilecountrycode",
}
_NAMES = {
    name: (role, rank)
    for role, names in _SPELLINGS.items()
    for rank, name in enumerate(names.split())
}
_CARRIER_ROLES = ("carrier", "frequency", "operator", "network_code")
_PREFIXES = ("antenna", "ant", "site", "cell", "sector", "tower", "mast", "bs", "gps", "")
_FACTORS = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters", "mhz", "ghz", "khz", "hz"], 1.0),
    **dict.fromkeys(["deg", "degree", "degrees", "dd", "dec", "decimal", "wgs", "84", "in"], 1.0),
    **dict.fromkeys(["ft", "feet"], 0.3048),
    **dict.fromkeys(["rad", "radians"], 180 / math.pi),
    "km": 1000.0,
}
# The ways to give a position, in order of preference. A column of geometries has any title.
_POSITIONS = (
    ("latitude", "longitude"),
    ("lat_lon",),
    ("lon_lat",),
    ("geometry",),
    ("east", "north"),
    ("east_north",),
    ("pair",),
)
_POSITION_ROLES = {role for position in _POSITIONS for role in position}
_ORDERED_PAIRS = {  # titles such as "Coordinates (lon, lat)"
    "lat_lon": re.compile(r"\blat(itude)? (lon|long|lng|longitude)\b"),
    "lon_lat": re.compile(r"\b(lon|long|lng|longitude) lat(itude)?\b"),
}
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Column:
    """A column's meaning and place, and the factor that turns it into metres or degrees."""

    role: str
    index: int
    title: str
    rank: int = 0  # among the spellings of its role
    factor: float = 1.0
    has_unit: bool = False
    country: int | None = None  # the index of the column that a network code belongs with

    @property
    def meaning(self) -> str:
        pairs = {"lat_lon": "latitude and longitude", "lon_lat": "longitude and latitude"}
        pairs |= {"east_north": "east and north", "pair": "coordinates"}
        return pairs.get(self.role, self.role.replace("_", " "))


@dataclass(frozen=True)
class Columns:
    by_role: dict[str, Column]  # the best of each role, for one way to give the position
    carriers: list[Column]  # all that name a carrier, a frequency or an operator


def find_header(rows: list[Row]) -> int | None:
    """Return the index of the first row that names a position or heads geometries, or None."""
    for index, row in enumerate(rows[:_SAMPLE_ROWS]):
        below = rows[index + 1 : index + 2]
        columns = _titled(row)
        roles = {column.role for column in columns}
        if below and any(map(is_geometry, below[0].cells)):
            is_data = any(is_geometry(cell) or to_number(cell) is not None for cell in row.cells)
            return None if is_data else index
        # "Location:" above a table is a caption, unless numbers follow below it.
        if roles == {"pair"} and not any(_holds_pair(r, c, row) for r in below for c in columns):
            continue
        if any(roles >= set(position) for position in _POSITIONS):
            return index
    return None


def names_position(title: str) -> bool:
    column = _meaning(0, title)
    return column is not None and column.role in _POSITION_ROLES


def name_columns(header: Row, rows: list[Row]) -> Columns:
    """Return what each column means, by its title; geometries are known by their cells."""
    columns = _titled(header)
    _check_no_twins(columns, header)
    columns += _geometry_columns(header, rows[:_SAMPLE_ROWS])
    # Of "location" and "coordinates", one may be an address.
    columns.sort(key=lambda c: (c.role == "pair" and not _holds_pair(rows[0], c, header), c.rank))
    best: dict[str, Column] = {}
    for column in columns:
        best.setdefault(column.role, column)
    position = next((each for each in _POSITIONS if best.keys() >= set(each)), None)
    if position is None:
        raise InputError(f"{header.place}: no column holds a position in every row")
    unused = _POSITION_ROLES - set(position) | set(_CARRIER_ROLES)
    if "tilt" in best:
        unused |= {"mechanical_tilt", "electrical_tilt"}
    kept = sorted((c for c in best.values() if c.role not in unused), key=lambda c: c.index)
    carriers = [column for role in _CARRIER_ROLES for column in columns if column.role == role]
    if country := best.get("country_code"):
        carriers = [
            replace(c, country=country.index) if c.role == "network_code" else c for c in carriers
        ]
    return Columns({column.role: column for column in kept}, carriers)


def _titled(header: Row) -> list[Column]:
    return [column for each in enumerate(header.cells) if (column := _meaning(*each))]


def _check_no_twins(columns: list[Column], header: Row) -> None:
    first: dict[tuple[str, int], Column] = {}
    for column in columns:
        twin = first.setdefault((column.role, column.rank), column)
        if twin is not column and column.role not in _CARRIER_ROLES:
            raise InputError(
                f"{header.place}: columns {twin.title!r} and {column.title!r} both give the "
                f"{column.meaning}; remove one"
            )


def _geometry_columns(header: Row, rows: list[Row]) -> list[Column]:
    """Return the columns of geometries. One of areas, such as coverage, gives no position."""
    found = []
    for index, title in enumerate(header.cells):
        cells = [str(row[index]).upper() for row in rows if row[index] != ""]
        areas = all("POLYGON" in cell for cell in cells)
        if cells and all(map(is_geometry, cells)) and not (areas and len(_titled(header)) > 1):
            _, factor, has_unit = _without_units(title)
            found.append(Column("geometry", index, str(title), areas, factor, has_unit))
    return found


def _holds_pair(row: Row, column: Column, header: Row) -> bool:
    """Below a lone title, a pair without quotation marks has been split into several cells."""
    cells = row.cells if len(header.cells) == 1 else [row[column.index]]
    return sum(word.isdecimal() for cell in cells for word in words(cell)) >= 2


def _without_units(title: Cell) -> tuple[list[str], float, bool]:
    parts, factor = words(title), 1.0
    count = len(parts)
    while len(parts) > 1 and parts[-1] in _FACTORS:
        factor *= _FACTORS[parts.pop()]
    return parts, factor, len(parts) < count


def _meaning(index: int, title: Cell) -> Column | None:
    parts, factor, has_unit = _without_units(title)
    name = "".join(parts)
    for prefix in reversed(_PREFIXES):
        if name.startswith(prefix) and (known := _NAMES.get(name.removeprefix(prefix))):
            rank = 100 * known[1] + _PREFIXES.index(prefix)
            return Column(known[0], index, str(title), rank, factor, has_unit)
    for role, pattern in _ORDERED_PAIRS.items():
        rest = pattern.sub("", " ".join(parts)).replace(" ", "")
        if rest != name and _NAMES.get(rest, ("",))[0] == "pair":
            return Column(role, index, str(title))
    return None
