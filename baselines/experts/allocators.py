"""The experts that trust the reported gains: `fd_fair`, `protect` and `fd_delay`."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from baselines.experts.ascent import AscentSettings, Iterate, load_kernels
from baselines.experts.objectives import OBJECTIVES, share_left
from baselines.experts.planning import carried_over, first_tti, optimise, random_start
from baselines.model import rates
from baselines.model.links import ActiveLinks, sending_rows
from baselines.policies.base import Plan, Policy, tti_index
from baselines.policies.fairness import FairnessOptions
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.validated import Settings


class EffortOptions(Settings):
    effort: float = Field(default=1.0, gt=0, le=1000)  # scales the steps of each ascent


class FairOptions(FairnessOptions, EffortOptions):
    pass


class _Decision(NamedTuple):
    links: ActiveLinks
    found: Iterate
    plan: Plan


class Allocator(Policy):
    """Shares out the segments when an interval begins, and again whenever an upload ends."""

    Options: ClassVar[type[Settings]] = EffortOptions
    objective: ClassVar[str]

    def __init__(self, setup: Setup, options: Any) -> None:
        super().__init__(setup, options)
        self.require("frequency", single_carrier=False)
        self._objective = OBJECTIVES[self.objective]
        self._last: dict[int, _Decision] = {}  # by the network's place in the batch
        load_kernels()

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "interval", "observe": "segments"}

    def allocate(self, links: ActiveLinks, start: Iterate, settings: AscentSettings) -> Iterate:
        """Return the best powers that an ascent finds from this start."""
        return optimise(links, self._objective.utility(links), start, settings)

    def plan(self, observation: Observation, index: int) -> Plan:
        last, actions = self._last.get(index), self.setup.actions
        if (
            tti_index(observation, actions.ttis) == 0
            or last is None
            or not np.array_equal(last.links.observation["gain"], observation["gain"])
        ):
            links = ActiveLinks.of(observation, self.setup)
            start, settings = random_start(links, 1, actions.segments), self._objective.cold
        elif np.array_equal(last.links.uav_rows, sending_rows(observation)):
            return last.plan
        else:  # an upload has ended, and the others can use its segments
            links = last.links.later(observation)
            start, settings = carried_over(last.found, last.links, links), self._objective.warm
        found = self.allocate(links, start, settings.scaled(self.options.effort))
        self._last[index] = last = _Decision(links, found, first_tti(links, found))
        return last.plan


class FrequencyFair(Allocator):
    """Alpha-fairness over segments, optionally weighted by queue length."""

    Options = FairOptions
    objective = "proportional_fair"

    def allocate(self, links: ActiveLinks, start: Iterate, settings: AscentSettings) -> Iterate:
        alpha = self.options.alpha_for(self.setup.bursty)
        weight = self.options.weights(links.observation, self.setup.bursty)[links.uav_rows]
        utility = self._objective.utility(links)._replace(alpha=alpha, weight=weight)
        return optimise(links, utility, start, settings)


class Protect(Allocator):
    """Proportional fairness among the UAVs over segments, within the ground users' budget."""

    objective = "protect_ground"


class FrequencyDelay(Allocator):
    """Short uploads in bursty traffic: picks who transmits in each cell, and on which segments.

    A row passes to the next UAV only between intervals. So an upload that just misses the end of an
    interval keeps its queue waiting for most of the next. With one row a cell, such an upload is
    hurried by a second ascent.
    """

    objective = "delay"
    # These were chosen on tuning seeds of the paper's network.
    JUST_LATE = 0.9, 1.6  # an upload is hurried if it needs between these times the time left
    HURRY = 3.0  # multiplies its weight
    HEAD_START = 0.3  # this share of its largest power is added to each segment, as a start

    def __init__(self, setup: Setup, options: EffortOptions) -> None:
        super().__init__(setup, options)
        if not setup.bursty:  # no upload ends, so whoever is made to wait would wait for ever
            self._objective = OBJECTIVES["proportional_fair"]

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti"}

    def allocate(self, links: ActiveLinks, start: Iterate, settings: AscentSettings) -> Iterate:
        utility = self._objective.utility(links)
        if not self.setup.bursty:
            return optimise(links, utility, start, settings)
        # An ascent leaves a segment with the link that starts strong in it. So the UAVs of the
        # highest priority in their cells, which have the largest `scale`, start the strongest.
        if tti_index(links.observation, self.setup.actions.ttis) == 0:
            start = start._replace(power=start.power * utility.scale**2)
        found = optimise(links, utility, start, settings)
        if self.setup.options.uavs_per_cell > 1 or not (late := self._late(links, found)).any():
            return found
        power = found.power[..., : links.uavs]
        power += self.HEAD_START * late * power.max(axis=1, keepdims=True)
        utility = utility._replace(weight=utility.weight * np.where(late, self.HURRY, 1))
        return optimise(links, utility, found, self._objective.warm.scaled(self.options.effort))

    def _late(self, links: ActiveLinks, found: Iterate) -> Array:
        """Return which UAVs would just miss the interval's end, while others wait behind them."""
        seen, rows, scenario = links.observation, links.uav_rows, self.setup.scenario
        radio, bits = scenario.radio, share_left(seen)[rows] * scenario.traffic.upload_bits
        se = links.curve.se(rates.sinr(*rates.split(links.snr), found.power[0]))[: links.uavs]
        left_s = radio.interval_s - radio.tti_s * tti_index(seen, radio.ttis_per_interval)
        needed = bits / (se * radio.bandwidth_hz * left_s + 1e-9)
        close = (self.JUST_LATE[0] < needed) & (needed < self.JUST_LATE[1])
        return close & (observations.queue_length(seen)[rows] > 1)
