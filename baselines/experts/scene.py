"""One observation as the problem that a climb solves."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from baselines.experts.climb import Pace, Point, climb, scattered
from baselines.experts.goals import Goal
from baselines.policies.base import Plan
from baselines.policies.open_loop import share_on_band
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.radio import link

FLAT_NEPERS = 0.06  # a channel whose gains spread less over the band, about 0.25 dB, is flat


class Curve(NamedTuple):
    """A smooth stand-in for a rate model: SE = slope × log2(1 + min(SINR / gap, ceiling))."""

    slope: float = 1.0
    gap: float = 1.0
    ceiling: float = 1e30


CURVES = {
    "shannon": Curve(),
    "attenuated": Curve(link.ATTENUATION, 1.0, math.exp2(link.MAX_SE / link.ATTENUATION) - 1),
}


@dataclass(frozen=True)
class Scene:
    """The links on the air: first the UAVs that have bits to send, then any ground users."""

    setup: Setup
    observation: Observation
    rows: Array  # [link]
    uavs: int
    snr: Array  # [1 or segment, tx, rx], at full power over the band

    @classmethod
    def of(cls, observation: Observation, setup: Setup) -> Self:
        steered = steered_rows(observation)
        rows = np.append(steered, np.flatnonzero(observation.get("ground", ())))
        snr = observations.snr({"gain": observation["gain"][rows][:, rows]})
        snr = snr[None] if snr.ndim == 2 else snr.transpose(2, 0, 1)
        return cls(setup, _copied(observation), rows, len(steered), snr)

    def later(self, observation: Observation) -> Self:
        """Return the scene later in the same interval, less the UAVs that have finished."""
        kept = np.append(observation["active"][self.uav_rows] > 0, self.rows[self.uavs :] >= 0)
        if kept.all():
            return replace(self, observation=_copied(observation))
        rows, uavs = self.rows[kept], int(kept[: self.uavs].sum())
        snr = self.snr[:, kept][:, :, kept]
        return replace(self, observation=_copied(observation), rows=rows, uavs=uavs, snr=snr)

    def simplified(self) -> Self:
        """Return the scene with one gain for the band, if that saves time and loses little."""
        serving = np.einsum("sii->si", self.snr)
        if len(self.rows) <= 16 or np.log(serving + 1e-30).std(axis=0).mean() > FLAT_NEPERS:
            return self
        return replace(self, snr=self.snr.mean(axis=0, keepdims=True))

    @property
    def uav_rows(self) -> Array:
        return self.rows[: self.uavs]

    @property
    def sharers(self) -> Array:
        """K UAVs in a cell each count K times their rate."""
        queue = observations.queue_length(self.observation)[self.rows]
        return queue.clip(1, self.setup.options.uavs_per_cell)

    @property
    def curve(self) -> Curve:
        return CURVES[self.setup.scenario.radio.rate_model]

    def ground_power(self) -> Array:
        """Return the ground users' powers over P_max. They follow open-loop control."""
        share = share_on_band(self.observation, self.setup, self.setup.scenario.open_loop)
        return share[self.rows[self.uavs :]]

    def start(self, ttis: int = 1, segments: int | None = None) -> Point:
        """Return a point to start afresh from."""
        shape = (ttis, segments or self.setup.actions.segments, len(self.rows))
        return Point(scattered(shape), np.zeros(len(self.rows)))

    def climb(self, goal: Goal, start: Point, pace: Pace) -> Point:
        if not self.uavs:
            return start
        power, snr, (_, gap, ceiling) = start.power, self.snr, self.curve
        if self.uavs < len(self.rows):
            power = power.copy()
            power[..., self.uavs :] = self.ground_power()
        if len(snr) != power.shape[1]:
            snr = snr.mean(axis=0, keepdims=True)
        if gap != 1:
            snr = snr * np.where(np.eye(len(self.rows)), 1 / gap, 1)
        return climb(snr, goal, Point(power, start.pressure), pace, ceiling)

    def plan(self, point: Point) -> Plan:
        """Return the plan that plays a point's first TTI."""
        segments = point.power.shape[1]
        share = np.zeros((self.setup.rows, segments))
        share[self.uav_rows] = point.power[0, :, : self.uavs].T / segments
        return Plan("frequency" if segments == self.setup.actions.segments else "time", share)

    def carried_from(self, earlier: "Scene", point: Point) -> Point:
        """Return an earlier scene's point for this one. Rows that are new start afresh."""
        if np.array_equal(self.rows, earlier.rows):
            return point
        carried = self.start(*point.power.shape[:2])
        _, here, there = np.intersect1d(self.rows, earlier.rows, True, return_indices=True)
        carried.power[..., here] = point.power[..., there]
        carried.pressure[here] = point.pressure[there]
        return carried


def _copied(observation: Observation) -> Observation:
    """A vector env may write its next observation into the same memory."""
    return {key: np.array(value) for key, value in observation.items()}


def steered_rows(observation: Observation) -> Array:
    """Return the rows of the UAVs that have bits to send, and that their cells can hear at all."""
    return np.flatnonzero((observation["active"] > 0) & (observation["path_loss"] < 2.99))
