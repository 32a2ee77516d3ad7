"""`tracking`: learn the gains from what the cells measure, and plan again in every TTI.

It is model predictive control. In each transmission time interval (TTI) of an interval:

1. Estimate the gains. If the reports are exact, they are the estimate. Otherwise a Kalman filter
   starts from them, and corrects them by the interference and the rates of each TTI that is played.
2. Write the env's objective as a utility of the rates at the interval's end. It counts what each
   UAV has earned so far, so a UAV that fell behind through a wrong gain now gets more.
3. Maximise it by gradient ascent: a long one from random powers in the first TTI, and a short one
   from the last plan in the others.
4. Play the plan's first TTI.

Under link adaptation a new plan may cost more than it gains. An outer loop picks each block's rate
from the signal-to-interference-plus-noise ratio (SINR) of the last block, so blocks fail when the
powers jump. There the policy *holds* its plan: it carries it over from one interval to the next,
and within an interval adjusts it in two TTIs only.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.experts import planning
from baselines.experts.allocators import EffortOptions
from baselines.experts.ascent import Iterate, load_kernels
from baselines.experts.objectives import OBJECTIVES
from baselines.model.gain_filter import GainFilter
from baselines.model.links import ActiveLinks
from baselines.policies.base import Plan, Policy, tti_index
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.scenario.parameters import Knowledge

# With few segments, UAVs must also take turns in time. So a plan spans as many TTIs as fit in this
# many slots: one TTI of 20 segments, or the whole interval if the action is wideband.
SLOTS = 32
# A held plan meets each new interval with more and shorter steps than a warm ascent's. These were
# chosen on tuning seeds.
HELD_EFFORT, HELD_STEP_SHARE = 3, 0.5


class _Decision(NamedTuple):
    """One network's last decision."""

    links: ActiveLinks  # with the estimated gains
    found: Iterate
    gain_filter: GainFilter | None  # None where the reports are exact


class Tracking(Policy):
    """Filters the gains from what the cells measure, and plans each TTI for the env's objective."""

    Options = EffortOptions

    def __init__(self, setup: Setup, options: EffortOptions) -> None:
        super().__init__(setup, options)
        action, step, objective = setup.options.action, setup.options.step, setup.options.objective
        if step != "tti" or action not in ("segments", "wideband"):
            raise InputError(
                f"this policy listens and plans in every TTI, which action={action!r} with "
                f"step={step!r} cannot: use step='tti', with action='segments' or 'wideband'"
            )
        if objective not in OBJECTIVES:
            raise InputError(
                f"this policy cannot plan for objective={objective!r}: add its utility to "
                f"baselines.experts.objectives.OBJECTIVES, or use one of {', '.join(OBJECTIVES)}"
            )
        self._objective = OBJECTIVES[objective]
        self._segments = setup.actions.segments if action == "segments" else 1
        self._exact_reports = setup.scenario.knowledge == Knowledge()  # no error, delay or omission
        adapts = setup.scenario.radio.rate_model == "mcs"
        picks_segments = adapts and action == "segments"
        outer_loop = adapts and setup.scenario.link.adaptation == "outer_loop"
        # With ideal adaptation, new segments pay only if the objective has a target to catch up
        # with: a minimum, a floor or a budget. Only those objectives have multipliers to steer.
        has_target = self._objective.warm.integral > 0
        self._holds = outer_loop or (picks_segments and not has_target)
        self._ttis_ahead = 1 if outer_loop or picks_segments else max(SLOTS // self._segments, 1)
        self._last: dict[int, _Decision] = {}  # by the network's place in the batch
        load_kernels()

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti", "observe": "segments"}

    def plan(self, observation: Observation, index: int) -> Plan:
        last = self._last.get(index)
        # Asked twice about one observation, it must not filter the same measurement twice.
        if last is None or not _same(last.links.observation, observation, *observation):
            follows = last is not None and self._follows(last.links.observation, observation)
            last = self._last[index] = self._decide(observation, last if follows else None)
        return planning.first_tti(last.links, last.found)

    def _decide(self, observation: Observation, last: _Decision | None) -> _Decision:
        """Estimate the gains, and plan on them. `last` is the decision of the TTI before."""
        ttis = self.setup.actions.ttis
        tti, gain_filter = tti_index(observation, ttis), last.gain_filter if last else None
        if last is None or tti == 0:  # new reports have come
            links = ActiveLinks.of(observation, self.setup).averaged_if_flat()
            gain_filter = None if self._exact_reports else GainFilter(links, gain_filter)
        else:
            links = last.links.later(observation)
            if gain_filter is not None:
                gain_filter.listen(last.links, last.found.power[0], links)
            # A held plan changes after the first measurement, half-way, and when an upload ends.
            if self._holds and tti not in (1, ttis // 2) and links.uavs == last.links.uavs:
                return _Decision(links, last.found, gain_filter)
        if gain_filter is not None:
            links = replace(links, snr=gain_filter.snr())
        return _Decision(links, self._ascend(links, tti, last), gain_filter)

    def _ascend(self, links: ActiveLinks, tti: int, last: _Decision | None) -> Iterate:
        """Return the powers for this TTI, and for those that are planned with it."""
        utility, effort = self._objective.utility(links), self.options.effort
        ahead = min(self.setup.actions.ttis - tti, self._ttis_ahead)
        if last is None or (tti == 0 and not self._holds):
            start = planning.random_start(links, ahead, self._segments)
            return planning.optimise(links, utility, start, self._objective.cold.scaled(effort))
        # Start from the last plan, moved on by the TTI that has been played.
        start = planning.carried_over(last.found, last.links, links)
        start = start._replace(power=np.roll(start.power, -1, axis=0)[:ahead])
        warm = self._objective.warm.scaled(effort)
        if not self._holds:
            return planning.optimise(links, utility, start, warm)
        if tti > 0:
            return planning.optimise_goodput(links, utility, start, warm)
        # The gains have moved: go further, but stay near the last plan's SINRs.
        slow = warm._replace(step_size=HELD_STEP_SHARE * warm.step_size).scaled(HELD_EFFORT)
        return planning.optimise(links, utility, start, slow)

    def _follows(self, earlier: Observation, observation: Observation) -> bool:
        """Return whether an observation is of the next TTI of the same UAVs."""
        ttis = self.setup.actions.ttis
        tti = tti_index(observation, ttis)
        if tti != (tti_index(earlier, ttis) + 1) % ttis:
            return False
        if tti:
            return _same(earlier, observation, "gain")
        # Full-buffer UAVs all come at the start of their episode, and stay to its end. So if any
        # has been waiting, this is a later interval of the same episode.
        return not self.setup.bursty and bool(observation["waiting"].any())


def _same(first: Observation, second: Observation, *keys: str) -> bool:
    return all(np.array_equal(first[key], second[key]) for key in keys)
