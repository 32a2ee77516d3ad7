"""The mission's single, vector and multi-agent envs, and their errors."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test

import agents
import uav_env
from uav_env import InputError, mission

ID = "UAVUplinkMission-v0"


@pytest.mark.parametrize("flat", [False, True])
def test_gymnasiums_checker_passes(short, flat):
    check_env(gym.make(ID, flat=flat, **short).unwrapped, skip_render_check=True)


def test_pettingzoos_checkers_pass(short):
    parallel_api_test(mission.parallel_env(**short), num_cycles=100)
    parallel_seed_test(lambda: mission.parallel_env(**short))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_env_gives_the_single_envs_trajectories(short, mode):
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **short)
    plain = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **short)
    assert isinstance(native, mission.MissionVectorEnv)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    rng, ends = np.random.default_rng(0), 0
    for _ in range(100):
        action = rng.uniform([-0.4, -0.4, 0.5], [0.4, 0.4, 1], (3, 5, 3)).astype(np.float32)
        ours, theirs = native.step(action), plain.step(action)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert all(np.array_equal(ours[4][key], theirs[4][key]) for key in ("bits", "position_m"))
        assert native.observation_space.contains(ours[0])
        ends += ours[2].sum()
    assert ends >= 3


@pytest.mark.parametrize("reward", ["shared", "individual", "dense"])
def test_agents_of_one_uav_play_the_single_envs_episode(short, reward):
    env, team = mission.MissionEnv(**short), mission.parallel_env(reward=reward, **short)
    shared = agents.make_sb3_env(1, reward=reward, mission=short)
    shared.seed(4)
    rows, seen, stacked = env.reset(seed=4)[0], team.reset(seed=4)[0], shared.reset()
    rng, total, over = np.random.default_rng(0), 0, False
    while not over:
        assert np.array_equal(rows, list(seen.values())) and np.array_equal(rows, stacked)
        assert np.array_equal(team.state(), rows.ravel())
        action = rng.uniform([-0.4, -0.4, 0.5], [0.4, 0.4, 1], (5, 3))
        rows, true_reward, over, _, info = env.step(action)
        seen, rewards, *_ = team.step(dict(zip(team.agents, action, strict=True)))
        stacked, earned, done, infos = shared.step(action)
        own = {"individual": -info["energy_j"] / 1000, "dense": info["dense_reward"]}
        wanted = own.get(reward, np.full(5, true_reward))
        assert list(rewards.values()) == pytest.approx(wanted) == earned
        assert done.tolist() == (over | (info["active"] & (rows[:, 0] == 0))).tolist()
        total += true_reward
    assert not team.agents and infos[0]["episode"]["r"] == pytest.approx(total)


def test_a_copy_plays_on_alike_and_shares_the_map(short):
    env = mission.MissionEnv(**short)
    env.reset(seed=0)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    wanted = env.step(np.full((5, 3), 0.2))
    for twin in twins:
        assert data_equivalence(twin.step(np.full((5, 3), 0.2)), wanted, exact=True)
        assert twin.radio_map() is env.radio_map()
    with pytest.raises(ValueError, match="read-only"):
        env.radio_map().gain[0, 0, 0] = 1


def test_routes_have_their_length_and_lie_on_the_map(short):
    envs = gym.make_vec(ID, 100, **short)
    envs.reset(seed=0)
    start, goal = np.array([(each.path_m[0], each.goal_m) for each in envs.outcome()]).swapaxes(
        0, 1
    )
    assert np.linalg.norm(goal - start, axis=-1) == pytest.approx(400, abs=1e-3)
    assert 440 < np.abs(start + goal).max() / 2 <= 450
    assert np.abs([start, goal]).max() < envs.radio_map().east_m[-1]


def test_a_users_own_sites_carry_a_mission(short, tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("lat,lon\n57.0,10.0\n57.01,10.0\n57.0,10.02\n57.012,10.025\n")
    with warnings.catch_warnings(action="ignore"):  # that the file has no azimuths
        env = mission.MissionEnv(sites=path, **short)
    assert env.radio_map().gain.shape[2] == 12
    env.reset(seed=0)
    assert env.step(np.tile([0, 0, 1.0], (5, 1)))[-1]["bits"].min() > 1e5


def test_the_height_is_the_option_or_the_scenarios_one_height_or_100_m(short):
    def height_m(**options):
        return mission.MissionSetup.from_options(**short | options).scenario.uav.height_m[0]

    assert [height_m(), height_m(height_m=50), height_m(scenario="paper")] == [100, 50, 60]
    with pytest.warns(UserWarning, match="no ground users"):
        assert height_m(scenario="3gpp_uma") == 100
    with pytest.warns(UserWarning, match="has the option upload_bits"):
        height_m(scenario={"traffic": {"upload_bits": 1e9}})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"uav": 3}, "did you mean 'uavs'"),
        ({"uavs": 0}, "uavs=0"),
        ({"uavs": 257}, "256"),
        ({"uavs": True}, "not a number"),
        ({"upload_bits": float("nan")}, "upload_bits"),
        ({"height_m": 400}, "outside rma_av's range"),
        ({"time_limit_s": 1e6}, "14400"),
        ({"area_m": 20_000, "route_m": 20_000}, "the limit is 60,000,000"),
        ({"scenario": {"radio": {"rate_model": "mcs"}}}, "only Shannon"),
        ({"task": "mission", "uavs": 3}, "fixes uavs"),
        ({"shifted": True, "height_m": 100.0}, "fixes height_m"),
        ({"task": "qos"}, "task='qos'"),
        ({"render_mode": "ansi"}, "render_mode"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        mission.MissionEnv(**options)


def test_what_does_not_suit_a_mission_is_refused():
    with pytest.raises(InputError, match="make UAVUplinkMission-v0"):
        gym.make("UAVUplink-v0", task="mission")
    with pytest.raises(InputError, match="no track 'local'"):
        uav_env.parallel_env(task="mission", track="local")
    with pytest.raises(InputError, match="fewer envs"):
        gym.make_vec(ID, 100_000)


def test_a_bad_action_is_named_and_changes_nothing(short):
    env = mission.MissionEnv(**short)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((5, 3)))
    env.reset(seed=0)
    for action, words in [(np.zeros((3, 5)), r"shape \(5, 3\)"), (np.full((5, 3), np.nan), "NaN")]:
        with pytest.raises(InputError, match=words):
            env.step(action)
    assert len(env.outcome().path_m) == 1
    assert np.isfinite(env.step(np.full((5, 3), np.inf))[1])


def test_the_picture_changes_as_the_uavs_fly(short):
    env = gym.make(ID, render_mode="rgb_array", **short)
    env.reset(seed=0)
    first = env.render()
    env.step(np.full((5, 3), 0.7, np.float32))
    assert first.shape == (680, 560, 3) and 0 < (env.render() != first).mean() < 0.1
