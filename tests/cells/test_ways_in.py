"""The three ways into a per-cell track agree with each other, and with the central env."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test, parallel_seed_test

import agents
import uav_env
from uav_env import InputError
from uav_env.cells.env import CellsEnv

TRACKS = ["local", "neighbours"]


@pytest.mark.parametrize("track", TRACKS)
@pytest.mark.parametrize("task", uav_env.TASKS)
def test_the_same_powers_give_the_same_rates_and_return_through_every_way_in(task, track):
    central = uav_env.UAVUplinkEnv(task=task)
    vector = uav_env.per_cell_env(1, track, task=task)
    sb3 = agents.make_sb3_env(1, task=task, track=track)
    team = uav_env.parallel_env(task=task, track=track)
    for env in central, vector, team:
        env.reset(seed=7)
    sb3.seed(7)
    sb3.reset()
    rng, segments, over = np.random.default_rng(0), central.setup.actions.segments, False
    for _ in range(45 if central.setup.intervals > 1 else central.setup.actions.ttis):
        action = rng.uniform(-1, 1, vector.action_space.shape).astype(np.float32)
        _, reward, *ends, info = central.step(action.reshape(-1, 4).repeat(segments // 4, axis=1))
        seen, paid, *cell_ends, by_cell = vector.step(action)
        over = any(ends)
        assert [set(end) for end in cell_ends] == [{end} for end in ends]
        np.testing.assert_allclose(by_cell["se"].ravel(), info["se"], rtol=1e-9)
        np.testing.assert_allclose(by_cell["true_reward"], reward, rtol=1e-9)

        sb3_seen, sb3_paid, _, infos = sb3.step(action)
        sb3_seen = [each["terminal_observation"] for each in infos] if over else sb3_seen
        team_seen, team_paid, _, _, team_infos = team.step(
            dict(zip(team.agents, action, strict=True))
        )
        for other_seen, other_paid, other_infos in [
            (sb3_seen, sb3_paid, infos),
            (list(team_seen.values()), list(team_paid.values()), team_infos.values()),
        ]:
            np.testing.assert_allclose(other_seen, seen, atol=1e-5)
            np.testing.assert_allclose(other_paid, paid, rtol=1e-5, atol=1e-6)
            np.testing.assert_allclose([each["se"] for each in other_infos], by_cell["se"])
            np.testing.assert_allclose([each["true_reward"] for each in other_infos], reward)


@pytest.mark.parametrize("track", TRACKS)
def test_the_checkers_of_gymnasium_and_pettingzoo_pass(track):
    with warnings.catch_warnings(action="error"):
        check_env(CellsEnv(track=track, task="small"), skip_render_check=True)
    with warnings.catch_warnings(action="ignore"):  # it resets with an option of its own
        parallel_api_test(uav_env.parallel_env(task="small", track=track))
    parallel_seed_test(lambda: uav_env.parallel_env(task="small", track=track))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_plays_each_network_as_it_would_play_alone(mode):
    def run(networks, seed):
        envs = uav_env.per_cell_env(networks, "neighbours", task="small", autoreset_mode=mode)
        counted = gym.wrappers.vector.RecordEpisodeStatistics(envs)
        counted.reset(seed=seed)
        action = np.tile(np.linspace(-1, 1, 36).reshape(9, 4), (networks, 1))
        steps = [counted.step(action) for _ in range(11)]
        assert len(counted.return_queue) == 2 * envs.num_envs
        return np.array([np.column_stack(step[:4]) for step in steps])

    np.testing.assert_allclose(run(3, seed=10)[:, 18:], run(1, seed=12), atol=1e-5)


def test_a_new_episode_remembers_nothing_of_the_last():
    envs = uav_env.per_cell_env(1, "neighbours", task="small")
    action = np.full(envs.action_space.shape, 0.3)
    first, second = (
        [envs.reset(seed=1)[0], *(np.column_stack(envs.step(action)[:2]) for _ in range(3))]
        for _ in range(2)
    )
    for once, again in zip(first, second, strict=True):
        np.testing.assert_array_equal(once, again)


@pytest.mark.parametrize("track", TRACKS)
def test_a_model_made_for_48_cells_plays_9_and_192(track):
    from stable_baselines3 import PPO

    envs = agents.make_sb3_env(2, task="qos", track=track)
    assert envs.num_envs == 96
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=384, n_epochs=1, seed=1000).learn(384)
    for sites in 3, 64:
        other = uav_env.per_cell_env(1, track, sites=sites)
        info = other.step(model.predict(other.reset(seed=0)[0])[0])[-1]
        assert info["se"].shape == (3 * sites, 1) and info["se"].max() > 0


def test_sb3_reports_the_networks_true_return_for_an_episode():
    envs = agents.make_sb3_env(1, task="small", track="local")
    envs.reset()
    steps = [envs.step(np.zeros((9, 4)))[3][0] for _ in range(4)]
    assert steps[-1]["episode"]["r"] == pytest.approx(sum(info["true_reward"] for info in steps))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"track": "central"}, "per-cell track"),
        ({"track": "neighbors"}, "did you mean 'neighbours'"),
        ({"sub_bands": 3}, "1, 2, 4, 5, 10, 20"),
        ({"neighbours": 4}, "need track='neighbours'"),
        ({"track": "neighbours", "task": "qos", "delay_ttis": 0}, "leave out the task"),
        ({"track": "neighbours", "neighbours": 10**6}, "128"),
        ({"action": "wideband"}, "sub_bands"),
        ({"reward": "dense"}, "harm"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        uav_env.per_cell_env(1, **options)


def test_a_bad_action_or_mask_is_named():
    envs = uav_env.per_cell_env(2, task="small")
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"\(18, 4\)"):
        envs.step(np.zeros((4, 18)))
    with pytest.raises(InputError, match="NaN"):
        envs.step(np.full((18, 4), np.nan))
    with pytest.raises(InputError, match="splits a network"):
        envs.reset(options={"reset_mask": np.arange(18) < 5})


def test_the_default_sub_bands_fit_any_number_of_segments():
    gains = np.full((1, 2, 2, 6), 1e-12)
    assert uav_env.per_cell_env(1, gains=gains).single_action_space.shape == (3,)
