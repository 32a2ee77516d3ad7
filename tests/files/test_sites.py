import numpy as np
import pytest

from uav_env.errors import InputError
from uav_env.files import load_sites


def load(tmp_path, text, carrier=None):
    (tmp_path / "s.csv").write_text(text, encoding="utf-8")
    return load_sites(tmp_path / "s.csv", carrier)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n60,-6.5\n60.01,-6.49",
        "Our sites\n\nLONGITUDE (°);Site Latitude\n-6,5;60\n;\n-6,49;60,01",
        'name,lat/lon\na,"60, -6.5"\nb,"60.01, -6.49"',
        "name;lon/lat\na;-6,5 60\nb;-6,49 60,01",
        "name,geometry\na,POINT (-6.5 60)\nb,POINT (-6.49 60.01)",
        "lat\tlng\n60°N\t6°30'W\n60°0'36\"N\t6.49 W",
        "# x_km y_km\n0 0\n0.5578 1.1142",
        'Easting,Northing\n"500,000",100\n500557.8,"1,214.2"',
    ],
)
def test_positions_match_the_length_of_a_degree_at_60_north(tmp_path, text):
    half = np.array([55_800, 111_412]) * 0.01 / 2
    sites = load(tmp_path, text)
    np.testing.assert_allclose(sites.position_m, np.repeat([-half, half], 3, axis=0), atol=0.2)
    assert sites.azimuth_deg.tolist() == [0, 120, 240] * 2
    assert np.isnan(sites.height_m).all() and np.isnan(sites.tilt_deg).all()


def test_a_network_across_the_180th_meridian_stays_together(tmp_path):
    sites = load(tmp_path, "lat,lon\n0,179.995\n0,-179.995")
    assert np.ptp(sites.position_m[:, 0]) == pytest.approx(1113.2, abs=0.1)


def test_cells_are_sorted_by_site_and_keep_their_antennas(tmp_path):
    header = "x,y,Bearing,Antenna height (ft),Mech tilt,E-tilt\n"
    sites = load(tmp_path, header + "0,0,-90,100,2,4\n500,0,10°,,,\n0,0,360,50,,3")
    assert sites.site.tolist() == [0, 0, 1]
    assert sites.azimuth_deg.tolist() == [270, 0, 10]
    assert sites.position_m[:, 0].tolist() == [-250, -250, 250]
    np.testing.assert_allclose(sites.height_m, [30.48, 15.24, np.nan])
    np.testing.assert_array_equal(sites.tilt_deg, [6, 3, np.nan])


def test_carriers_are_merged_and_reported_or_one_is_chosen(tmp_path):
    text = "x,y,azimuth,earfcn\n0,0,0,125\n0,0,0,6300\n0,0,90,6300\n0,0,200,125"
    merged = load(tmp_path, text)
    assert merged.azimuth_deg.tolist() == [0, 90, 200]
    assert "repeated across carriers" in " ".join(merged.notes)
    for carrier in (6300, 6300.0, "6300"):
        assert load(tmp_path, text, carrier).azimuth_deg.tolist() == [0, 90]
    with pytest.raises(InputError, match="125, 6300"):
        load(tmp_path, text, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "no header names latitude"),
        ("lat,lon\n", "no sites"),
        ("name,x,y\na,0,0\nb,500,90\nc,20,700\nTotal,520,790", "row 5: 'Total' is a summary"),
        ("lat,lon\n51,6\n95,6", "row 3: latitude 95 is outside"),
        ("lat,lon\n51,6\n51,", "row 3, longitude: the value is missing"),
        ("lat,lon\n51,5,6,4", "row 2: has 4 cells"),
        ("lat,lon\n51,6\n51.1,6\n6,51", "row 4: .* swapped"),
        ("lat,lon,lat\n51,6,52", "both give the latitude"),
        ("lat,lon,azimuth\n51,6,north", "row 2, column 'azimuth': 'north'"),
        ("lat,lon,height\n51,6,-3", "row 2, column 'height': -3 is outside"),
        ("x,y\n6.45,51.28\n6.49,51.30", "if these are degrees"),
        ("x,y\n" + "\n".join(f"{i},0" for i in range(513)), "1,539 cells"),
    ],
    ids=lambda value: value[:30],
)
def test_a_broken_table_gets_its_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"s\.csv: .*{message}"):
        load(tmp_path, text)
