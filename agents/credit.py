"""Rewards by row and by segment, for any learner. Nothing here reads the cross gains, or torch.

The env's reward is one number for hundreds of powers, and under `delay` it comes only when an
upload ends. With the smooth objectives of `agents.objectives`, what a TTI adds can be traced to the
rows and the segments that earned it. Arrays may have any leading batch axes.
"""

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from agents.objectives import quiet_ground_se, smooth_objective
from baselines.model.rates import shannon_se
from baselines.policies.wrappers import setup_of
from baselines.solvers.inputs import check_positive
from uav_env import observations
from uav_env.arrays import Array, from_db


class Rewards(NamedTuple):
    by_row: Array  # [..., row]: what the step added to each row's part of the objective
    by_segment: Array | None  # [..., row, segment]: what that would lose without the segment


class Credit:
    """Splits the reward of a single, vector or PettingZoo env among its rows and segments.

    Rewards by segment need an env with `trace=True`. `softness` rounds the objective's corners: it
    is their width, as a share of the QoS floor, the ground users' budget or the lowest rate.
    """

    def __init__(self, env: Any, softness: float = 0.1) -> None:
        self.setup, self.softness = setup_of(env), softness
        check_positive("softness", softness, 1)
        self._objective: Any = smooth_objective(self.setup)

    def rewards(self, observation: Any, info: dict[str, Any]) -> Rewards:
        """Return the rewards of a step, from the observation before it and the info after it."""
        setup = self.setup
        seen = setup.unflatten(observation) if isinstance(observation, np.ndarray) else observation
        objective = self._objective(seen, setup, self.softness, quiet_ground_se(seen, info))
        # As in the env, a part of an interval is worth its share times the objective so far.
        share = 1 if setup.options.step == "interval" else 1 / setup.actions.ttis
        before, after = seen["tti"].astype(float), seen["tti"].astype(float) + share
        earned, gained = observations.se_so_far(seen), share * info["se"]
        worth = after * objective.by_row((earned + gained) / after)
        by_row = worth - before * objective.by_row(earned / np.maximum(before, share))
        if "sinr_db" not in info:
            return Rewards(by_row, None)
        by_segment = np.moveaxis(shannon_se(from_db(info["sinr_db"])[None]), -1, 0)
        others = gained * (1 - by_segment / (by_segment.sum(axis=0) + 1e-300))
        without = after * objective.by_row((earned + others) / after)
        return Rewards(by_row, np.moveaxis(worth - without, 0, -1))


class DenseReward(gym.Wrapper):
    """Rewards the sum of `Credit`'s rewards by row, for training.

    The info gains `true_reward`, `row_reward` and, under `trace=True`, `segment_reward`.
    """

    def __init__(self, env: gym.Env, softness: float = 0.1) -> None:
        super().__init__(env)
        self._credit = Credit(env, softness)

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        self._observation, info = self.env.reset(**keywords)
        return self._observation, info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        rewards = self._credit.rewards(self._observation, info)
        self._observation = observation
        info = info | {"true_reward": reward} | as_info(rewards)
        return observation, math.fsum(rewards.by_row), terminated, truncated, info


def as_info(rewards: Rewards) -> dict[str, Array]:
    """Return the rewards under the keys that they have in an info."""
    named = {"row_reward": rewards.by_row, "segment_reward": rewards.by_segment}
    return {key: value for key, value in named.items() if value is not None}
