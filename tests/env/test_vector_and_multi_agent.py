"""The vector env, the multi-agent env and the pictures, against the single env."""

import copy
from types import SimpleNamespace

import gymnasium as gym
import imageio.v3 as imageio
import numba
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import uav_env
from uav_env.engine import threads

SHORT = {
    "layout": {"sites": 2},
    "traffic": {"duration_s": 0.06, "warm_up_s": 0, "arrivals_per_cell_s": 80, "upload_bits": 1e5},
}
both_modes = pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])


@both_modes
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_env_gives_the_trajectories_of_single_envs(traffic, mode):
    options = {
        "traffic": traffic,
        "scenario": SHORT,
        "objective": "delay" if traffic == "bursty" else "max_min",
    }
    native = gym.make_vec("UAVUplink-v0", 3, autoreset_mode=mode, **options)
    plain = gym.make_vec("UAVUplink-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(native, uav_env.UAVUplinkVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert data_equivalence(native.reset(seed=7), plain.reset(seed=7), exact=True)
    ends = 0
    for step in range(140):
        action = native.action_space.sample()
        ours, theirs = native.step(action), plain.step(action)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert data_equivalence(ours[4], theirs[4], exact=True)
        over = ours[2] | ours[3]
        ends += over.sum()
        # One early reset puts the envs out of step with each other.
        mask = over * (mode is AutoresetMode.DISABLED) | (np.array([0, 1, 0]) * (step == 7) > 0)
        if mask.any():
            seen = [env.reset(options={"reset_mask": mask})[0] for env in (native, plain)]
            assert data_equivalence(*seen, exact=True)
    assert ends >= 6


@pytest.mark.parametrize("preset", uav_env.PRESETS)
def test_no_bit_of_a_networks_gains_depends_on_its_place_in_the_batch(preset):
    envs, single = (
        gym.make_vec("UAVUplink-v0", 9, scenario=preset),
        uav_env.UAVUplinkEnv(scenario=preset),
    )
    envs.reset(seed=0)
    for seed, gains in enumerate(envs.call("true_gains")):
        single.reset(seed=seed)
        np.testing.assert_array_equal(gains, single.true_gains())


@both_modes
def test_threads_change_no_trajectory(traffic, monkeypatch):
    alone = gym.make_vec("UAVUplink-v0", 7, traffic=traffic, scenario=SHORT)
    monkeypatch.setattr(threads, "LINKS_A_THREAD", 1)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    assert threads.shares(7, 1) == [slice(0, 2), slice(2, 4), slice(4, 7)]
    shared = copy.deepcopy(gym.make_vec("UAVUplink-v0", 7, traffic=traffic, scenario=SHORT))
    assert data_equivalence(alone.reset(seed=1), shared.reset(seed=1), exact=True)
    for _ in range(70):
        action = alone.action_space.sample()
        assert data_equivalence(alone.step(action), shared.step(action), exact=True)


@both_modes
def test_the_sb3_adapter_matches_sb3s_own_vector_env(traffic):
    options = {"traffic": traffic, "scenario": SHORT}
    ours, theirs = (
        agents.make_sb3_env(2, **options),
        DummyVecEnv([lambda: Monitor(gym.make("UAVUplink-v0", **options))] * 2),
    )
    ours.seed(3), theirs.seed(3)
    assert data_equivalence(ours.reset(), dict(theirs.reset()))
    for _ in range(70):
        action = np.stack([ours.action_space.sample() for _ in range(2)])
        (seen, *rest, infos), (expected, *others, their_infos) = (
            ours.step(action),
            theirs.step(action),
        )
        assert data_equivalence([seen, *rest], [dict(expected), *others])
        for info in infos[1], their_infos[1]:
            info.get("episode", {}).pop("t", None)  # the time on the wall
        if "episode" in their_infos[1]:
            assert infos[1].pop("episode") == pytest.approx(their_infos[1].pop("episode"), abs=1e-5)
        assert data_equivalence(infos[1], their_infos[1])
        assert data_equivalence(ours.reset_infos, theirs.reset_infos)


def test_too_many_envs_are_refused_before_any_memory_is_taken():
    with pytest.raises(uav_env.InputError, match="limit"):
        gym.make_vec("UAVUplink-v0", 10**9)


@both_modes
@pytest.mark.filterwarnings("ignore:reset ignores")
@pytest.mark.parametrize("per", ["cell", "site"])
def test_pettingzoos_checks_pass(traffic, per):
    def make():
        return uav_env.parallel_env(traffic=traffic, agents=per, scenario=SHORT)

    parallel_api_test(make(), num_cycles=100)
    parallel_seed_test(make, num_cycles=100)


@both_modes
@pytest.mark.parametrize("reward", ["shared", "individual"])
def test_equal_powers_give_equal_rates_in_both_envs(traffic, reward):
    options = {"traffic": traffic, "scenario": SHORT, "objective": "max_sum", "uavs_per_cell": 2}
    single, many = (
        uav_env.UAVUplinkEnv(**options),
        uav_env.parallel_env(agents="site", reward=reward, **options),
    )
    single.reset(seed=2), many.reset(seed=2)
    while many.agents:
        action = single.action_space.sample()
        seen, total, *_, info = single.step(action)
        local, rewards, *_, infos = many.step({"site_0": action[:6], "site_1": action[6:]})
        np.testing.assert_array_equal(
            np.concatenate([each["se"] for each in infos.values()]), info["se"]
        )
        assert sum(rewards.values()) == pytest.approx(total * (2 if reward == "shared" else 1))
        np.testing.assert_array_equal(local["site_1"]["gain"], seen["gain"][6:, ::2])
        assert (
            local["site_1"] in many.observation_space("site_1") and many.state() in many.state_space
        )
    assert single.outcome().se.any()


@pytest.mark.parametrize("options", [{"sites": 2}, {"gains": np.eye(3) * 1e-10}])
def test_a_frame_shows_the_power_that_was_sent(options):
    env, frames = gym.make("UAVUplink-v0", render_mode="rgb_array", **options), []
    for level in (-1, 1, -1):
        env.reset(seed=0)
        env.step(np.full(env.action_space.shape, level))
        frames.append(env.render())
    assert frames[0].shape == (720, 560, 3) and frames[0].dtype == np.uint8
    assert np.mean(frames[0] != frames[1]) > 0.03 and np.array_equal(frames[0], frames[2])


def test_human_mode_draws_in_a_window_and_closes_it():
    from matplotlib import pyplot

    env = gym.make("UAVUplink-v0", sites=1, traffic="bursty", render_mode="human")
    env.reset(seed=0)
    assert env.render() is None and len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


def test_human_mode_keeps_one_moving_picture_under_each_cell_of_a_notebook(monkeypatch):
    shell, shown = SimpleNamespace(kernel=object(), execution_count=1), []

    def display(picture, display_id):
        shown.append(frames := [picture.data])
        return SimpleNamespace(update=lambda later: frames.append(later.data))

    monkeypatch.setattr("IPython.get_ipython", lambda: shell)
    monkeypatch.setattr("IPython.display.display", display)
    env = uav_env.UAVUplinkEnv(scenario="small", render_mode="human")
    env.reset(seed=0), env.step(np.ones((9, 4)))
    shell.execution_count += 1
    env.step(np.ones((9, 4)))
    assert [len(set(frames)) for frames in shown] == [2, 1]
    assert imageio.imread(shown[0][0]).shape[:2] == (720, 560)


def test_a_frame_shows_the_ground_users():
    for enabled in (False, True):
        scenario = {"preset": "small", "ground": {"enabled": enabled}}
        env = uav_env.UAVUplinkEnv(scenario=scenario, active_fraction=0.3, render_mode="rgb_array")
        env.reset(seed=0)
        marked = (env.render()[120:350] == (0xD5, 0x5E, 0)).all(axis=-1).sum()
        assert marked > 40 if enabled else not marked


@pytest.mark.slow
def test_gymnasium_records_a_video(tmp_path):
    env = gym.make("UAVUplink-v0", scenario="small", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), lambda _: True)
    env.reset(seed=0)
    for _ in range(4):
        env.step(env.action_space.sample())
    env.close()
    (film,) = tmp_path.glob("videos/*.mp4")
    assert len(list(imageio.imiter(film))) >= 4
