"""Positions in one cell, GIS formats, operators, and files that are not lists of masts."""

import json
import struct

import numpy as np
import pyproj
import pytest
from scipy.spatial.distance import pdist

from uav_env import InputError, UAVUplinkEnv
from uav_env.files import FileWarning, load_sites

pytestmark = pytest.mark.filterwarnings("error::uav_env.files.FileWarning")

ALPS = [(11.120, 47.310), (11.151, 47.322), (11.163, 47.298), (11.109, 47.335)]  # lon, lat
TOKYO = [(x + 128.5, y - 11.6) for x, y in ALPS]


@pytest.fixture
def load(tmp_path):
    def read(text, carrier=None, encoding="utf-8"):
        (tmp_path / "sites.txt").write_text(text, encoding=encoding)
        return load_sites(tmp_path / "sites.txt", carrier)

    return read


def lines(header, template, points=ALPS):
    return "\n".join([header, *(template.format(x=x, y=y) for x, y in points)])


def assert_geodesic(sites, points=ALPS):
    geod = pyproj.Geod(ellps="WGS84")
    right = pdist(points, lambda one, other: geod.inv(*one, *other)[2])
    np.testing.assert_allclose(pdist(sites.position_m[::3]), right, rtol=1e-5)


def features(points=ALPS, **properties):
    return [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": p},
            "properties": properties,
        }
        for p in points
    ]


def collection(members, **more):
    return json.dumps({"type": "FeatureCollection", "features": members, **more}, indent=1)


def projected(code):
    to_grid = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    return [to_grid.transform(*point) for point in ALPS]


def wkb(x, y):
    return struct.pack("<BIIdd", 1, 0x20000001, 4326, x, y).hex().upper()


FORMS = {
    "geojson": collection(features()),
    "geojson, altitudes": collection(features([(*point, 800) for point in ALPS])),
    "geojson, misleading properties": collection(features(x=1, y=2, lat=0, lon=0)),
    "geojson, comment": "// our masts\n" + collection(features()),
    "geojson, capitals": collection(features()).upper(),
    "geojson, mercator": collection(
        features(projected(3857)), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    ),
    "geojson, crs84": collection(
        features(), crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    ),
    "geojson, one a line": "\n".join(map(json.dumps, features())),
    "geojson, multipoint": json.dumps({"type": "MultiPoint", "coordinates": ALPS}),
    "json records": json.dumps([{"lat": y, "lng": x} for x, y in ALPS]),
    "bare wkt": lines("", "POINT ({x} {y})"),
    "bare multipoint": "MULTIPOINT (" + ",\n".join(f"({x} {y})" for x, y in ALPS) + ")",
    "bare collection": f"GEOMETRYCOLLECTION({','.join(f'POINT({x} {y})' for x, y in ALPS)})",
    "lone wkt column": lines("WKT", "POINT ({x} {y})"),
    "lone ewkt column": lines("geom", "SRID=4326;POINT({x} {y})"),
    "wkt of any title": lines("name,the_geom", "a,Point Z ({x} {y} 800)"),
    "wkt in utm": lines("name,shape", "a,SRID=32632;POINT({x} {y})", projected(32632)),
    "wkt beside feet": lines("X,Y,WKT", "{x}e4,{y}e4,POINT ({x} {y})"),
    "wkt with decimal commas": lines("name;wkt", "a;POINT ({x} {y})").replace(".", ","),
    "wkb": "id,geom\n" + "\n".join(f"1,{wkb(*point)}" for point in ALPS),
    "geojson cells": lines("id;geo_shape", '1;{{"coordinates": [{x}, {y}], "type": "Point"}}'),
    "geo_point_2d": lines("id;Geo Point 2D", "1;{y}, {x}"),
    "order in the title": lines('id,"Coordinates (lon, lat)"', '1,"[{x}, {y}]"'),
    "lone unquoted pairs": lines("lat/lon", "{y},{x}"),
    "hemispheres": lines("id;coordinates", "1;{x} E {y} N"),
    "address beside pairs": lines("position;location", "rooftop;{y}N {x}E"),
    "coverage beside degrees": lines("lat,lon,area", '{y},{x},"POLYGON ((0 0, 1 1, 0 1))"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_distances_on_the_ellipsoid(load, form):
    assert_geodesic(load(FORMS[form]))


def test_geojson_properties_are_columns_in_any_encoding(load):
    members = features(ALPS[:2], Azimuth=90, height=25.5, band=800) + features(band=1800)
    sites = load(collection(members), carrier=800, encoding="utf-16")
    assert sites.azimuth_deg.tolist() == [90, 90] and sites.height_m.tolist() == [25.5, 25.5]


@pytest.mark.parametrize("template", ['1,"[{x}, {y}]"', "1,{y} {x}"])
def test_a_longitude_past_90_degrees_settles_the_order(load, template):
    assert_geodesic(load(lines("id,coordinates", template, TOKYO)), TOKYO)


def test_gym_make_warns_of_pairs_that_could_be_in_either_order(tmp_path):
    (tmp_path / "s.csv").write_text(lines("id,coordinates", '1,"[{x}, {y}]"'))
    with pytest.warns(FileWarning, match="assumed latitude 11.12, longitude 47.31"):
        UAVUplinkEnv(sites=tmp_path / "s.csv")


def test_points_off_the_globe_are_metres_with_a_warning(load):
    with pytest.warns(FileWarning, match="assumed metres"):
        assert load("POINT (500000 100)\nPOINT (500300 500)").spacing_m == 500


def test_the_assumed_unit_and_the_spacing_are_stated(load):
    rows = "\n0,0\n5280,0\n0,5280"
    notes = " ".join(load(f"X,Y{rows}").notes)
    assert "Assumed metres" in notes and "typically 5,280 m" in notes
    feet = load(f"X (ft),Y (ft){rows}")
    assert feet.spacing_m == pytest.approx(1609.344) and "Assumed" not in " ".join(feet.notes)


OPERATORS = "x,y,carrier,frequency\n0,0,3,800 MHz\n900,0,O2,800/1800\n0,700,O2,1800\n50,400,3,3"


@pytest.mark.parametrize(
    ("carrier", "spacing"), [(800, 900), ("1800", np.hypot(900, 700)), ("o2", np.hypot(900, 700))]
)
def test_a_carrier_is_a_frequency_or_an_operator(load, carrier, spacing):
    sites = load(OPERATORS, carrier)
    assert len(sites.site) == 6 and sites.spacing_m == pytest.approx(spacing)


def test_operators_are_not_called_frequencies(load):
    notes = " ".join(load(OPERATORS).notes)
    assert "operators 3, O2 on one band" in notes and "carriers 3, 800, 1800 on one band" in notes
    assert "with 3 in 'frequency'" in " ".join(load(OPERATORS, 3).notes)


def track(step_deg, count=20):
    return [(11.12 + step_deg * i, 47.31 + step_deg * i) for i in range(count)]


@pytest.mark.parametrize("count", [20, 600])
def test_a_flights_log_is_refused(load, count):
    with pytest.raises(InputError, match=r"track of a flight.* 4 m apart, with 'time' and 'RSRP'"):
        load(lines("time,lat,lon,heading,RSRP", "10:00,{y},{x},45,-85", track(3e-5, count)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("lat,lon", "{y},{x}", track(3e-5)), "only 4 m apart"),
        (lines("Timestamp,lat,lon", "0,{y},{x}", track(2e-3)), "log of a flight"),
        (lines("time,lat,lon,rsrp_dbm", "0,{y},{x},-90"), "log of a flight"),
        ("x,y\n0,0\n12,5\n20,18", "only 13 m apart.* unit"),
    ],
    ids=["bare track", "sparse track", "measurements", "kilometres"],
)
def test_what_may_be_no_masts_is_warned_of(load, text, message):
    with pytest.warns(FileWarning, match=message):
        assert any(note.startswith("Warning") for note in load(text).notes)


def test_masts_along_a_road_or_with_a_date_draw_no_warning(load):
    assert load(lines("lat,lon", "{y},{x}", track(5e-3))).site[-1] == 19
    assert_geodesic(load(lines("lat,lon,update time", "{y},{x},2020")))


LINE = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": ALPS}}
BROKEN = {
    "feature 1: this is a line": collection([LINE]),
    "feature 5: this is a line": collection([*features(), LINE]),
    "row 1: this is a line": "LINESTRING (0 0, 1 1)",
    "row 2: this is an area": 'name,wkt\na,"POLYGON ((0 0, 1 1, 0 1))"',
    "feature 5: the position is missing": collection([*features(), LINE | {"geometry": None}]),
    "feature 1: latitude 139.62 .* swapped": collection(features([p[::-1] for p in TOKYO])),
    "feature 1: .* is not a point": collection(features([("a", "b")])),
    "feature 1, column 'height'": collection(features(height="tall")),
    "holds no features": collection([]),
    "not valid JSON": collection(features())[:-40],
    "nested too deeply": '{"a":' * 100_000,
    "EPSG:999999 is not a known": "SRID=999999;POINT (1 2)",
    "row 3: .* is not a point": "id,wkt\n1,POINT (1 2)\n2,POINT EMPTY",
    "no header names": "id,shape,azimuth\n1,,10\n2,POINT (1 2),20",
    "last bracket": "POINT (1 2)\nPOINT (1 2.",
    "row 1: values follow": "POINT (1 2),120",
    "row 3: latitude 473": "coordinates\n47.3 11.1\n473 11.2\n47.4 11.2",
    "only one of 'x_km' and 'y'": "x_km,y\n0,0\n1,1",
    "KML": '<?xml version="1.0"?><kml/>',
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_gets_its_place_and_cause(load, message):
    with pytest.raises(InputError, match=message):
        load(BROKEN[message])


@pytest.mark.parametrize(
    ("written", "azimuths"),
    [
        *((each, [0, 120]) for each in ("0,120", "0, 120", "0;120", "0°/120°", "0 120", "0|120")),
        *((each, [0, 90]) for each in ([0, 90], ["0", "90"], "{0,90}", "(2:0,90)", "[0 90]")),
        ("30,150,270", [30, 150, 270]),
        ("30.5,150", [30.5, 150]),
        ("12,5; 120", [12.5, 120]),
        ("12,5", [12.5]),
        ("70,000", [70]),
        ("N/A", [0, 120, 240]),
        ([], [0, 120, 240]),
    ],
)
def test_a_list_of_azimuths_gives_one_sector_each(load, written, azimuths):
    sites = load(json.dumps({"features": features(azimuth=written)}))
    assert sites.azimuth_deg.tolist() == azimuths * 4


def test_heights_and_tilts_go_with_their_azimuths(load):
    sites = load(lines("lon,lat,azimuths,tilt,height", '{x},{y},"90,210","2,4",30 m'))
    assert sites.azimuth_deg.tolist() == [90, 210] * 4
    assert sites.tilt_deg.tolist() == [2, 4] * 4 and sites.height_m.tolist() == [30] * 8
    with pytest.raises(InputError, match="2 values for 3 azimuth"):
        load(lines("lon,lat,azimuth,tilt", "{x},{y},0/120/240,2/4"))


def test_a_comma_that_may_be_a_decimal_mark_is_settled_by_the_table_or_refused(load):
    german = "x;y;azimuth;tilt\n0,5;0;{};2,5\n500;0;10;0"
    assert load(german.format("12,25")).azimuth_deg.tolist() == [12.25, 10]
    assert load(german.format("0/120")).tilt_deg.tolist() == [2.5, 2.5, 0]
    for text in (german.format("90,210"), json.dumps(features(azimuth="12,25"))):
        with pytest.raises(InputError, match="one azimuth or two"):
            load(text)


@pytest.mark.parametrize("header", ["", "radio,mcc,net,area,cell,unit,lon,lat,range,a,b,c,d,e\n"])
def test_an_operator_of_an_opencellid_export_is_chosen_by_its_codes(load, header):
    def row(radio, country, network, point):
        return f"{radio},{country},{network},5,7,,{point[0]},{point[1]},900,12,1,16,17,0\n"

    others = row("GSM", 262, 2, (11.2, 47.4)) + row("GSM", 262, 7, (11.3, 47.4))
    text = header + "".join(row("LTE", 262, 3, point) for point in ALPS) + others
    for carrier in (3, "03", "262-3", "262-03", 26203, "lte"):
        assert_geodesic(load(text, carrier))
    assert "operators 262-02, 262-03, 262-07 on one band" in " ".join(load(text).notes)
    abroad = text + row("LTE", 232, 3, (11.4, 47.3))
    assert_geodesic(load(abroad, "262-03"))
    with pytest.raises(InputError, match="232-03 or 262-03"):
        load(abroad, 3)
