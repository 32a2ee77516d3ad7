"""The speed of the mission's vector env, and the time to play the task's test episodes."""

import os
import time
from collections.abc import Callable, Iterator
from tempfile import TemporaryDirectory
from unittest import mock

import gymnasium as gym
import numpy as np

import uav_bench
from benchmarks.env_workloads import steps
from benchmarks.measuring import Figure, against, medians, timed
from uav_env.mission import TASK


def _uav_steps(networks: int = 64) -> Callable[[], float]:
    """The time of a step for each UAV that has bits left, with resets. All wander, and send."""
    envs, rng = gym.make_vec(TASK.id, networks), np.random.default_rng(0)
    envs.reset(seed=0)
    actions = rng.uniform([-0.5, -0.5, 0.5], [0.5, 0.5, 1], (100, *envs.action_space.shape))  # type: ignore[misc]

    def play() -> float:
        started = time.perf_counter()
        uav_steps = sum(envs.step(action)[-1]["active"].sum() for action in actions)
        return (time.perf_counter() - started) / uav_steps

    return play


def mission_env() -> Iterator[Figure]:
    ours, theirs = medians(_uav_steps(), steps("CartPole-v1"), rounds=15)
    name = "a UAV's step in the mission's vector env, in CartPole-v1 steps"
    yield Figure(name, ours / theirs, "×", at_most=1, detail=against(ours, theirs))


def mission_task() -> Iterator[Figure]:
    """Both references are tuned and played anew, on all cores."""
    with (
        TemporaryDirectory() as empty,
        mock.patch.dict(os.environ, UAV_UPLINK_CACHE=empty),
    ):
        results, seconds = timed(uav_bench.evaluate, ["pretrained:mission_rl"], task="mission")
    planner, agent = (results["policies"][name] for name in ("planner", "pretrained:mission_rl"))
    yield Figure("the mission's test episodes", seconds, " s", at_most=120)
    yield Figure("planner's saving over straight", planner["saving_vs_straight"], "%", at_least=30)
    yield Figure("planner's unfinished missions", 100 * planner["unfinished"], "%", at_most=0)
    yield Figure("pretrained:mission_rl's score", agent["score"], at_least=65)
    yield Figure("half of its interval", float(np.ptp(agent["score_ci95"])) / 2, at_most=3.5)
