"""The env's speed, and how everything grows with the network."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import solve
from benchmarks.measuring import Figure, against, drops, median_seconds, peak_bytes, timed
from benchmarks.solvers import first_program, solve_cold
from uav_env import ENV_ID


def _step_seconds(env: gym.Env, steps: int = 400) -> float:
    """Return the mean time of a step, without the resets between episodes."""
    env.reset(seed=0)
    action, total = env.action_space.sample(), 0.0
    for _ in range(steps):
        step, seconds = timed(env.step, action)
        total += seconds
        if step[2] or step[3]:
            env.reset()
    return total / steps


def single_env() -> Iterator[Figure]:
    envs = gym.make(ENV_ID), gym.make("CartPole-v1")
    ours, theirs = np.median([[_step_seconds(env) for env in envs] for _ in range(25)], axis=0)
    yield Figure(
        "env.step, in CartPole-v1 steps",
        ours / theirs,
        "×",
        at_most=8,
        detail=against(ours, theirs),
    )


def _stepper(mode: str | None, traffic: str) -> Callable[[], Any]:
    """Return a function that plays 21 steps: a full-buffer episode and its reset."""
    env = gym.make_vec(ENV_ID, 64, mode, traffic=traffic)
    env.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()
    for _ in range(1000 * (traffic == "bursty")):  # let the queues fill
        env.step(action)

    def play() -> None:
        for _ in range(21):
            env.step(action)

    return play


def vector_env() -> Iterator[Figure]:
    for traffic in ("full_buffer", "bursty"):
        ours, theirs = median_seconds(_stepper(None, traffic), _stepper("sync", traffic), rounds=30)
        detail = f"{21 * 64 / ours:,.0f} against {21 * 64 / theirs:,.0f} steps/s"
        yield Figure(
            f"vector env of 64 over SyncVectorEnv, {traffic}", theirs / ours, "×", 3, detail=detail
        )


def _episode(sites: int) -> Callable[[], None]:
    def play() -> None:
        env.reset(seed=0)
        for _ in range(20):
            env.step(action)

    env = gym.make(ENV_ID, sites=sites, active_fraction=1.0)
    action = env.action_space.sample()
    return play


def scaling() -> Iterator[Figure]:
    """The exponent k in N^k, from 48 to 480 cells."""
    workloads: dict[str, tuple[Callable[[int], Callable[[], Any]], int]] = {
        "env episode": (_episode, 2),
        "fast time max-min": (lambda sites: partial(solve, drops(1, sites)[0], solver="fast"), 2),
        "fast frequency max-min": (
            lambda sites: partial(
                solve, drops(1, sites, domain="frequency")[0], domain="frequency", solver="fast"
            ),
            2,
        ),
        "gp program": (lambda sites: partial(solve_cold, first_program(sites)), 3),
    }
    for name, (make, limit) in workloads.items():
        small, large = make(16), make(160)
        (small_s,), (large_s,) = median_seconds(small, rounds=30), median_seconds(large, rounds=3)
        yield Figure(
            f"{name}: time exponent",
            math.log10(large_s / small_s),
            at_most=limit,
            detail=against(large_s, small_s),
        )
        if make is _episode:  # its memory is taken when it is made
            small, large = (lambda: _episode(16)()), (lambda: _episode(160)())
        few, many = peak_bytes(small), peak_bytes(large)
        detail = f"{many / 1e6:.3g} MB against {few / 1e6:.3g} MB"
        yield Figure(f"{name}: memory exponent", math.log10(many / few), at_most=2, detail=detail)
