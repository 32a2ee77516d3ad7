"""Experts that take the reported gains at their word: `fd_fair`, `protect` and `fd_delay`."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from baselines.experts.climb import Pace, Point, load_kernels
from baselines.experts.objectives import AIMS, share_left
from baselines.experts.scene import Scene
from baselines.model.links import sending_rows
from baselines.policies.base import Plan, Policy, tti_index
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.validated import Settings


class EffortOptions(Settings):
    effort: float = Field(default=1.0, gt=0, le=1000)  # scales the steps of each climb


class FairOptions(EffortOptions):
    alpha: float | None = Field(default=None, gt=0, le=10)  # by default 1; bursty, 0.6
    queue_weight: float | None = Field(default=None, ge=0, le=4)  # the exponent of the queue length


class _Decision(NamedTuple):
    scene: Scene
    point: Point
    plan: Plan


class Allocator(Policy):
    """Shares out the segments when an interval begins, and again whenever an upload ends."""

    Options: ClassVar[type[Settings]] = EffortOptions
    objective: ClassVar[str]

    def __init__(self, setup: Setup, options: Any) -> None:
        super().__init__(setup, options)
        self.require("frequency", single_carrier=False)
        self._aim = AIMS[self.objective]
        self._latest: dict[int, _Decision] = {}
        load_kernels()

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "interval", "observe": "segments"}

    def allocate(self, scene: Scene, start: Point, pace: Pace) -> Point:
        return scene.climb(self._aim.goal(scene), start, pace)

    def plan(self, observation: Observation, index: int) -> Plan:
        last = self._latest.get(index)
        if (
            tti_index(observation, self.setup.actions.ttis) == 0
            or last is None
            or not np.array_equal(last.scene.observation["gain"], observation["gain"])
        ):
            scene = Scene.of(observation, self.setup)
            start, pace = scene.start(), self._aim.first
        elif np.array_equal(last.scene.uav_rows, sending_rows(observation)):
            return last.plan
        else:
            scene = last.scene.later(observation)
            start, pace = scene.carried_from(last.scene, last.point), self._aim.again
        point = self.allocate(scene, start, pace.scaled(self.options.effort))
        self._latest[index] = last = _Decision(scene, point, scene.plan(point))
        return last.plan


class FrequencyFair(Allocator):
    """Alpha-fairness over segments, optionally weighted by queue length."""

    Options = FairOptions
    objective = "proportional_fair"
    BURSTY_ALPHA, BURSTY_QUEUE_WEIGHT = 0.6, 0.5

    def allocate(self, scene: Scene, start: Point, pace: Pace) -> Point:
        bursty, given = self.setup.bursty, self.options.queue_weight
        alpha = self.options.alpha or (self.BURSTY_ALPHA if bursty else 1.0)
        exponent = self.BURSTY_QUEUE_WEIGHT * bursty if given is None else given
        weight = observations.queue_length(scene.observation)[scene.uav_rows] ** exponent
        goal = self._aim.goal(scene)._replace(alpha=float(alpha), weight=weight)
        return scene.climb(goal, start, pace)


class Protect(Allocator):
    """Proportional fairness among the UAVs over segments, within the ground users' budget."""

    objective = "protect_ground"


class FrequencyDelay(Allocator):
    """Short uploads in bursty traffic: picks who transmits in each cell, and on which segments."""

    objective = "delay"
    # An upload is hurried if it needs between these multiples of the time left in the interval.
    NEARLY, HURRY = (0.9, 1.6), 3.0

    def __init__(self, setup: Setup, options: EffortOptions) -> None:
        super().__init__(setup, options)
        if not setup.bursty:  # no upload ends, so whoever is made to wait would wait for ever
            self._aim = AIMS["proportional_fair"]

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti"}

    def allocate(self, scene: Scene, start: Point, pace: Pace) -> Point:
        goal = self._aim.goal(scene)
        if not self.setup.bursty:
            return scene.climb(goal, start, pace)
        # A link keeps a segment that it is strong in, so those that are to win some start strong.
        if tti_index(scene.observation, self.setup.actions.ttis) == 0:
            start = start._replace(power=start.power * goal.scale**2)
        point = scene.climb(goal, start, pace)
        if (
            self.setup.options.uavs_per_cell > 1
            or not (late := self._just_late(scene, point)).any()
        ):
            return point
        power = point.power[..., : scene.uavs]
        power += 0.3 * late * power.max(axis=1, keepdims=True)
        goal = goal._replace(weight=goal.weight * np.where(late, self.HURRY, 1))
        return scene.climb(goal, point, self._aim.again.scaled(self.options.effort))

    def _just_late(self, scene: Scene, point: Point) -> Array:
        """An upload that just misses the interval's end keeps a queue off its row for another."""
        seen, rows, scenario = scene.observation, scene.uav_rows, self.setup.scenario
        radio, bits = scenario.radio, share_left(seen)[rows] * scenario.traffic.upload_bits
        left_s = radio.interval_s - radio.tti_s * tti_index(seen, radio.ttis_per_interval)
        needed = bits / (scene.rates(point) * radio.bandwidth_hz * left_s + 1e-9)
        close = (self.NEARLY[0] < needed) & (needed < self.NEARLY[1])
        return close & (observations.queue_length(seen)[rows] > 1)
