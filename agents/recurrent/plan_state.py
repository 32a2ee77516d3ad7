"""What the recurrent agent keeps of one network during an interval, and the inputs of its rounds.

The links are the UAVs that have bits to send, and then any ground users. Where the reported gains
are wrong, late or partial, they pass through the Kalman filter of the `tracking` baseline, which
corrects them by what the cells heard in earlier TTIs.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from agents.compiled_layers import starting_noise
from agents.objectives import earned_and_remaining, queue_now
from agents.recurrent import constants as c
from baselines.model import rates
from baselines.model.gain_filter import GainFilter
from baselines.model.links import ActiveLinks
from baselines.model.rate_kernels import padded_cross
from baselines.numerics.arrays import padded, round_up
from baselines.numerics.simd import SINGLES
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import Knowledge

BITS_OFFSET = 0.02  # added to the share of an upload that is left, before its logarithm


class RoundInputs(NamedTuple):
    """What the rounds read. Links are padded with zeros. In torch, a batch axis comes first."""

    serving: Any  # SNRs at full power, [1 or segment, link]
    cross: Any  # [1 or segment, tx, rx], zero on the diagonal
    active: Any  # 1 for a UAV. This and the next five are [1, link]
    ground_power: Any  # a ground user's power over P_max; 0 for a UAV
    ground_share: Any  # for a ground user, 1 / (the ground users' sum rate with the UAVs silent)
    earned: Any  # a link's rate at the interval's end is earned + scale × its SE from now on
    scale: Any
    cell: Any  # the index of the first link in the same cell
    limits: Any  # [1, 4]: the interval's share left, QoS floor, ground budget, highest useful SINR
    features: Any  # [feature, link]


class Iterate(NamedTuple):
    """What the rounds change."""

    log_power: Any  # the plan, [slot, link]; P_max, spread evenly over the band, is 0
    moved: Any  # its last change, for the momentum
    memory: Any  # [1, link]: the part of the log weight that builds up over the rounds


class PlanState:
    """One network's active links, the estimate of their gains, and the plan so far."""

    def __init__(
        self, observation: Observation, setup: Setup, slots: int, earlier: Self | None = None
    ) -> None:
        """Begin an interval. `earlier` is the state of the last one, if that had the same UAVs."""
        self.links = links = ActiveLinks.of(observation, setup)
        self.filter: GainFilter | None = None
        if setup.scenario.knowledge != Knowledge():
            self.filter = GainFilter(links, earlier.filter if earlier else None)
        log_power = starting_noise(slots, setup.rows)[:, links.rows] + c.FIRST_LOG_POWER
        parts = log_power, np.zeros((slots, 0)), np.zeros((1, 0))
        self.iterate = Iterate(*map(self._padded, parts))
        self._fixed: RoundInputs | None = None

    def advance(self, observation: Observation, power: Array | None = None) -> None:
        """Move on to a later TTI, and drop the UAVs that have finished.

        The filter must see every TTI. `power` [slot, link] is what was sent, if not the plan.
        """
        before, sent = self.links, self.power() if power is None else power
        self.links = before.later(observation)
        if self.filter is not None:
            self.filter.listen(before, sent, self.links)
            self._fixed = None
        if self.links.uavs < before.uavs:
            kept = np.flatnonzero(np.isin(before.rows, self.links.rows))
            self.iterate = Iterate(*(self._padded(part[:, kept]) for part in self.iterate))
            self._fixed = None

    def power(self) -> Array:
        """Return the plan as linear powers [slot, link], with the ground users' among them."""
        power = np.exp(self.iterate.log_power[:, : len(self.links.rows)], dtype=float)
        if self.links.uavs < len(self.links.rows):
            power[:, self.links.uavs :] = self.links.ground_power()
        return power

    def inputs(self) -> RoundInputs:
        """Return what the rounds read in the present TTI."""
        links, uavs = self.links, self.links.uavs
        fixed = self._fixed = self._fixed or self._fixed_inputs()
        earned, remaining = earned_and_remaining(links.observation, links.setup)
        earned, elapsed = earned[links.rows], 1 - remaining[0]
        features, limits = fixed.features.copy(), fixed.limits.copy()
        # The first two features: the time in the interval, and the mean SE of its past TTIs.
        features[0, :uavs] = 2 * elapsed - 1
        features[1, :uavs] = elapsed * np.log(earned[:uavs] / (elapsed + 1e-6) + c.SE_OFFSET)
        limits[0, c.REMAINING] = remaining[0]
        earned, scale = self._padded(earned[None]), fixed.scale * limits[0, c.REMAINING]
        return fixed._replace(earned=earned, scale=scale, limits=limits, features=features)

    def _fixed_inputs(self) -> RoundInputs:
        """Return the inputs that change only when the links do, or the estimate of their gains."""
        links, scenario, curve = self.links, self.links.setup.scenario, self.links.curve
        count, size = len(links.rows), self.iterate.memory.shape[1]
        snr = links.snr if self.filter is None else self.filter.snr()
        if len(snr) > len(self.iterate.log_power):  # the agent sets one power for the whole band
            snr = snr.mean(axis=0, keepdims=True)
        cross, own = padded_cross(snr), np.arange(count)
        serving = snr[:, own, own].astype(np.float32)
        active, ground_power, ground_share = own < links.uavs, np.zeros(count), np.zeros(count)
        if links.uavs < count:
            ground_power[~active] = links.ground_power()
            sinr = rates.sinr(serving, cross[:, :count, :count], ground_power[None])
            ground_share[~active] = 1 / curve._replace(ceiling=np.inf).se(sinr).sum()
        serving /= curve.gap
        cells = links.setup.cell_of_row[links.uav_rows]
        cell = np.append(np.searchsorted(cells, cells), np.arange(links.uavs, size))
        limits = [1, scenario.traffic.qos, scenario.ground.budget, curve.ceiling]
        return RoundInputs(
            serving=self._padded(serving),
            cross=cross,
            active=self._padded(active[None]),
            ground_power=self._padded(ground_power[None]),
            ground_share=self._padded(ground_share[None]),
            earned=None,
            scale=self._padded(curve.slope * links.sharers[None]),
            cell=cell[None],
            limits=np.array([limits], np.float32),
            features=self._padded(_features(links, serving.mean(0), cross, cell[: links.uavs])),
        )

    def _padded(self, values: Array) -> Array:
        size = round_up(len(self.links.rows) or 1, SINGLES)
        return padded(values, (len(values), size), np.float32)


def _features(links: ActiveLinks, serving: Array, cross: Array, cell: Array) -> Array:
    """Return the observed features [feature, link], shifted and scaled to lie near [−1, 1].

    The shifts and scales mean nothing more than that, but trained weights depend on them. The first
    two features change with the TTI, so `inputs` sets them. The last marks the ground users.
    """
    observation, rows, uavs = links.observation, links.uav_rows, links.uavs
    clear_nats = np.log1p(serving[:uavs])  # the rate with no interference
    log_clear = np.log(clear_nats + c.RATE_OFFSET)
    # `bits_left` is observed as log2(1 + the share of the upload that is left).
    log_bits = np.log(np.exp2(observation["bits_left"][rows]) - (1 - BITS_OFFSET))
    features = np.zeros((c.OBSERVED, len(links.rows)))
    features[2:-1, :uavs] = [
        clear_nats / 3 - 2,
        log_clear - 1.5,
        np.log1p(cross[:, :uavs].sum(axis=2).mean(axis=0)) / 3 - 2,  # the interference it can cause
        np.log(queue_now(observation, links.setup)[rows]),
        log_bits / 2,
        _behind_best_in_cell(log_clear, cell),
        _behind_best_in_cell(-log_bits, cell) / 2,
    ]
    features[-1, uavs:] = 1
    return features


def _behind_best_in_cell(values: Array, cell: Array) -> Array:
    best = values.copy()
    np.maximum.at(best, cell, values)
    return best[cell] - values
