from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from uav_env import Setup, load_scenario
from uav_env.files import SiteTable
from uav_env.radio.drawing import draw_channel, finish_channels
from uav_env.radio.ground import draw_ground

UNWRAPPED = {"layout": {"sites": 4, "wrap_around": False}}


def network_of(preset="3gpp_uma", **changes):
    return Setup.from_options(scenario=load_scenario(preset).updated(changes)).network


def channel_of(network, home, *, pinned=True, seed=0):
    rng = np.random.default_rng(seed)
    drawn = draw_channel(network, home, np.zeros(len(home)), 1.0, rng, pinned=pinned)
    return finish_channels(network, [drawn])[0]


def test_the_column_is_the_sum_of_its_elements():
    antenna = network_of().mast_antenna
    rng = np.random.default_rng(0)
    azimuth, zenith = rng.uniform(-180, 180, (200, 57)), rng.uniform(0, 180, (200, 57))
    azimuth[0], zenith[0] = 0, 102
    ours = antenna.gain_db(np.float32(azimuth), np.float32(90 - zenith + 12))
    vertical = np.minimum(12 * ((zenith - 90) / 65) ** 2, 30)
    element = 8 - np.minimum(vertical + np.minimum(12 * (azimuth / 65) ** 2, 30), 30)
    lag = np.pi * (np.cos(np.radians(zenith)) - np.cos(np.radians(102)))
    field = np.exp(1j * lag[..., None] * np.arange(10)).sum(axis=-1) / np.sqrt(10)
    np.testing.assert_allclose(10 ** ((ours - element) / 20), abs(field), atol=1.1e-3)
    assert ours[0, 0] == pytest.approx(17.59, abs=0.005)


@pytest.mark.parametrize("path", ["hover", "straight"])
@pytest.mark.parametrize("pinned", [True, False])
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("3gpp_uma", {}),
        ("3gpp_rma", {"uav": {"height_m": (1.5, 300)}}),
        ("3gpp_uma", UNWRAPPED),
        ("small", {"scheduling": {"association_margin_db": 0}}),
    ],
)
def test_every_uav_starts_on_its_strongest_cell(preset, changes, pinned, path):
    network = network_of(preset, **changes, flight={"path": path}, fading={"k_factor_db": 200})
    home = np.arange(len(network.cells)).repeat(3)
    channel, uavs = channel_of(network, home, pinned=pinned), np.arange(len(home))
    serving, gain = channel.associate(uavs, 0.0)
    np.testing.assert_allclose(gain, channel.gains(uavs, 0.0).max(axis=(1, 2)), rtol=1e-4)
    assert (serving == home).all() == pinned


@pytest.mark.parametrize("changes", [{}, UNWRAPPED])
def test_every_cell_has_a_ground_user_for_whom_it_is_the_strongest(changes):
    network = network_of(**changes)
    ground, users = draw_ground(network, np.random.default_rng(0)), np.arange(len(network.cells))
    serving, gain = ground.associate(users, 0.0)
    assert (serving == users).all() and (gain == ground.mean_gain.max(axis=1)).all()


def test_a_symmetry_keeps_every_link_as_it_was():
    network, rng = network_of(), np.random.default_rng(0)
    start, end = rng.integers(57, size=(2, 500))
    before = network.draw_placement(rng.integers(57, size=500), rng)
    after = before.moved(network.cells.symmetry.move(before.position_m, start, end))
    was, now = (
        network.mean_gain(network.budget(p), c)[0] for p, c in [(before, start), (after, end)]
    )
    np.testing.assert_allclose(now[np.arange(500), end], was[np.arange(500), start], rtol=0.01)
    np.testing.assert_allclose(np.sort(now) ** 0.5, np.sort(was) ** 0.5, rtol=0.01, atol=1e-9)


@pytest.mark.parametrize("symmetric", [True, False])
def test_filling_cells_evenly_favours_no_place(symmetric):
    """Pinned UAVs are like UAVs that fall anywhere and take their strongest cell."""
    network, home = network_of(), np.arange(57).repeat(30)
    if not symmetric:
        network = replace(network, cells=replace(network.cells, symmetry=None))

    def sample(pinned):
        channel, uavs = channel_of(network, home, pinned=pinned, seed=pinned), np.arange(len(home))
        serving, gain = channel.associate(uavs, 0.0)
        place = channel.drop.placement
        view = network.cells.masts.view(place.position_m, place.height_m)
        return gain, view.ground_m[uavs, serving // 3], place.height_m[:, 0]

    for pinned, free in zip(sample(True), sample(False), strict=True):
        assert stats.ks_2samp(pinned, free).pvalue > 0.01


def test_a_cell_that_is_never_the_strongest_is_named():
    position, blank = np.array([(0, 0), (0, 0), (500, 0)]), np.full(3, np.nan)
    twins = SiteTable(position, np.array([0, 0, 1]), np.zeros(3), blank, blank, ())
    network = Setup.from_options(scenario="3gpp_uma", sites=twins).network
    with pytest.warns(UserWarning, match="cell 1 is the strongest almost nowhere"):
        draw_ground(network, np.random.default_rng(0))


@pytest.fixture(scope="module")
def drops():
    network, rng = network_of(), np.random.default_rng(0)
    return network, [draw_ground(network, rng) for _ in range(60)]


def test_ground_users_stand_on_the_floors_and_clear_of_the_masts(drops):
    network, channels = drops
    place = np.concatenate([channel.positions_m(np.arange(57), 0.0) for channel in channels])
    floor = (place[:, 2] - 1.5) / 3
    expected = [0.8 * np.mean([(n < count) / count for count in range(4, 9)]) for n in range(8)]
    expected[0] += 0.2
    assert (
        stats.chisquare(np.bincount(floor.astype(int)), len(floor) * np.array(expected))[1] > 0.01
    )
    view = network.cells.masts.view(place[:, :2].copy(), place[:, 2:].copy())
    assert 34.99 < view.ground_m.min() < 37


def test_ground_fading_is_rayleigh_with_the_coherence_of_its_delay_spread(drops):
    users, fades, in_sight = np.arange(57), [], []
    for channel in drops[1][:20]:
        fades.append((channel.gains(users, 0.0) / channel.mean_gain[:, None]).transpose(0, 2, 1))
        in_sight.append(channel.users.in_sight)
    hidden, seen = np.array(fades)[~np.array(in_sight)], np.array(fades)[np.array(in_sight)]
    assert stats.kstest(hidden[:, 7], "expon").statistic < 0.02
    for apart in (1, 2, 6):
        theory = 1 / (1 + (2 * np.pi * 300e-9 * 450e3 * apart) ** 2)
        assert np.corrcoef(hidden[:, 0], hidden[:, apart])[0, 1] == pytest.approx(theory, abs=0.04)
    k = 10**0.9
    assert seen.var() == pytest.approx((2 * k + 1) / (k + 1) ** 2, rel=0.1)
