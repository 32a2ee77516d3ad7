"""The recurrent network as a policy."""

from typing import NamedTuple

import numpy as np

from agents.recurrent.compiled import CompiledNetwork
from agents.recurrent.track import Track
from baselines.policies.base import Plan, Policy, tti_index
from uav_env.arrays import Observation
from uav_env.engine.setup import Setup

SHAKE_ROUNDS, UNHURRIED = 12, 84  # the rounds before each shake, and how far off their end seems
WOKEN_LOG_POWER, JOLTS = -4.0, (2.0, 0.5)  # the noise's spread falls from the first to the second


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
        shape = (network.architecture.shakes, self._slots, setup.rows)
        self._noise = np.random.RandomState(1).standard_normal(shape)  # a stream that never changes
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
            self._shake(track)
            rounds = architecture.rounds
        self.network.refine(track, track.view(), rounds)
        self._latest[index] = _Latest(track, self._plan_of(track))
        return self._latest[index].plan

    def _shake(self, track: Track) -> None:
        """Anneal: a plan settles at the nearest optimum, so wake its silent slots and add noise."""
        shakes, uavs = self.network.architecture.shakes, track.scene.uavs
        if not shakes:
            return
        view, log_power = track.view(), track.state.log_power[:, :uavs]
        for number, noise in enumerate(self._noise):
            self.network.refine(track, view, UNHURRIED + SHAKE_ROUNDS, spared=UNHURRIED)
            np.maximum(log_power, WOKEN_LOG_POWER, out=log_power)
            log_power += np.interp(number, [0, shakes], JOLTS) * noise[:, track.scene.uav_rows]

    def _plan_of(self, track: Track) -> Plan:
        scene, share = track.scene, np.zeros((self.setup.rows, self._slots))
        share[scene.uav_rows] = track.power()[:, : scene.uavs].T / self._slots
        return Plan("frequency" if self._in_frequency else "time", share)


def _same_gains(track: Track, observation: Observation) -> bool:
    return np.array_equal(track.scene.observation["gain"], observation["gain"])
