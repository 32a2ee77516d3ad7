"""The env's objectives, with their corners rounded and their value split among the rows.

All torch learners and the dense reward use these, so a new objective is one class here, named in
`SMOOTH_OBJECTIVES`. It needs no derivative: torch works that out. The dense reward must run without
torch, so the formulas call `self.xp`, which is either NumPy or torch.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from baselines.experts import objectives as tuned
from uav_env import observations
from uav_env.arrays import Array, Observation, from_db
from uav_env.engine.objectives import COST_PENALTY, FAIR_OFFSET, QOS_PENALTY
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

Values: TypeAlias = Any  # a NumPy array or a torch tensor, [..., row]
IDLE_LOG_RATE = 50.0  # so high that an idle row is never among the lowest
TINY = 1e-30


def earned_and_remaining(observation: Observation, setup: Setup) -> tuple[Array, Array]:
    """Return the SE that each row has earned, and the share of the interval that is left.

    An upload lasts longer than an interval, so in bursty traffic only the rate from now on counts.
    """
    earned, remaining = observations.se_so_far(observation), 1 - observation["tti"]
    if setup.bursty:
        return np.zeros_like(earned), np.ones_like(remaining)
    return earned, np.maximum(remaining, 1 / setup.actions.ttis)


def sharers(observation: Observation, setup: Setup) -> Array:
    """Return how many UAVs hold a row in each row's cell. Each of K counts K times its rate."""
    return observations.queue_length(observation).clip(1, setup.options.uavs_per_cell)


def queue_now(observation: Observation, setup: Setup) -> Array:
    """Return the UAVs in each row's cell, without those that have finished in this interval."""
    waiting = observations.queue_length(observation) - sharers(observation, setup)
    return np.maximum(waiting + _over_cell(np.sum, observation["active"], setup), 1)


def _over_cell(reduce: Callable[..., Values], values: Values, setup: Setup) -> Values:
    """Reduce each cell's rows to one value, and give that value to all of them."""
    by_cell = values.reshape(*values.shape[:-1], -1, setup.options.uavs_per_cell)
    return reduce(by_cell, axis=-1)[..., setup.cell_of_row.tolist()]


@dataclass
class SmoothObjective(ABC):
    """An objective as a smooth function of the rates of one observation's rows."""

    observation: Observation  # in NumPy, with any leading batch axes
    setup: Setup
    softness: Values  # a corner's width, as a share of the rate or the budget at which it lies
    quiet_se: Values  # [..., 1], the ground users' sum rate with the UAVs silent
    xp: ModuleType = np
    convert: Callable[[Any], Values] = np.asarray  # from NumPy to an array of `xp`

    def __post_init__(self) -> None:
        self.softness, self.quiet_se = self.convert(self.softness), self.convert(self.quiet_se)
        self.active = self.convert(self.observation["active"])
        self.uavs = self.active.sum(axis=-1, keepdims=True)

    @abstractmethod
    def by_row(self, rate: Values) -> Values:
        """Return each row's part of the objective. The parts add up to the whole."""

    def positive_part(self, excess: Values, corner: float) -> Values:
        """Return a smooth max(excess, 0), for a limit that lies at `corner`."""
        width = self.softness * corner + 1e-9
        return width * self.xp.logaddexp(self.xp.zeros_like(excess), excess / width)


class MaxSum(SmoothObjective):
    """Σ R."""

    def by_row(self, rate: Values) -> Values:
        return self.active * rate


class MaxSumQos(SmoothObjective):
    """Σ R, less the env's penalty for each bit/s/Hz below the QoS floor."""

    def by_row(self, rate: Values) -> Values:
        qos = self.setup.scenario.traffic.qos
        return self.active * (rate - QOS_PENALTY * self.positive_part(qos - rate, qos))


class MaxMin(SmoothObjective):
    """A power mean with the exponent −1 / softness, which tends to min R. Rows have equal parts."""

    def by_row(self, rate: Values) -> Values:
        xp, softness, uavs = self.xp, self.softness + 1e-9, self.uavs.clip(1)
        log_rate = xp.where(self.active > 0, xp.log(rate + FAIR_OFFSET), IDLE_LOG_RATE)
        lowest = xp.amin(log_rate, axis=-1, keepdims=True)  # taken out, so that nothing overflows
        powers = xp.exp((lowest - log_rate) / softness).sum(axis=-1, keepdims=True)
        mean = xp.exp(lowest - softness * xp.log(powers / uavs))
        return self.active * (mean - FAIR_OFFSET) / uavs


class ProportionalFair(SmoothObjective):
    """Σ ln R, with the env's offset."""

    def by_row(self, rate: Values) -> Values:
        return self.active * self.xp.log(rate + FAIR_OFFSET)


class ProtectGround(ProportionalFair):
    """Σ ln R, less the env's penalty on the ground users' loss. Their rows share the penalty."""

    def by_row(self, rate: Values) -> Values:
        ground, budget = self.convert(self.observation["ground"]), self.setup.scenario.ground.budget
        loss = 1 - (ground * rate).sum(axis=-1, keepdims=True) / self.quiet_se
        penalty = COST_PENALTY * self.uavs * self.positive_part(loss - budget, budget)
        return super().by_row(rate) - penalty * ground / ground.sum(axis=-1, keepdims=True).clip(1)


class Urgency(SmoothObjective):
    """A stand-in for `delay`, which pays only when an upload ends: the utility of `fd_delay`.

    A cell pools its UAVs' rates by their claims, and is worth weight × pooled^(1 − α) / (1 − α).
    """

    def by_row(self, rate: Values) -> Values:
        weight, claim, exponent = self._terms
        claimed = claim * (rate + TINY)
        pooled = _over_cell(self.xp.sum, claimed, self.setup)
        worth = weight * ((pooled + FAIR_OFFSET) ** exponent - FAIR_OFFSET**exponent) / exponent
        return worth * claimed / (pooled + TINY**2)

    @cached_property
    def _terms(self) -> tuple[Values, Values, float]:
        """Return the weight of each row's cell, the row's claim, and 1 − α."""
        observation, setup, scenario = self.observation, self.setup, self.setup.scenario
        exponents = tuned.ONE_ROW if setup.options.uavs_per_cell == 1 else tuned.SEVERAL_ROWS
        left = tuned.share_left(observation)
        gain = from_db(-observations.path_loss_db(observation))
        clear_se = np.log2(1 + gain * scenario.p_max_mw / scenario.radio.noise_mw) + 1e-9
        claim = (left + tuned.CLAIM_OFFSET) ** tuned.CLAIM_BITS * clear_se**tuned.CLAIM_CLEAR_SE
        claim *= observation["active"]
        claim /= _over_cell(np.max, claim, setup) + TINY
        weight = queue_now(observation, setup) ** exponents.queue * clear_se**exponents.clear_se
        weight *= (left + tuned.URGENCY_OFFSET) ** exponents.bits
        weight = _over_cell(np.max, weight * (claim == 1), setup)  # that of the highest claim
        claim /= sharers(observation, setup)
        return self.convert(weight), self.convert(claim), 1 - exponents.alpha


SMOOTH_OBJECTIVES: dict[str, type[SmoothObjective]] = {
    "max_sum": MaxSum,
    "max_sum_qos": MaxSumQos,
    "max_min": MaxMin,
    "proportional_fair": ProportionalFair,
    "protect_ground": ProtectGround,
    "delay": Urgency,
}


def smooth_objective(setup: Setup) -> type[SmoothObjective]:
    """Return the smooth form of an env's objective, or say that it has none."""
    if (name := setup.options.objective) not in SMOOTH_OBJECTIVES:
        raise InputError(f"objective={name!r} has no entry in agents.objectives.SMOOTH_OBJECTIVES")
    return SMOOTH_OBJECTIVES[name]


def quiet_ground_se(observation: Observation, info: dict[str, Any]) -> Array:
    """Return `quiet_se`, from the info of any step in the observation's interval."""
    ground_se = (observation.get("ground", 0) * info["se"]).sum(axis=-1, keepdims=True)
    kept = 1 - np.asarray(info.get("cost", 0.0))[..., None]
    return (ground_se + TINY) / np.maximum(kept, TINY)
