"""Uses of the env, each returning a function that times one round. They run on any release."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym


def steps(env_id: str = "uav_env:UAVUplink-v0", **options: Any) -> Callable[[], float]:
    """The mean time of a step, without the resets between episodes."""
    env = gym.make(env_id, **options)

    def play() -> float:
        env.reset(seed=0)
        env.action_space.seed(0)
        action, total = env.action_space.sample(), 0.0
        for _ in range(400):
            started = time.perf_counter()
            step = env.step(action)
            total += time.perf_counter() - started
            if step[2] or step[3]:
                env.reset()
        return total / 400

    return play


def resets(**options: Any) -> Callable[[], float]:
    """The mean time of a reset."""
    env = gym.make("uav_env:UAVUplink-v0", **options)

    def play() -> float:
        started = time.perf_counter()
        for seed in range(20):
            env.reset(seed=seed)
        return (time.perf_counter() - started) / 20

    return play


def vector_steps(mode: str | None = None, **options: Any) -> Callable[[], float]:
    """The mean time of one env's step in a vector of 64, over whole episodes and their resets."""
    env = gym.make_vec("uav_env:UAVUplink-v0", 64, mode, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    action, bursty = env.action_space.sample(), options.get("traffic") == "bursty"
    for _ in range(1000 * bursty):  # let the queues fill
        env.step(action)
    count = 40 if bursty else 42

    def play() -> float:
        started = time.perf_counter()
        for _ in range(count):
            env.step(action)
        return (time.perf_counter() - started) / (count * 64)

    return play
