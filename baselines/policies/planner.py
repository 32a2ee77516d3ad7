"""Policies that plan an interval at its start, from the observed gains."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from baselines.policies.base import Plan, Policy, tti_index
from baselines.solvers.solve import thread_pool
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup


class Planner(Policy):
    """A policy that plans a whole interval at once. A subclass writes `plan_interval`.

    It plans when an interval begins, or when it meets gains that it has not planned for.
    """

    threaded: ClassVar[bool] = True  # whether a batch's plans are slow enough to repay threads

    def __init__(self, setup: Setup, options: Any) -> None:
        super().__init__(setup, options)
        self._current: dict[int, tuple[Array, Plan]] = {}

    @abstractmethod
    def plan_interval(self, observation: Observation) -> Plan:
        """Return the plan for the interval that this observation starts."""

    def plan(self, observation: Observation, index: int) -> Plan:
        if self._is_stale(observation, index):
            self._current[index] = observation["gain"].copy(), self.plan_interval(observation)
        return self._current[index][1]

    def plans(self, observations: list[Observation]) -> list[Plan]:
        indices = range(len(observations))
        if not self.threaded or len(observations) < 2 or not self._is_stale(observations[0], 0):
            return super().plans(observations)
        with thread_pool() as pool:
            return list(pool.map(self.plan, observations, indices))

    def _is_stale(self, observation: Observation, index: int) -> bool:
        return (
            tti_index(observation, self.setup.actions.ttis) == 0
            or index not in self._current
            or not np.array_equal(self._current[index][0], observation["gain"])
        )


def wideband_snr(observation: Observation) -> Array:
    """Return one network's SNRs [tx, rx], averaged over the band if they came by segment."""
    snr = observations.snr(observation)
    return snr.mean(axis=2) if snr.ndim == 3 else snr
