"""The recurrent network as a policy."""

from typing import NamedTuple

import numpy as np

from agents.recurrent.compiled import CompiledNetwork
from agents.recurrent.track import Track
from baselines.policies.base import Plan, Policy, tti_index
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup


class _Latest(NamedTuple):
    track: Track
    plan: Plan


class RecurrentAgent(Policy):
    """Plans when an interval begins, and refines the plan in each later TTI that brings news."""

    def __init__(self, setup: Setup, network: CompiledNetwork) -> None:
        super().__init__(setup, None)
        self.network, self._slots = network, network.architecture.slots(setup.actions)
        self._in_frequency = network.architecture.action == "segments"
        self.require("frequency" if self._in_frequency else "time", single_carrier=False)
        self._latest: dict[int, _Latest] = {}
        network.load_kernels()

    def plan(self, observation: Observation, index: int) -> Plan:
        architecture, ttis = self.network.architecture, self.setup.actions.ttis
        track, plan = self._latest.get(index, (None, None))
        tti = tti_index(observation, ttis)
        gone = (tti - tti_index(track.scene.observation, ttis)) % ttis if track else None
        if track and plan and tti and gone in (0, 1) and _same_gains(track, observation):
            uavs = track.scene.uavs
            if gone:
                track.follow(observation)
            # In bursty traffic the rates so far do not count, so only an upload's end is news.
            news = not self.setup.bursty or track.belief or track.scene.uavs < uavs
            if not (gone and news and (architecture.later_rounds or track.scene.uavs < uavs)):
                return plan
            rounds = architecture.later_rounds
        else:
            # Full-buffer UAVs all come at the start of their episode, and stay to its end.
            stayed = (
                not self.setup.bursty and observation["waiting"].any() and (gone, tti) == (1, 0)
            )
            track = Track(observation, self.setup, self._slots, track if stayed else None)
            rounds = architecture.rounds
        self.network.refine(track, track.view(), rounds)
        self._latest[index] = _Latest(track, self._plan_of(track))
        return self._latest[index].plan

    def _plan_of(self, track: Track) -> Plan:
        scene, share = track.scene, np.zeros((self.setup.rows, self._slots))
        share[scene.uav_rows] = track.power()[:, : scene.uavs].T / self._slots
        return Plan("frequency" if self._in_frequency else "time", share)


def _same_gains(track: Track, observation: Observation) -> bool:
    return np.array_equal(track.scene.observation["gain"], observation["gain"])
