"""What Gymnasium's `VectorEnv` and PettingZoo's `ParallelEnv` promise beside `reset` and `step`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import uav_env
from uav_env import InputError

SMALL = {"scenario": "small", "action": "wideband"}
any_workers = pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])


def ours_and_gymnasiums(workers=1, **options):
    return (
        gym.make_vec("UAVUplink-v0", 3, workers=workers, **SMALL | options),
        gym.make_vec("UAVUplink-v0", 3, "sync", **SMALL | options),
    )


@any_workers
def test_a_seed_fixes_np_random_and_drawing_from_it_moves_no_episode(workers):
    ours, theirs = ours_and_gymnasiums(workers)
    ours.reset(seed=7), theirs.reset(seed=7)
    assert ours.np_random_seed == 7
    assert ours.np_random.random() == np.random.default_rng(7).random()
    assert ours.get_attr("np_random_seed") == theirs.get_attr("np_random_seed") == (7, 8, 9)
    assert data_equivalence(ours.reset(), theirs.reset())


@any_workers
def test_a_generator_that_is_set_fixes_the_episodes(workers):
    envs, gains = ours_and_gymnasiums(workers)[0], []
    for seed in (1, 2, 1):
        envs.np_random = np.random.default_rng(seed)
        gains.append(envs.reset()[0]["gain"])
    assert np.array_equal(gains[0], gains[2]) and not np.array_equal(gains[0], gains[1])
    assert not np.array_equal(gains[0][0], gains[0][2])


@any_workers
def test_call_and_set_attr_reach_each_env_as_in_gymnasium(workers):
    answers = []
    for envs in ours_and_gymnasiums(workers):
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in (4, 2, 3)])
        envs.set_attr("label", ["a", "b", "c"])
        envs.reset()
        with pytest.raises(AttributeError):
            envs.call("nothing")
        envs.step(np.ones((3, 9), np.float32))
        rates = [outcome.se for outcome in envs.call("outcome")]
        answers.append([envs.get_attr("label"), envs.call("true_gains"), rates])
        assert envs.get_attr("action_space") == (envs.single_action_space,) * 3
    assert data_equivalence(*answers)


def test_the_vector_env_draws_the_frames_of_single_envs():
    frames = []
    for envs in ours_and_gymnasiums(render_mode="rgb_array"):
        envs.reset(seed=0)
        envs.step(np.linspace(-1, 1, 27, dtype=np.float32).reshape(3, 9))
        frames.append(envs.render())
        assert envs.metadata["render_fps"] == 10
        envs.close()
    assert data_equivalence(*frames) and not np.array_equal(*frames[0][:2])


@any_workers
def test_a_step_needs_every_env_to_have_been_reset(workers):
    envs = ours_and_gymnasiums(workers)[0]
    envs.reset(seed=0, options={"reset_mask": np.array([True, False, True])})
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.ones((3, 9)))


@pytest.mark.parametrize("mask", [[0, 1, 2], ["true", "false", "true"], [0.5] * 3, [True], True])
def test_a_reset_mask_must_hold_a_flag_for_each_env(mask):
    with pytest.raises(InputError, match="reset_mask="):
        ours_and_gymnasiums()[0].reset(options={"reset_mask": mask})


def test_the_multi_agent_env_has_the_generator_of_its_episodes():
    many, single = uav_env.parallel_env(**SMALL), uav_env.UAVUplinkEnv(**SMALL)
    many.reset(seed=5), single.reset(seed=5)
    assert many.np_random_seed == 5 and many.np_random.random() == single.np_random.random()
    many.np_random = copy.deepcopy(single.np_random)
    many.reset(), single.reset()
    np.testing.assert_array_equal(many.true_gains(), single.true_gains())
    with pytest.raises(InputError, match="dict of actions"):
        many.step(np.ones(9))


class Interrupted(uav_env.Objective):
    """Stands in for Ctrl-C in the middle of the second TTI."""

    def value(self, rows, networks):
        if networks["clock"][0] == 2:
            raise KeyboardInterrupt
        return rows["interval_se"].sum(axis=1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_step_that_was_cut_short_demands_a_reset(make, monkeypatch):
    monkeypatch.setitem(uav_env.OBJECTIVES, "interrupted", Interrupted)
    env = make("UAVUplink-v0", objective="interrupted", **SMALL)
    action = np.ones(env.action_space.shape, np.float32)
    env.reset(seed=0)
    first = env.step(action)
    with pytest.raises(KeyboardInterrupt):
        env.step(action)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(action)
    env.reset(seed=0)
    assert data_equivalence(env.step(action), first)
