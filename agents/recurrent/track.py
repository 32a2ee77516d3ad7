"""One network through one interval, as the recurrent agent follows it.

Its links are the UAVs that have bits to send, and then any ground users. Where the reports of the
gains are wrong, late or partial, it reads them through `tracking`'s Kalman filter, which learns
from what the cells heard in earlier TTIs.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.credit import horizon, queue_now
from agents.layers import first_logits
from agents.recurrent import OBSERVED
from baselines.experts.filtering import GainFilter
from baselines.experts.scene import Scene
from baselines.solvers.lanes import padded, round_up
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import Knowledge

FIRST_LOG_POWER = -2.0


class View(NamedTuple):
    """What the rounds see. Links are padded with zeros; in torch, a batch axis comes first."""

    serving: Any  # SNRs at full power, [1 or segment, link]
    cross: Any  # [1 or segment, tx, rx], zero on the diagonal
    active: Any  # 1 for a UAV, [1, link], as are the next five
    ground_power: Any  # over P_max; 0 for a UAV
    ground_share: Any  # what a unit of a ground user's rate is of their sum with the UAVs silent
    earned: Any  # a link's rate at the interval's end is earned + scale × its SE from now on
    scale: Any
    head: Any  # the first link of each link's cell
    limits: Any  # [1, 4]: the interval's share left, QoS floor, ground budget, highest useful SINR
    features: Any  # [feature, link]


class State(NamedTuple):
    """What the rounds change, by link."""

    log_power: Any  # [slot, link]; a flat P_max is 0
    moved: Any  # its last change
    memory: Any  # [1, link]: the part of the log weight that builds up over the rounds


class Track:
    def __init__(
        self, observation: Observation, setup: Setup, slots: int, earlier: "Track | None" = None
    ) -> None:
        """Begin an interval. `earlier` is the last one, if it had the same UAVs."""
        self.scene = scene = Scene.of(observation, setup)
        self.belief: GainFilter | None = None
        if setup.scenario.knowledge != Knowledge():
            self.belief = GainFilter(scene, earlier.belief if earlier else None)
        log_power = first_logits(slots, setup.rows)[:, scene.rows] + FIRST_LOG_POWER
        parts = log_power, np.zeros((slots, 0)), np.zeros((1, 0))
        self.state = State(*map(self._padded, parts))
        self._steady: View | None = None

    def follow(self, observation: Observation, power: Array | None = None) -> None:
        """Move to a later TTI. With a belief that is the next, and `power` or the plan was sent."""
        before, sent = self.scene, self.power() if power is None else power
        self.scene = before.later(observation)
        if self.belief is not None:
            self.belief.listen(before, sent, self.scene)
            self._steady = None
        if self.scene.uavs < before.uavs:
            kept = np.flatnonzero(np.isin(before.rows, self.scene.rows))
            self.state = State(*(self._padded(part[:, kept]) for part in self.state))
            self._steady = None

    def power(self) -> Array:
        """Return the plan, [slot, link], with the ground users' powers. A flat P_max is 1."""
        power = np.exp(self.state.log_power[:, : len(self.scene.rows)], dtype=float)
        if self.scene.uavs < len(self.scene.rows):
            power[:, self.scene.uavs :] = self.scene.ground_power()
        return power

    def view(self) -> View:
        scene = self.scene
        view = self._steady = self._steady or self._steady_view()
        earned, remaining = horizon(scene.observation, scene.setup)
        earned, elapsed = earned[scene.rows], 1 - remaining[0]
        features, limits = view.features.copy(), view.limits.copy()
        features[0, : scene.uavs] = 2 * elapsed - 1
        features[1, : scene.uavs] = elapsed * np.log(earned[: scene.uavs] / (elapsed + 1e-6) + 0.1)
        limits[0, 0] = remaining[0]
        return view._replace(
            earned=self._padded(earned[None]),
            scale=view.scale * limits[0, 0],
            limits=limits,
            features=features,
        )

    def _steady_view(self) -> View:
        """Return the parts that change only with the links, or with what is believed of them."""
        scene, scenario = self.scene, self.scene.setup.scenario
        links, size = len(scene.rows), self.state.memory.shape[1]
        snr = scene.snr if self.belief is None else self.belief.snr()
        if len(snr) > len(self.state.log_power):  # one power for the band
            snr = snr.mean(axis=0, keepdims=True)
        cross, own = padded(snr, (len(snr), size, size), np.float32), np.arange(links)
        (slope, gap, ceiling), serving = scene.curve, cross[:, own, own]
        serving /= gap
        cross[:, own, own] = 0
        active, ground_power, ground_share = own < scene.uavs, np.zeros(links), np.zeros(links)
        if scene.uavs < links:
            ground_power[~active] = scene.ground_power()
            sinr = serving * ground_power / (1 + ground_power @ cross[:, :links, :links])
            ground_share[~active] = 1 / (slope * np.log2(1 + sinr).mean(axis=0).sum())
        cell = scene.setup.cell_of_row[scene.uav_rows]
        head = np.append(np.searchsorted(cell, cell), np.arange(scene.uavs, size))
        return View(
            serving=self._padded(serving),
            cross=cross,
            active=self._padded(active[None]),
            ground_power=self._padded(ground_power[None]),
            ground_share=self._padded(ground_share[None]),
            earned=None,
            scale=self._padded(slope * scene.sharers[None]),
            head=head[None],
            limits=np.array([[1, scenario.traffic.qos, scenario.ground.budget, ceiling]], "f4"),
            features=self._padded(_features(scene, serving.mean(0), cross, head[: scene.uavs])),
        )

    def _padded(self, values: Array) -> Array:
        return padded(values, (len(values), round_up(len(self.scene.rows) or 1, 16)), np.float32)


def _features(scene: Scene, serving: Array, cross: Array, head: Array) -> Array:
    """Return [feature, link]. The first two are left for the TTI; ground users have the last."""
    observation, rows, uavs = scene.observation, scene.uav_rows, scene.uavs
    clear_nats = np.log1p(serving[:uavs])
    log_clear = np.log(clear_nats + 0.01)
    log_bits = np.log(np.exp2(observation["bits_left"][rows]) - 0.98)
    features = np.zeros((OBSERVED, len(scene.rows)))
    features[2:-1, :uavs] = [
        clear_nats / 3 - 2,
        log_clear - 1.5,
        np.log1p(cross[:, :uavs].sum(axis=2).mean(axis=0)) / 3 - 2,
        np.log(queue_now(observation, scene.setup)[rows]),
        log_bits / 2,
        _behind_in_cell(log_clear, head),
        _behind_in_cell(-log_bits, head) / 2,
    ]
    features[-1, uavs:] = 1
    return features


def _behind_in_cell(values: Array, head: Array) -> Array:
    best = values.copy()
    np.maximum.at(best, head, values)
    return best[head] - values
