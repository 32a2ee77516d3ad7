"""One observation as the problem that a climb solves."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from baselines.experts.climb import Channel, Pace, Point, climb, scattered
from baselines.experts.goals import Goal
from baselines.experts.goodput import goodput_table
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
    "attenuated": Curve(link.ATTENUATION, 1.0, math.exp2(link.MAX_SE / link.ATTENUATION) - 1),
}
MCS_CURVE = Curve(0.88, 1.28, 85.0)  # fitted to the middle of the steps of the table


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
        scenario = self.setup.scenario
        if scenario.radio.rate_model != "mcs":
            return CURVES.get(scenario.radio.rate_model, Curve())
        return MCS_CURVE._replace(gap=MCS_CURVE.gap * 10 ** (scenario.link.curve_shift_db / 10))

    @property
    def ground_curve(self) -> Curve:
        return Curve() if self.setup.scenario.radio.rate_model == "mcs" else self.curve

    def ground_power(self) -> Array:
        """Return the ground users' powers over P_max. They follow open-loop control."""
        share = share_on_band(self.observation, self.setup, self.setup.scenario.open_loop)
        return share[self.rows[self.uavs :]]

    def start(self, ttis: int = 1, segments: int | None = None) -> Point:
        """Return a point to start afresh from."""
        shape = (ttis, segments or self.setup.actions.segments, len(self.rows))
        return Point(scattered(shape), np.zeros(len(self.rows)))

    def climb(self, goal: Goal, start: Point, pace: Pace) -> Point:
        """Climb on the smooth curves, and then, under link adaptation, on the goodput."""
        if not self.uavs:
            return start
        curves = [self.curve] * self.uavs + [self.ground_curve] * (len(self.rows) - self.uavs)
        slope, gap, ceiling = np.transpose(curves)
        snr = self.snr if start.power.shape[1] > 1 else self.snr.mean(axis=0, keepdims=True)
        if self.curve.gap != 1:
            snr = snr / (1 + np.diag(gap - 1))
        if self.uavs < len(self.rows):
            start = start._replace(power=start.power.copy())
            start.power[..., self.uavs :] = self.ground_power()
        point = climb(Channel(snr, ceiling), goal._replace(scale=goal.scale * slope), start, pace)
        return self.fit_blocks(goal, point, pace)

    def fit_blocks(self, goal: Goal, point: Point, pace: Pace) -> Point:
        """Return the point with the segments and levels that suit any link adaptation."""
        scenario = self.setup.scenario
        if scenario.radio.rate_model != "mcs" or len(point.power) > 1 or not self.uavs:
            return point
        snr = self.snr if point.power.shape[1] > 1 else self.snr.mean(axis=0, keepdims=True)
        gentle = pace._replace(
            step=0.15, momentum=0.3, relative=1.0, floor=0.0, jolt=0.0, level=0.0
        )
        channel = Channel(snr, blocks=goodput_table(scenario.link))
        return climb(channel, goal, point, gentle.scaled(0.6))

    def rates(self, point: Point) -> Array:
        """Return the UAVs' SE in a point's first TTI, on the smooth curve."""
        power, (slope, gap, ceiling) = point.power[0], self.curve
        signal = power * np.einsum("sii->si", self.snr)
        sinr = signal / np.maximum(1 + (power[:, None] @ self.snr)[:, 0] - signal, 1)
        return slope * np.log2(1 + np.minimum(sinr / gap, ceiling)).mean(axis=0)[: self.uavs]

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
