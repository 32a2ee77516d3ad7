"""A baseline on a wrapped env plays as on the bare one, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from baselines import make_policy
from uav_env import InputError


def bare():
    return gym.make("UAVUplink-v0", sites=1, action="wideband")


def rescaled():
    return wrappers.RescaleAction(bare(), np.float32(0), np.float32(1))


def native():
    return gym.make_vec("UAVUplink-v0", 2, sites=1, action="wideband")


def sb3():
    return vec_env.DummyVecEnv([bare])


class Counting(gym.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        return super().step(action)


class Halving(gym.Wrapper):
    def step(self, action):
        return super().step(action / 2)


class Blind(gym.Wrapper):
    def reset(self, **options):
        seen, info = super().reset(**options)
        return seen | {"path_loss": 0 * seen["path_loss"]}, info


class Watching(vec_env.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Negating(Watching):
    def step_async(self, actions):
        self.venv.step_async(-actions)


class Elsewhere:
    """Shows only what a vector env of subprocesses does."""

    def __init__(self, make):
        inner = vec_env.DummyVecEnv([make])
        self.get_attr, self.env_method = inner.get_attr, inner.env_method


REFUSED = {
    "RescaleAction": [
        rescaled,
        lambda: Monitor(rescaled()),
        lambda: vec_env.DummyVecEnv([bare, rescaled]),
        lambda: gym.vector.SyncVectorEnv([rescaled]),
        lambda: wrappers.vector.RescaleAction(native(), np.float32(0), np.float32(1)),
        lambda: Elsewhere(rescaled),
    ],
    "FilterObservation": [lambda: wrappers.FilterObservation(bare(), ["gain", "active"])],
    "FrameStackObservation": [lambda: wrappers.FrameStackObservation(bare(), 2)],
    "DelayObservation": [lambda: wrappers.DelayObservation(bare(), 1)],
    "StickyAction": [lambda: wrappers.StickyAction(bare(), 0.01)],
    "VecNormalize": [lambda: vec_env.VecMonitor(vec_env.VecNormalize(sb3()))],
    "VecFrameStack": [lambda: vec_env.VecFrameStack(sb3(), 2)],
    "Halving": [lambda: Halving(bare())],
    "Blind": [lambda: Blind(bare())],
    "Negating": [lambda: Negating(sb3())],
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_wrapper_that_changes_what_is_seen_or_done_is_named(name):
    for make in REFUSED[name]:
        with pytest.raises(InputError, match=rf"wrapped in {name}.*env\.unwrapped"):
            make_policy("olpc", make())


def test_wrappers_that_only_watch_change_nothing():
    plain, counting = bare(), Counting(bare())
    wanted = plain.step(make_policy("olpc", plain).predict(plain.reset(seed=0)[0])[0])[4]
    for env in (counting, wrappers.NormalizeReward(wrappers.ClipAction(Monitor(bare())))):
        info = env.step(make_policy("olpc", env).predict(env.reset(seed=0)[0])[0])[4]
        np.testing.assert_array_equal(info["power_mw"], wanted["power_mw"])
    assert counting.steps == 1
    for envs in (vec_env.VecNormalize(sb3(), norm_obs=False), Watching(sb3())):
        policy = make_policy("olpc", envs)
        envs.seed(0)
        (info,) = envs.step(policy.predict(envs.reset())[0])[3]
        np.testing.assert_array_equal(info["power_mw"], wanted["power_mw"])
    assert make_policy("olpc", Elsewhere(lambda: Monitor(bare()))).setup.rows == 3


def test_normalised_observations_are_refused_wherever_the_policy_was_made():
    with pytest.raises(InputError, match="VecNormalize"):
        make_policy("olpc", bare()).predict(vec_env.VecNormalize(sb3()).reset())


def test_another_env_is_refused():
    with pytest.raises(InputError, match="not a UAVUplink"):
        make_policy("olpc", gym.make("CartPole-v1"))
