"""Uses of the multi-agent envs, each returning a function that times one round."""

import time
from collections.abc import Callable
from typing import Any

import uav_env


def cell_steps(networks: int = 64, **options: Any) -> Callable[[], float]:
    """The mean time of a step of all the networks, over an episode and its reset."""
    return batch_steps(uav_env.per_cell_env(networks, **options))


def batch_steps(envs: Any) -> Callable[[], float]:
    envs.action_space.seed(0)
    return _episode_steps(envs, envs.action_space.sample())


def _episode_steps(envs: Any, action: Any) -> Callable[[], float]:
    def play() -> float:
        started = time.perf_counter()
        envs.reset(seed=0)
        for _ in range(20):
            envs.step(action)
        return (time.perf_counter() - started) / 20

    return play


def pettingzoo_steps() -> Callable[[], float]:
    """The same for one network of the central PettingZoo env. It runs on any release."""
    env = uav_env.parallel_env(task="qos", flat=True)
    actions = {name: env.action_space(name).sample() for name in env.possible_agents}
    return _episode_steps(env, actions)
