"""GeoJSON and bare WKT files, as tables with a column of geometries."""

import json
import re
from collections.abc import Iterator
from typing import Any

from uav_env.errors import InputError
from uav_env.files import limits
from uav_env.files.sites.columns import names_position
from uav_env.files.sites.geometry import WKT, to_wkt
from uav_env.files.tables.reading import Row, Table, clean_cell

_COMMENT = re.compile(r"^[ \t]*(#|//|```).*", re.MULTILINE)
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")  # as in GeoJSON sequences


def read_gis_table(text: str) -> Table | None:
    """Return the table of a JSON or WKT file, or None if the text is neither."""
    text = _COMMENT.sub("", text)
    if re.match(r'[\s\x1e]*(\[\s*)?\{\s*"', text):
        return _json_table(text)
    if WKT.match(text.lstrip('\n\t "')):
        return _wkt_table(text)
    return None


def _wkt_table(text: str) -> Table:
    """A geometry starts on a line of its own, and runs until its brackets close."""
    limits.check_table(text.count("\n"), text.count(","))
    rows, lines, depth = [Row(0, ("geometry",))], [], 0
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            lines.append(line.strip('\t ";'))
            depth += line.count("(") - line.count(")")
        if lines and depth <= 0:
            cell = " ".join(lines).rstrip(",")
            if not cell.endswith(")") and ")" in cell:
                raise InputError(f"row {number}: values follow the geometry; add a header")
            rows.append(Row(number, (cell,)))
            lines, depth = [], 0
    if lines:
        raise InputError("the file ends before its last bracket closes")
    return Table(rows)


def _json_table(text: str) -> Table:
    features = [each for value in _json_values(text) for each in _features(value)]
    if not features:
        raise InputError("the file holds no features")
    located = any(feature["geometry"] for feature in features)
    titles = dict.fromkeys(title for feature in features for title in feature)
    del titles["geometry"]
    if located:  # the geometry overrules properties such as x and y
        titles = dict.fromkeys(["geometry", *(t for t in titles if not names_position(t))])
    limits.check_table(len(features), len(features) * len(titles))
    rows = [
        Row(number, tuple(clean_cell(feature.get(title)) for title in titles), "feature")
        for number, feature in enumerate(features, 1)
    ]
    return Table([Row(0, tuple(titles), "feature"), *rows])


def _json_values(text: str) -> Iterator[Any]:
    # Whole numbers are read as floats, which have no limit of digits. Keys come in any case.
    decoder = json.JSONDecoder(
        parse_int=float, object_hook=lambda items: {k.lower(): v for k, v in items.items()}
    )
    position = 0
    while (gap := _BETWEEN_VALUES.match(text, position)) and gap.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply") from None
        yield from value if isinstance(value, list) else [value]


def _features(value: Any, srid: str = "") -> Iterator[dict[str, Any]]:
    """Yield each feature's properties, with its WKT under "geometry"."""
    if not isinstance(value, dict):
        raise InputError(f"found {str(value)[:40]!r} where a GeoJSON feature should be")
    srid = _srid(value["crs"]) if value.get("crs") else srid
    if isinstance(members := value.get("features"), list):
        for member in members:
            yield from _features(member, srid)
        return
    kind = str(value.get("type")).upper()
    if kind == "FEATURE" or "geometry" in value:
        wkt, properties = to_wkt(value.get("geometry")), value.get("properties")
    elif WKT.match(f"{kind} ("):
        wkt, properties = to_wkt(value), {}
    else:  # a plain record, such as {"lat": 51.53, "lon": -0.03}
        wkt, properties = "", value
    yield (properties if isinstance(properties, dict) else {}) | {"geometry": wkt and srid + wkt}


def _srid(crs: Any) -> str:
    """Return the WKT prefix for the `crs` member, with which GIS tools mark projected files."""
    name = json.dumps(crs).upper()
    if "CRS84" in name:
        return ""
    if code := re.search(r"EPSG(?::[\d.]*:|/0/|\D*)(\d+)", name):
        return f"SRID={code[1]};"
    raise InputError(f"the coordinate system {name[:80]} has no EPSG code; save it as WGS 84")
