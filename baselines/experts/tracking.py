"""`tracking`: learn the gains from what the cells hear, and plan again in every TTI."""

from dataclasses import dataclass, replace

import numpy as np

from baselines.experts.allocators import EffortOptions
from baselines.experts.climb import Point, load_kernels
from baselines.experts.objectives import AIMS
from baselines.experts.scene import Scene
from baselines.model.gain_filter import GainFilter
from baselines.policies.base import Plan, Policy, tti_index
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.scenario.parameters import Knowledge

SLOTS = 32  # a plan spans as many of the TTIs left as fit in this many slots


@dataclass
class _Track:
    """One network's last decision."""

    scene: Scene
    point: Point
    belief: GainFilter | None  # None where the reports are exact


class Tracking(Policy):
    """Filters the gains from what the cells hear, and plans each TTI for the env's objective."""

    Options = EffortOptions

    def __init__(self, setup: Setup, options: EffortOptions) -> None:
        super().__init__(setup, options)
        action, step = setup.options.action, setup.options.step
        if step != "tti" or action not in ("segments", "wideband"):
            raise InputError(
                f"this policy listens and plans in every TTI, which action={action!r} with "
                f"step={step!r} cannot: use step='tti', with action='segments' or 'wideband'"
            )
        if setup.options.objective not in AIMS:
            raise InputError(f"this policy cannot plan for objective={setup.options.objective!r}")
        self._aim = AIMS[setup.options.objective]
        self._segments = setup.actions.segments if action == "segments" else 1
        adapts = setup.scenario.radio.rate_model == "mcs"
        by_block = adapts and action == "segments"
        # An outer loop picks each scheme by the last SINR, so a change of plan costs blocks. With
        # ideal adaptation, new blocks pay only where some rate has a level to reach.
        outer_loop = adapts and setup.scenario.link.adaptation == "outer_loop"
        self._steady = outer_loop or (by_block and not self._aim.again.integral)
        self._ahead = 1 if outer_loop or by_block else max(SLOTS // self._segments, 1)
        self._exact = setup.scenario.knowledge == Knowledge()
        self._tracks: dict[int, _Track] = {}
        load_kernels()

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti", "observe": "segments"}

    def plan(self, observation: Observation, index: int) -> Plan:
        track = self._tracks.get(index)
        if track is None or not _alike(track.scene.observation, observation, *observation):
            track = self._tracks[index] = self._decide(observation, track)
        return track.scene.plan(track.point)

    def _decide(self, observation: Observation, last: _Track | None) -> _Track:
        tti = tti_index(observation, self.setup.actions.ttis)
        if last is not None and not self._follows(last.scene.observation, observation):
            last = None
        if last is None or tti == 0:
            scene = Scene.of(observation, self.setup).averaged_if_flat()
            belief = None if self._exact else GainFilter(scene, last.belief if last else None)
        else:
            scene, belief = last.scene.later(observation), last.belief
            if belief is not None:
                belief.listen(last.scene, last.point.power[0], scene)
            holds = self._steady and tti not in (1, self.setup.actions.ttis // 2)
            if holds and scene.uavs == last.scene.uavs:
                return _Track(scene, last.point, belief)
        if belief is not None:
            scene = replace(scene, snr=belief.snr())
        return _Track(scene, self._planned(scene, tti, last), belief)

    def _planned(self, scene: Scene, tti: int, last: _Track | None) -> Point:
        goal, effort = self._aim.goal(scene), self.options.effort
        ahead = min(self.setup.actions.ttis - tti, self._ahead)
        again = self._aim.again.scaled(effort)
        if last is None or (tti == 0 and not self._steady):
            start = scene.start(ahead, self._segments)
            return scene.climb(goal, start, self._aim.first.scaled(effort))
        power, pressure = scene.carried_from(last.scene, last.point)
        start = Point(np.roll(power, -1, axis=0)[:ahead], pressure)
        if tti == 0:  # the gains have moved: go further, but stay near the last plan's SINRs
            return scene.climb(goal, start, again._replace(step=again.step / 2).scaled(3))
        return (scene.fit_blocks if self._steady else scene.climb)(goal, start, again)

    def _follows(self, earlier: Observation, observation: Observation) -> bool:
        """Whether an observation is of the next TTI of the same UAVs."""
        ttis = self.setup.actions.ttis
        tti = tti_index(observation, ttis)
        if tti != (tti_index(earlier, ttis) + 1) % ttis:
            return False
        if tti:
            return _alike(earlier, observation, "gain")
        # Full-buffer UAVs all come at the start of their episode, and stay to its end.
        return not self.setup.bursty and bool(observation["waiting"].any())


def _alike(first: Observation, second: Observation, *keys: str) -> bool:
    return all(np.array_equal(first[key], second[key]) for key in keys)
