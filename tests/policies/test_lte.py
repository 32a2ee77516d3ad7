"""Open and closed loop, frequency reuse, and random powers."""

import warnings

import numpy as np
import pytest

from baselines import make_policy
from baselines.rollout import play_episode
from uav_env import InputError, UAVUplinkEnv


def steps_of(spec, env, seed=0):
    infos = []
    play_episode(env, make_policy(spec, env), seed, watch=lambda _, step: infos.append(step[4]))
    return infos


@pytest.mark.parametrize(("spec", "p0"), [("olpc", -81), ("olpc:offset_db=-4", -85)])
def test_open_loop_power_follows_the_standard(spec, p0):
    info = steps_of(spec, UAVUplinkEnv(gains=np.diag([1e-8, 1e-9, 1e-12])))[0]
    expected = [p0 + 10 * np.log10(50) + 0.9 * 80, p0 + 10 * np.log10(50) + 0.9 * 90, 23]
    assert 10 * np.log10(info["power_mw"].sum(axis=1)) == pytest.approx(expected, abs=1e-3)


def test_reuse_gives_each_sector_a_third_of_the_band_at_the_open_loop_density():
    env = UAVUplinkEnv(gains=1e-8 * np.eye(6))
    power = steps_of("reuse", env)[0]["power_mw"]
    thirds = np.repeat(np.eye(3), [7, 7, 6], axis=1)
    density = 10 ** ((-81 + 0.9 * 80) / 10) * 50 / 20
    np.testing.assert_allclose(power, density * np.tile(thirds, (2, 1)), rtol=1e-4)
    whole, olpc = (steps_of(spec, env)[0]["power_mw"] for spec in ("reuse:factor=1", "olpc"))
    np.testing.assert_allclose(whole, olpc, rtol=1e-5)
    with pytest.raises(InputError, match="21 segments"):
        make_policy("reuse:factor=21", env)


def test_closed_loop_steps_by_the_standards_commands_to_its_target_or_a_limit():
    env = UAVUplinkEnv(
        gains=np.diag([1e-10, 1e-14]), scenario={"traffic": {"full_buffer_intervals": 3}}
    )
    steps = steps_of("clpc:target_db=5", env)
    power_dbm = 10 * np.log10([info["power_mw"].sum(axis=1) for info in steps])
    assert set(np.diff(power_dbm[:, 0]).round(2)) == {-1, 0}
    assert 10 * np.log10(2 ** steps[-1]["se"][0] - 1) == pytest.approx(5, abs=0.5)
    assert power_dbm[-1, 1] == pytest.approx(23)


def test_delayed_commands_take_the_same_path_later_in_every_episode():
    """Alone in the network, a cell that allows for the commands on their way does not overshoot."""
    env = UAVUplinkEnv(gains=np.diag([1e-10]), scenario={"traffic": {"full_buffer_intervals": 2}})

    def power_dbm(policy, steps):
        seen, powers = env.reset(seed=0)[0], []
        for _ in range(steps):
            seen, *_, info = env.step(policy.predict(seen)[0])
            powers.append(10 * np.log10(info["power_mw"].sum()))
        return powers

    prompt, late = power_dbm(make_policy("clpc", env), 36), make_policy("clpc:delay_ttis=4", env)
    assert np.ptp(prompt) > 5
    power_dbm(late, 3)  # broken off, with commands on their way
    assert power_dbm(late, 40) == pytest.approx(4 * prompt[:1] + prompt, abs=0.01)
    with pytest.raises(InputError, match="step='tti'"):
        make_policy("clpc:delay_ttis=4", UAVUplinkEnv(sites=1, step="interval"))


@pytest.mark.parametrize(("action", "counted"), [("segments", 1), ("block", 1), ("wideband", 2)])
def test_closed_loop_reaches_its_target_beside_a_cell_mate(action, counted):
    """Mates split the band, or take turns; in its turn a UAV's SE counts twice."""
    scenario = {"traffic": {"full_buffer_intervals": 5}}
    env = UAVUplinkEnv(gains=1e-9 * np.eye(2), uavs_per_cell=2, action=action, scenario=scenario)
    se = steps_of("clpc:target_db=5", env)[-1]["se"]
    assert 10 * np.log10(2 ** (se[se > 0] / counted) - 1) == pytest.approx(5, abs=0.51)


def test_random_powers_follow_the_episode_even_where_the_network_repeats():
    env = UAVUplinkEnv(gains=1e-10 * np.eye(3))
    policy, seen = make_policy("random", env), env.reset(seed=0)[0]
    actions = []
    for seed in (1, 2, 1):
        policy.set_random_seed(seed)
        actions.append(policy.predict(seen)[0])
    assert (actions[0] == actions[2]).all() and (actions[0] != actions[1]).all()


@pytest.mark.parametrize(("gain", "noise_dbm"), [(1e4, 0), (1e-20, -200)])
def test_units_in_which_p0_means_nothing_are_noticed(gain, noise_dbm):
    odd = UAVUplinkEnv(gains=gain * np.eye(2), scenario={"radio": {"noise_dbm": noise_dbm}})
    for spec in ("olpc", "clpc", "reuse"):
        with pytest.warns(UserWarning, match="P0 of -81 dBm.*units"):
            make_policy(spec, odd)
    with warnings.catch_warnings(action="error"):
        make_policy("olpc:p0=0", odd)
        for physical in (1e-6, 1e-15):
            make_policy("olpc", UAVUplinkEnv(gains=physical * np.eye(2)))
