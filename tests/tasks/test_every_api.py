"""Every task through the single, vector and multi-agent APIs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import uav_env
from uav_env import TASKS, InputError

every_task = pytest.mark.parametrize("name", TASKS)


@every_task
@pytest.mark.filterwarnings("ignore::UserWarning")  # advice on images and on unflattened arrays
def test_the_checkers_pass(name):
    env = gym.make(TASKS[name].id)
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
    parallel_api_test(uav_env.parallel_env(task=name), num_cycles=22)


@every_task
def test_the_vector_env_gives_the_single_envs_trajectories(name):
    native, plain = (gym.make_vec(TASKS[name].id, 2, mode) for mode in (None, "sync"))
    assert isinstance(native.unwrapped, uav_env.UAVUplinkVectorEnv)
    assert data_equivalence(native.reset(seed=3)[0], plain.reset(seed=3)[0], exact=True)
    rng, earned = np.random.default_rng(0), 0.0
    for _ in range(45):  # into a third interval, or episode
        action = rng.uniform(-1, 1, native.action_space.shape).astype(np.float32)
        ours, theirs = native.step(action), plain.step(action)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        earned += np.abs(ours[1]).sum()
    assert earned > 0


@every_task
def test_a_shifted_task_has_the_same_spaces_and_another_scenario(name):
    plain, shifted = (gym.make(TASKS[name].id, shifted=s).unwrapped for s in (False, True))
    assert plain.observation_space == shifted.observation_space
    assert plain.action_space == shifted.action_space
    assert plain.setup.options.objective == shifted.setup.options.objective
    before, after = plain.setup.scenario.model_dump(), shifted.setup.scenario.model_dump()
    assert sum(before[section] != after[section] for section in before) == 1


def test_a_policy_may_choose_how_it_acts_but_not_the_network():
    assert gym.make("UAVUplinkSmall-v0", action="wideband").action_space.shape == (9,)
    with pytest.raises(InputError, match="fixes objective"):
        gym.make("UAVUplinkSmall-v0", objective="max_sum")
    with pytest.raises(InputError, match="name the task"):
        gym.make("UAVUplink-v0", shifted=True)


def test_changing_the_options_that_were_handed_out_leaves_the_task_alone():
    uav_env.tasks.task_options("flight")["scenario"]["flight"]["speed_m_s"] = 1
    assert gym.make("UAVUplinkFlight-v0").unwrapped.setup.scenario.flight.speed_m_s == 40
