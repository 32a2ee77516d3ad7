"""One observation as the problem that a climb solves."""

import numpy as np

from baselines.experts.climb import Channel, Pace, Point, climb, scattered
from baselines.experts.goals import Goal
from baselines.model.goodput import goodput_table
from baselines.model.links import ActiveLinks, RateCurve
from baselines.policies.base import Plan
from uav_env.arrays import Array

Curve = RateCurve  # TEMP-ALIAS


class Scene(ActiveLinks):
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
