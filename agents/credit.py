"""Rewards by row and by segment, for any learner. Nothing here reads the cross gains, or torch.

The env's reward is one number for hundreds of powers, and under `delay` it comes only when an
upload ends. Here each objective is a smooth utility of the rows' rates, so that what a TTI adds to
it can be traced to the rows and the segments that earned it. Arrays take any leading batch axes.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from scipy.special import expit, softmax

from baselines.experts.aims import CLAIM_BITS, CLAIM_CLEAR_SE, ONE_ROW, SEVERAL_ROWS
from baselines.policies.wrappers import setup_of
from uav_env import observations
from uav_env.arrays import Array, Observation, from_db
from uav_env.engine.objectives import COST_PENALTY, FAIR_OFFSET, QOS_PENALTY
from uav_env.engine.setup import Setup
from uav_env.errors import InputError


def horizon(observation: Observation, setup: Setup) -> tuple[Array, Array]:
    """Return the SE that each row has earned, and the share of the interval left to earn more.

    An upload outlasts an interval, so in bursty traffic only the rate from now on counts.
    """
    earned, remaining = observations.se_so_far(observation), 1 - observation["tti"]
    if setup.bursty:
        return np.zeros_like(earned), np.ones_like(remaining)
    return earned, np.maximum(remaining, 1 / setup.actions.ttis)


def sharers(observation: Observation, setup: Setup) -> Array:
    """K UAVs in a cell each count K times their rate."""
    return observations.queue_length(observation).clip(1, setup.options.uavs_per_cell)


def queue_now(observation: Observation, setup: Setup) -> Array:
    """Return the UAVs in each row's cell, less those that have finished in this interval."""
    waiting = observations.queue_length(observation) - sharers(observation, setup)
    return np.maximum(waiting + _over_cell(np.sum, observation["active"], setup), 1)


def _over_cell(reduce: Any, values: Array, setup: Setup) -> Array:
    per_cell = setup.options.uavs_per_cell
    return reduce(values.reshape(*values.shape[:-1], -1, per_cell), axis=-1).repeat(per_cell, -1)


class Utility(ABC):
    """An objective with its corners rounded, over the rates [..., row] of one observation's rows.

    `softness` is a corner's width, as a share of the rate or the budget at which it lies.
    `quiet_se` [..., 1] is the ground users' sum rate with the UAVs silent.
    """

    def __init__(
        self, observation: Observation, setup: Setup, softness: Array | float, quiet_se: Array
    ) -> None:
        self.observation, self.setup, self.active = observation, setup, observation["active"]
        self.softness, self.quiet_se = softness, quiet_se
        self.uavs = self.active.sum(axis=-1, keepdims=True)

    @abstractmethod
    def shares(self, rate: Array) -> Array:
        """Return each row's part of the utility."""

    @abstractmethod
    def marginal(self, rate: Array) -> Array:
        """Return the utility's derivative by each row's rate."""

    def _ramp(self, excess: Array, at: float) -> Array:
        """A smooth max(excess, 0), whose derivative is `_step`."""
        width = self.softness * at + 1e-9
        return width * np.logaddexp(0, excess / width)

    def _step(self, excess: Array, at: float) -> Array:
        return expit(excess / (self.softness * at + 1e-9))


class MaxSum(Utility):
    def shares(self, rate: Array) -> Array:
        return self.active * rate

    def marginal(self, rate: Array) -> Array:
        return self.active * np.ones_like(rate)


class MaxSumQos(Utility):
    def shares(self, rate: Array) -> Array:
        qos = self.setup.scenario.traffic.qos
        return self.active * (rate - QOS_PENALTY * self._ramp(qos - rate, qos))

    def marginal(self, rate: Array) -> Array:
        qos = self.setup.scenario.traffic.qos
        return self.active * (1 + QOS_PENALTY * self._step(qos - rate, qos))


class MaxMin(Utility):
    """A power mean of the rates. It belongs to no row, so all have an equal part."""

    def shares(self, rate: Array) -> Array:
        mean = self._mean_and_weights(rate)[0] - FAIR_OFFSET
        return self.active * mean / np.maximum(self.uavs, 1)

    def marginal(self, rate: Array) -> Array:
        mean, weights = self._mean_and_weights(rate)
        return self.active * weights * mean / (rate + FAIR_OFFSET)

    def _mean_and_weights(self, rate: Array) -> tuple[Array, Array]:
        log_rate = np.where(self.active > 0, np.log(rate + FAIR_OFFSET), 50)
        weights = softmax(-log_rate / self.softness, axis=-1)
        # The lowest rate's weight gives the sum of the powers, without overflow.
        spread = np.log(weights.max(axis=-1, keepdims=True) * np.maximum(self.uavs, 1))
        return np.exp(log_rate.min(axis=-1, keepdims=True) + self.softness * spread), weights


class ProportionalFair(Utility):
    def shares(self, rate: Array) -> Array:
        return self.active * np.log(rate + FAIR_OFFSET)

    def marginal(self, rate: Array) -> Array:
        return self.active / (rate + FAIR_OFFSET)


class ProtectGround(ProportionalFair):
    """The ground users' rows bear the penalty, in equal parts."""

    def shares(self, rate: Array) -> Array:
        ground = self.observation["ground"]
        penalty = COST_PENALTY * self.uavs * self._ramp(*self._overdraft(rate))
        return super().shares(rate) - penalty * ground / ground.sum(-1, keepdims=True).clip(1)

    def marginal(self, rate: Array) -> Array:
        price = COST_PENALTY * self.uavs * self._step(*self._overdraft(rate)) / self.quiet_se
        return super().marginal(rate) + price * self.observation["ground"]

    def _overdraft(self, rate: Array) -> tuple[Array, float]:
        kept = (self.observation["ground"] * rate).sum(axis=-1, keepdims=True) / self.quiet_se
        budget = self.setup.scenario.ground.budget
        return 1 - kept - budget, budget


class Urgency(Utility):
    """A dense stand-in for `delay`: the utility that was tuned for `fd_delay`.

    A cell pools its UAVs' rates by their claims, and is worth a weight × pooled^(1 − α) / (1 − α).
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        observation, setup, scenario = self.observation, self.setup, self.setup.scenario
        exponents = ONE_ROW if setup.options.uavs_per_cell == 1 else SEVERAL_ROWS
        left = np.exp2(observation["bits_left"], dtype=float) - 1
        gain = from_db(-observations.path_loss_db(observation))
        clear_se = np.log2(1 + gain * scenario.p_max_mw / scenario.radio.noise_mw) + 1e-9
        claim = self.active * (left + 0.02) ** CLAIM_BITS * clear_se**CLAIM_CLEAR_SE
        claim /= _over_cell(np.max, claim, setup) + 1e-300
        weight = queue_now(observation, setup) ** exponents.queue * (left + 0.1) ** exponents.bits
        weight *= clear_se**exponents.clear_se
        self._weight = _over_cell(np.max, weight * (claim == 1), setup)  # the first in line's
        self._claim, self._alpha = claim / sharers(observation, setup), exponents.alpha

    def shares(self, rate: Array) -> Array:
        pooled, power = self._pooled(rate), 1 - self._alpha
        worth = self._weight * ((pooled + FAIR_OFFSET) ** power - FAIR_OFFSET**power) / power
        return worth * self._claim * rate / (pooled + 1e-300)

    def marginal(self, rate: Array) -> Array:
        return self._weight * self._claim * (self._pooled(rate) + FAIR_OFFSET) ** -self._alpha

    def _pooled(self, rate: Array) -> Array:
        return _over_cell(np.sum, self._claim * rate, self.setup)


UTILITIES: dict[str, type[Utility]] = {
    "max_sum": MaxSum,
    "max_sum_qos": MaxSumQos,
    "max_min": MaxMin,
    "proportional_fair": ProportionalFair,
    "protect_ground": ProtectGround,
    "delay": Urgency,
}


class Rewards(NamedTuple):
    by_row: Array  # [..., row]: what the step added to each row's part of the utility
    by_segment: Array | None  # [..., row, segment]: what that would lose without the segment


class Credit:
    """Splits the rewards of any face of the env. Those by segment need `trace=True`."""

    def __init__(self, env: Any, softness: float = 0.1) -> None:
        self.setup, self.softness = setup_of(env), softness
        if not 0 < softness <= 1:
            raise InputError(f"softness={softness} must be above 0, and at most 1")
        if (objective := self.setup.options.objective) not in UTILITIES:
            raise InputError(f"objective={objective!r} has no entry in agents.credit.UTILITIES")

    def rewards(self, observation: Any, info: dict[str, Any]) -> Rewards:
        """Return the rewards of a step, from the observation before it and the info after it."""
        setup = self.setup
        seen = setup.unflatten(observation) if isinstance(observation, np.ndarray) else observation
        utility, earned = self.utility(seen, info), observations.se_so_far(seen)
        share = 1 if setup.options.step == "interval" else 1 / setup.actions.ttis
        before, after = seen["tti"].astype(float), seen["tti"].astype(float) + share
        gained = share * info["se"]
        worth = after * utility.shares((earned + gained) / after)
        by_row = worth - before * utility.shares(earned / np.maximum(before, share))
        if "sinr_db" not in info:
            return Rewards(by_row, None)
        nats = np.moveaxis(np.log1p(from_db(info["sinr_db"])), -1, 0)
        others = gained * (1 - nats / (nats.sum(axis=0) + 1e-300))
        without = after * utility.shares((earned + others) / after)
        return Rewards(by_row, np.moveaxis(worth - without, 0, -1))

    def utility(
        self, observation: Observation, info: dict[str, Any], softness: Array | None = None
    ) -> Utility:
        """Return the utility of an observation's rows. `info` is of any step in its interval."""
        ground_se = (observation.get("ground", 0) * info["se"]).sum(axis=-1, keepdims=True)
        kept = 1 - np.asarray(info.get("cost", 0.0))[..., None]
        quiet_se = (ground_se + 1e-30) / np.maximum(kept, 1e-30)
        kind = UTILITIES[self.setup.options.objective]
        return kind(
            observation, self.setup, self.softness if softness is None else softness, quiet_se
        )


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
    named = {"row_reward": rewards.by_row, "segment_reward": rewards.by_segment}
    return {key: value for key, value in named.items() if value is not None}
