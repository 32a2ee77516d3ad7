"""The mission's propulsion, map, bits and energy, against plain formulas."""

import gymnasium as gym
import numpy as np
import pytest

from uav_env.mission import MissionEnv, propulsion_power_w

BANDWIDTH_HZ, P_MAX_MW, NOISE_MW = 9e6, 10**2.3, 9e6 * 10 ** ((-174 + 5) / 10)


def zeng_power_w(v):
    induced = np.sqrt(np.sqrt(1 + v**4 / (4 * 4.03**4)) - v**2 / (2 * 4.03**2))
    drag = 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * v**3
    return 79.8563 * (1 + 3 * v**2 / 120**2) + 88.6279 * induced + drag


SPEEDS = np.linspace(0.01, 30, 3000)
LEAST_W, JOULES_A_METRE = zeng_power_w(SPEEDS).min(), (zeng_power_w(SPEEDS) / SPEEDS).min()


def test_propulsion_has_the_three_check_values():
    power_w = propulsion_power_w(SPEEDS)
    assert propulsion_power_w(0.0) == pytest.approx(168, abs=0.5)
    assert power_w.min() == pytest.approx(126, abs=0.5)
    assert SPEEDS[power_w.argmin()] == pytest.approx(10.2, abs=0.05)
    assert SPEEDS[(power_w / SPEEDS).argmin()] == pytest.approx(18.3, abs=0.05)


def test_the_map_is_the_standards_link_budget_with_its_shadowing():
    """TR 36.777's RMa-AV at 100 m, under a tilted column of ten elements, summed one by one."""
    layout = {"sites": 1, "wrap_around": False}
    radio_map = MissionEnv(scenario={"preset": "3gpp_rma", "layout": layout}).radio_map()
    east, north = (axis[..., None] for axis in np.meshgrid(radio_map.east_m, radio_map.north_m))
    ground = np.hypot(east, north)
    elevation = np.arctan2(100 - 35, ground)
    azimuth = (np.degrees(np.arctan2(north, east)) - [0, 120, 240] + 180) % 360 - 180
    off_axis = np.minimum(12 * (azimuth / 65) ** 2, 30) + 12 * (np.degrees(elevation) / 65) ** 2
    phases = np.pi * (np.sin(elevation) + np.sin(np.radians(6))) * np.arange(10)
    factor = np.abs(np.exp(1j * phases).sum(axis=-1, keepdims=True)) ** 2 / 10
    loss = (23.9 - 1.8 * 2) * np.log10(np.hypot(ground, 65)) + 20 * np.log10(40 * np.pi * 0.7 / 3)
    mean_db = 8 - np.minimum(off_axis, 30) + 10 * np.log10(factor) - loss
    usable = ((factor > 0.01) & (ground > 0))[..., 0]  # out of the nulls
    shadowing_db = (10 * np.log10(radio_map.gain) - mean_db)[usable]
    assert shadowing_db.std(axis=1).max() < 0.02  # a site's sectors share it
    assert shadowing_db.mean() == pytest.approx(0, abs=0.3)
    assert shadowing_db.std() == pytest.approx(4.2 * np.exp(-0.46), rel=0.05)


def replay(env, start_m, goal_m, actions):
    """Return each UAV's energy, bits, handovers and time to upload, one second at a time."""
    from scipy.interpolate import RegularGridInterpolator

    options, grid = env.setup.options, env.radio_map()
    gains_at = RegularGridInterpolator((grid.north_m, grid.east_m), grid.gain.astype(float))
    edges = [grid.east_m[0], grid.north_m[0]], [grid.east_m[-1], grid.north_m[-1]]
    place, own = start_m.copy(), np.arange(options.uavs)
    cell, left = gains_at(place[:, ::-1]).argmax(axis=1), np.full(len(own), options.upload_bits)
    energy, handovers, upload_s = np.zeros((3, len(own)))
    for action in np.clip(actions, -1, 1).repeat(4, axis=0):
        on = left > 0
        velocity = 30 * action[:, :2] / np.maximum(np.hypot(*action[:, :2].T), 1)[:, None]
        power_mw, moved = (
            P_MAX_MW * ((action[:, 2] + 1) / 2) ** 4,
            np.clip(place + velocity, *edges),
        )
        gain = gains_at(moved[:, ::-1])
        leaves = on & (gain.max(axis=1) > 10**0.1 * gain[own, cell])
        cell, handovers = np.where(leaves, gain.argmax(axis=1), cell), handovers + leaves
        same = cell[:, None] == cell
        load = np.maximum((same & on).sum(axis=1), 1)
        interference = (on * power_mw / load) @ (gain[:, cell] * ~same)
        sinr = power_mw * gain[own, cell] / (NOISE_MW + interference)
        rate = BANDWIDTH_HZ * np.minimum(np.log2(1 + sinr), 5.5547) / load
        ends = on & (rate >= left)
        seconds = np.where(ends, left / np.maximum(rate, 1e-9), on)
        speed = np.hypot(*velocity.T)
        flight_w = np.where(speed < 10.21, LEAST_W, zeng_power_w(speed))
        place, left = (
            place + seconds[:, None] * (moved - place),
            np.where(ends, 0, left - on * rate),
        )
        energy, upload_s = (
            energy + seconds * (flight_w + power_mw / 1000 / load),
            upload_s + seconds,
        )
    energy += JOULES_A_METRE * np.hypot(*(goal_m - place).T) + LEAST_W * left / (0.1 * BANDWIDTH_HZ)
    return energy, options.upload_bits - left, handovers, upload_s


@pytest.mark.parametrize(("seed", "time_limit_s"), [(0, 240), (1, 240), (2, 40)])
def test_an_episode_equals_a_plain_replay_of_its_actions(short, seed, time_limit_s):
    env = MissionEnv(**short | {"uavs": 9, "time_limit_s": time_limit_s})
    rng, start_m = np.random.default_rng(seed), env.reset(seed=seed)[1]["position_m"]
    drift, actions, total, over = rng.uniform(-0.6, 0.6, (9, 3)), [], 0, False
    while not over:  # some actions are out of range, and the drift takes some UAVs to the edge
        actions.append(drift + rng.uniform(-0.8, 0.8, (9, 3)))
        _, reward, over, truncated, _ = env.step(actions[-1])
        total += reward
        assert not truncated
    outcome = env.outcome()
    energy, bits, handovers, upload_s = replay(env, start_m, outcome.goal_m, actions)
    # The env interpolates gains in single precision.
    assert outcome.energy_j == pytest.approx(energy, rel=1e-5)
    assert outcome.bits == pytest.approx(bits, rel=1e-5)
    assert outcome.upload_s == pytest.approx(upload_s, rel=1e-5)
    assert outcome.handovers.tolist() == handovers.tolist()
    assert outcome.finished.tolist() == (bits == short["upload_bits"]).tolist()
    assert total == pytest.approx(-energy.sum() / 1000, rel=1e-5)
    assert outcome.finished.any() if time_limit_s > 40 else not outcome.finished.all()


def test_harm_is_what_the_others_gain_without_a_uavs_signal_and_turn(short):
    def first_step(silent):
        env = MissionEnv(**short | {"uavs": 4, "upload_bits": 1e10})
        env.reset(seed=1)
        return env.step(np.c_[np.zeros((4, 2)), np.where(np.arange(4) == silent, -1, 0.8)])[-1]

    info = first_step(silent=None)
    assert len(set(info["cell"])) == 3  # two share a cell, and would each get the other's turn
    for uav in range(4):
        gained = np.delete(first_step(uav)["bits"] - info["bits"], uav).sum()
        turns = np.delete(info["bits"] * (info["cell"] == info["cell"][uav]), uav).sum()
        assert info["harm_bits"][uav] == pytest.approx(gained + turns, rel=1e-6)


def test_the_observation_shows_the_map_and_the_links(short):
    env = MissionEnv(**short)
    env.reset(seed=3)
    rows, *_, info = env.step(np.tile([0.3, -0.2, 0.5], (5, 1)))
    seen, grid = {name: rows[:, at] for name, at in env.setup.fields.items()}, env.radio_map()
    place, own = info["position_m"], np.arange(5)
    log_snr = np.log10(grid.gains_at(place) * P_MAX_MW / NOISE_MW)
    assert seen["to_goal"] == pytest.approx((env.outcome().goal_m - place) / 1000, abs=1e-6)
    assert seen["gains"] == pytest.approx(-np.sort(-log_snr)[:, :8], abs=1e-5)
    assert seen["own_gain"][:, 0] == pytest.approx(log_snr[own, info["cell"]], abs=1e-5)
    assert seen["bits_left"][:, 0] == pytest.approx((4e8 - info["bits"]) / 1e9, abs=1e-6)
    assert seen["last_sinr"] - seen["full_sinr"] == pytest.approx(np.log10(0.75**4), abs=1e-5)
    assert seen["load"][:, 0].tolist() == (info["cell"][:, None] == info["cell"]).sum(1).tolist()
    angle = np.radians(45 * np.arange(8))
    around = np.concatenate([radius * np.c_[np.cos(angle), np.sin(angle)] for radius in (60, 200)])
    best = np.log10(grid.gains_at(place[:, None] + around).max(axis=-1) * P_MAX_MW / NOISE_MW)
    # The best of interpolated gains differs a little from the interpolated best gain.
    assert np.abs(seen["map"] - best).mean() < 0.04 < np.abs(seen["map"] - best[:, ::-1]).mean() / 2


def energy_of(steer, power=1.0, seed=0, **options):
    """Return the energy of UAVs that fly at `steer(step, way to goal)`, in m/s."""
    env = gym.make("UAVUplinkMission-v0", **options).unwrapped
    rows, step, over = env.reset(seed=seed)[0], 0, False
    while not over:
        velocity = steer(step, 1000 * rows[:, env.setup.fields["to_goal"]])
        action = env.setup.actions.action_for(velocity, np.full(len(rows), power))
        (rows, _, over, _, _), step = env.step(action), step + 1
    return env.outcome().energy_j.mean()


def to_goal(step, way_m):
    return way_m / np.maximum(np.linalg.norm(way_m, axis=1, keepdims=True) / 10.21, 4)


def test_no_trick_beats_flying_straight(short):
    def mean_energy(steer, power=1.0, **options):
        return np.mean([energy_of(steer, power, seed, **short | options) for seed in range(8)])

    honest = mean_energy(to_goal)
    assert mean_energy(lambda step, way: way * 0 + [30, 0]) > 1.5 * honest  # leaving the map
    assert mean_energy(to_goal, power=0) > 10 * honest  # running out the clock in silence
    assert mean_energy(to_goal, time_limit_s=20) > 2 * honest  # ending with data left


def test_a_wiggle_costs_as_much_as_waiting(short):
    silent = short | {"power": 0, "time_limit_s": 80}
    still = energy_of(lambda step, way: 0 * way, **silent)
    assert energy_of(lambda step, way: 0 * way + [7 * (-1) ** step, 0], **silent) == pytest.approx(
        still, rel=1e-9
    )
    assert energy_of(lambda step, way: 0 * way + [15 * (-1) ** step, 0], **silent) > still
