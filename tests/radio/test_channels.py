import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial import KDTree

from uav_env import Paths, Scenario, Setup, UAVUplinkEnv
from uav_env.files import SiteTable
from uav_env.radio import propagation
from uav_env.radio.angles import arctan2_deg
from uav_env.radio.fading import DelayLine, delay_profile
from uav_env.radio.normals import standard_normal
from uav_env.scenario.parameters import Fading, Propagation

STILL = {"propagation": {"shadowing_db": 0}, "fading": {"k_factor_db": 200}}


def angle_between(a, b):
    return abs((a - b + 180) % 360 - 180)


@pytest.mark.parametrize("beamwidth", [60, 30, 360])
def test_gains_follow_a_link_budget_worked_out_here(beamwidth):
    scenario = STILL | {"uav": {"beamwidth_deg": beamwidth}}
    env = UAVUplinkEnv(sites=4, active_fraction=1.0, scenario=scenario)
    env.reset(seed=3)
    placed, cells = env.simulation.episodes[0].channel.drop.placement, env.setup.network.cells
    gain_db = 10 * np.log10(env.true_gains()[..., 7])
    for uav, cell in np.ndindex(12, 12):
        to_own = cells.position_m[uav] - placed.position_m[uav]
        beams = placed.heading_deg[uav, 0] + np.arange(0, 360, beamwidth)
        own_bearing = math.degrees(math.atan2(to_own[1], to_own[0]))
        beam = min(beams, key=lambda b: angle_between(b, own_bearing))
        east, north = placed.position_m[uav] - cells.position_m[cell]
        ground, azimuth = math.hypot(east, north), math.degrees(math.atan2(north, east))
        sideways = 12 * (angle_between(azimuth, 120 * (cell % 3)) / 120) ** 2
        upward = min(12 * ((math.degrees(math.atan2(25, ground)) + 8.5) / 13) ** 2, 20)
        on_board = min(12 * (angle_between(azimuth + 180, beam) / beamwidth) ** 2, 20)
        loss = 32.8 + 21 * math.log10(math.hypot(ground, 25)) + min(sideways + upward, 25)
        assert gain_db[uav, cell] == pytest.approx(-loss - on_board * (beamwidth < 360), abs=1e-3)


def test_uavs_fill_their_own_hexagons_evenly():
    cells = Setup.from_options().network.cells
    home = np.arange(48).repeat(400)
    points = cells.draw_positions(home, np.random.default_rng(0))
    boresight = np.radians(cells.azimuth_deg)
    centres = cells.position_m + 2000 / 3 * np.column_stack([np.cos(boresight), np.sin(boresight)])
    distance, nearest = KDTree(centres).query(points)
    assert (nearest == home).all()
    # A regular hexagon of radius R has a mean squared radius of 5 R² / 12.
    assert np.mean(distance**2) == pytest.approx(5 / 12 * (2000 / 3) ** 2, rel=0.01)


def test_with_wrap_around_every_site_has_six_neighbours_at_each_distance():
    network = Setup.from_options(scenario="urban_macro").network
    view = network.cells.masts.view(network.cells.position_m[::3].copy(), np.ones((19, 1), "f4"))
    distances = np.sort(view.ground_m, axis=1) / 500
    expected = np.repeat([0, 1, math.sqrt(3), 2], [1, 6, 6, 6])
    np.testing.assert_allclose(distances, np.tile(expected, (19, 1)), atol=1e-4)


def test_uavs_stay_near_real_sites_and_in_front_of_their_sectors():
    sites = np.array([(0, 0), (900, 0), (400, 800), (1e5, 0), (1e5, 900), (1e5 + 800, 400)])
    site, azimuth, blank = np.arange(6).repeat(3), np.tile([0.0, 120, 240], 6), np.full(18, np.nan)
    cells = Setup.from_options(
        sites=SiteTable(sites[site], site, azimuth, blank, blank, ())
    ).network.cells
    home = np.arange(18).repeat(100)
    east, north = (cells.draw_positions(home, np.random.default_rng(0)) - sites[site[home]]).T
    assert np.hypot(east, north).max() < 700
    compass = np.degrees(np.arctan2(east, north))
    assert np.mean(angle_between(compass, azimuth[home]) < 65) > 0.99


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_shadowing_has_its_spread_and_its_correlation_between_sectors(correlation):
    network = Setup.from_options(
        scenario={"propagation": {"sector_correlation": correlation}}
    ).network
    placed = network.draw_placement(np.zeros(4000, int), np.random.default_rng(0))
    mean = network.budget(placed._replace(shadowing=0 * placed.shadowing)).gain_db
    shadow = network.budget(placed).gain_db - mean
    assert shadow.std() == pytest.approx(4.4, rel=0.01)
    assert np.corrcoef(shadow[:, :4].T)[0, [1, 3]] == pytest.approx([correlation, 0], abs=0.05)


def test_bulk_normals_are_normal_and_independent():
    draws = standard_normal((2, 50_000), np.random.default_rng(0))
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws**2)[0, 1]) < 0.02


def test_fading_by_modes_matches_the_delay_line_tap_by_tap():
    fading, rng, count = Fading(decay_ns=30, tap_spacing_ns=5), np.random.default_rng(0), 20_000
    frequency = np.linspace(-4.5e6, 4.5e6, 20)
    line = DelayLine(fading, frequency)
    ours = line.gains(np.ones((1, count), np.float32), line.draw(1, count, rng))[0]
    delay, power = delay_profile(fading)
    taps = np.sqrt(power / 2)[:, None] * (rng.normal(size=(25, count, 2)) @ [1, 1j])
    taps[0] = np.sqrt(power[0])
    plain = np.abs(np.exp(-2j * np.pi * np.outer(frequency, delay)) @ taps) ** 2
    assert stats.ks_2samp(ours[0] / ours[-1], plain[0] / plain[-1]).pvalue > 0.01
    k = 10**1.5
    assert stats.kstest(2 * (k + 1) * ours[5], stats.ncx2(2, 2 * k).cdf).pvalue > 0.01


def test_aerial_models_match_the_reference_points(reference):
    points = reference("tr36777_points")["computed_points"]
    assert points
    for point in points:
        model = propagation.AERIAL_MODELS[point["scenario"].lower().replace("-", "_")]
        paths = Paths(*(np.float32(point[key]) for key in ("d2d_m", "d3d_m", "h_ut_m")), 0)
        names = ("p_los", "pl_los_db", "pl_nlos_db", "sigma_los_db", "sigma_nlos_db")
        for name, value in zip(names, model(paths, point["fc_ghz"]), strict=True):
            if point[name] is not None:
                assert value == pytest.approx(point[name], abs=1e-4 if name == "p_los" else 0.01)


def test_a_path_is_in_sight_as_often_as_the_model_says():
    paths = Paths(np.array(500.0), np.array(500.6), np.array(50.0), np.linspace(0, 1, 1001))
    _, sigma = propagation.Aerial(Propagation(model="uma_av"), np.array(25.0)).loss_db(paths)
    d1, p1 = 460 * math.log10(50) - 700, 4300 * math.log10(50) - 3800
    assert np.mean(sigma < 6) == pytest.approx(
        d1 / 500 + math.exp(-500 / p1) * (1 - d1 / 500), abs=2e-3
    )


def flying(sites=16, **changes):
    scenario = Scenario().updated({"flight": {"path": "straight"}}).updated(changes)
    env = UAVUplinkEnv(sites=sites, active_fraction=1.0, scenario=scenario, step="interval")
    env.reset(seed=0)
    return env, env.simulation.episodes[0].channel, np.arange(3 * sites)


def test_shadowing_in_flight_decorrelates_over_its_correlation_distance():
    _, channel, uavs = flying(sites=36)
    first = channel._placement(uavs, 0).shadowing.ravel()
    assert first.std() == pytest.approx(1, abs=0.03)
    for metres in (10, 50, 150):
        later = channel._placement(uavs, metres / 20).shadowing.ravel()
        assert np.corrcoef(first, later)[0, 1] == pytest.approx(math.exp(-metres / 50), abs=0.04)


def test_fading_in_flight_correlates_as_bessel_j0():
    # Of pure scatter, the power's correlation is J0 squared.
    _, channel, uavs = flying(sites=36, fading={"k_factor_db": -100})
    network, doppler_hz = channel._network, 20 * 1.8e9 / 299_792_458

    def fade(time_s):
        mean, _ = network.mean_gain(
            network.budget(channel._placement(uavs, time_s)), channel._serving
        )
        return (channel.gains(uavs, time_s)[:, 0] / mean).ravel()

    def scatter(time_s):
        return np.array([channel._scatter[uav].at(time_s) for uav in uavs])

    for lag_s in (0.001, 0.002, 0.0032, 0.005, 0.02):
        theory = special.j0(2 * math.pi * doppler_hz * lag_s)
        assert np.mean(scatter(0.0) * scatter(lag_s)) == pytest.approx(theory, abs=0.02)
        assert np.corrcoef(fade(0), fade(lag_s))[0, 1] == pytest.approx(theory**2, abs=0.09)


@pytest.mark.parametrize(("path", "turns"), [("straight", False), ("waypoints", True)])
def test_uavs_fly_at_their_speed(path, turns):
    _, channel, uavs = flying(
        sites=1, flight={"path": path}, traffic={"full_buffer_intervals": 1000}
    )
    track = np.array([channel.positions_m(uavs, time_s)[:, :2] for time_s in range(21)])
    np.testing.assert_allclose(np.linalg.norm(np.diff(track, axis=0), axis=2), 20, atol=1e-2)
    assert (np.linalg.norm(track[-1] - track[0], axis=1) < 399).all() == turns


def test_hysteresis_makes_handovers_rarer():
    def handovers(hysteresis_db):
        _, channel, uavs = flying(sites=4, flight={"hysteresis_db": hysteresis_db})
        serving = [channel.associate(uavs, time_s)[0] for time_s in np.arange(0, 20, 0.2)]
        return np.count_nonzero(np.diff(serving, axis=0))

    assert handovers(0) > 2 * handovers(6) > 0


@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
def test_with_no_margin_the_strongest_cell_serves(traffic):
    scenario = {"scheduling": {"association_margin_db": 0}, "uav": {"beamwidth_deg": 360}}
    env = UAVUplinkEnv(sites=4, traffic=traffic, scenario=scenario)
    env.reset(seed=0)
    channel = env.simulation.episodes[0].channel
    serving, _ = channel.associate(np.arange(len(channel.mean_gain)), 0)
    assert (channel.mean_gain.argmax(axis=1) == serving).all()


def test_our_arctangent_is_numpys():
    y, x = np.random.default_rng(0).standard_cauchy((2, 10_000)).astype(np.float32)
    y[:5], x[:5] = [0, 0, 1, -1, 0], [1, -1, 0, 0, 0]
    expected = np.degrees(np.arctan2(y, x, dtype=float))
    np.testing.assert_allclose(arctan2_deg(y, x), expected, atol=3e-5)


def test_bulk_normals_are_box_and_mullers():
    u, v = np.random.default_rng(0).random((2, 100_000), np.float32).astype(float)
    plain = np.sqrt(-2 * np.log(1 - u)) * [np.cos(2 * np.pi * v), np.sin(2 * np.pi * v)]
    ours = standard_normal((2, 100_000), np.random.default_rng(0))
    np.testing.assert_allclose(ours, plain, atol=4e-6)
