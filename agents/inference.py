"""`PowerNetwork`'s forward pass for one network, compiled.

On arrays this small torch spends nearly all of its time between operations. This twin is several
times faster, and lets agents act where torch is not installed. A test holds the two equal.
"""

import math
from functools import lru_cache

import numpy as np
from numba import float32

from agents.settings import JUDGED, MEMORY, OBSERVED, SLOT_FEATURES, Architecture
from baselines.policies.planner import wideband_snr
from baselines.solvers.lanes import aligned, kernel, padded, round_up
from baselines.solvers.products import TILE_ROWS, add_product, add_slot_products
from uav_env.arrays import Array, Observation
from uav_env.observations import se_so_far

_SEEN = OBSERVED + JUDGED + MEMORY  # rows of per-UAV features; then a row of ones, then hidden rows

# The planes of a [plane, slot, UAV] workspace. Slot features follow, then ones, then hidden units.
LOGIT, POWER, TOTAL, SINR, PRICE, COST, MOVED, FEATURES = range(8)
ONES = FEATURES + SLOT_FEATURES
HIDDEN = ONES + 1


@lru_cache(maxsize=8)
def first_logits(slots: int, rows: int) -> Array:
    # Equal slots stay equal, so they start apart. The legacy generator's stream never changes.
    noise = np.random.RandomState(0).standard_normal((slots, rows)) * (slots > 1)
    return noise.astype(np.float32)


class CompiledNetwork:
    """Takes `PowerNetwork.state_dict()`, as NumPy arrays."""

    def __init__(self, architecture: Architecture, weights: dict[str, Array]) -> None:
        self.architecture = architecture
        rounds, width = architecture.rounds, architecture.width
        self._width = wide = round_up(width, TILE_ROWS)

        def layer(name: str, outputs: int, inputs: int) -> Array:
            """Return [round, input and then bias, output]."""
            parts = (
                [weights[f"rounds.{r}.{name}.{part}"] for part in ("weight", "bias")]
                for r in range(rounds)
            )
            return np.stack([np.column_stack(pair).T for pair in parts]).reshape(
                rounds, inputs + 1, outputs
            )

        per_uav = padded(
            layer("per_uav", 2 * width, _SEEN), (rounds, _SEEN + 1, 2 * wide), np.float32
        )
        # The layers that follow it, as one product: [seen, 1, hidden] gives [memory, context].
        after = np.concatenate(
            [layer("remember", MEMORY, 2 * width), layer("context", width, 2 * width)], axis=2
        )
        joined = aligned((rounds, _SEEN + 1 + 2 * wide, MEMORY + wide), np.float32)
        joined[:, _SEEN : _SEEN + 1 + 2 * width, : MEMORY + width] = np.roll(after, 1, axis=1)
        joined[:, : _SEEN + 1, :MEMORY] += layer("remember_directly", MEMORY, _SEEN)
        per_slot = padded(
            layer("per_slot", width, SLOT_FEATURES), (rounds, SLOT_FEATURES + 1, wide), np.float32
        )
        move = np.ascontiguousarray(layer("move", 1, width)[..., 0], np.float32)
        follow = np.array([weights[f"rounds.{r}.follow"] for r in range(rounds)], np.float32)
        self._layers = (per_uav, joined, per_slot, move, follow)

    def powers(self, observation: Observation, slots: int, qos: float) -> Array:
        """Return [row, slot], scaled so that a flat P_max is 1."""
        rows = np.flatnonzero(observation["active"])
        count, size = len(rows), round_up(len(rows), 16)
        power = np.zeros((len(observation["active"]), slots))
        if not count:
            return power
        snr = padded(wideband_snr(observation)[rows][:, rows], (size, size), np.float32)
        serving, elapsed = snr.diagonal().copy(), float(observation["tti"][0])
        np.fill_diagonal(snr, 0)
        earned = se_so_far(observation)[rows]
        uav = aligned((_SEEN + 1 + 3 * self._width + MEMORY, size), np.float32)
        uav[:OBSERVED, :count] = [
            np.log1p(serving[:count]) / 3 - 2,
            np.log(earned + 0.1) / 2,
            elapsed * np.log(earned / (elapsed + 1e-6) + 0.01),
            np.full(count, 2 * elapsed - 1),
            4 * observation["queue"][rows] - 1,
            observation["bits_left"][rows],
            observation["waiting"][rows],
        ]
        by_slot = aligned((HIDDEN + self._width, slots, size), np.float32)
        by_slot[LOGIT, :, :count] = first_logits(slots, len(power))[:, rows]
        uav[_SEEN], by_slot[ONES] = 1, 1
        links = (serving, snr[None], snr.T.copy()[None], earned, 1 - elapsed, float(qos))
        _refine(
            self._layers,
            links,
            self.architecture.action == "segments",
            uav,
            by_slot,
            by_slot.reshape(len(by_slot), -1),
        )
        power[rows] = by_slot[POWER, :, :count].T
        return power


@kernel
def _refine(
    layers: tuple, links: tuple, segments: bool, uav: Array, by_slot: Array, flat: Array
) -> None:
    """Run the rounds. `flat` is `by_slot` with its slots and UAVs on one axis."""
    per_uav, joined, per_slot, move, follow = layers
    hidden_end, features = joined.shape[1], by_slot[FEATURES:]
    after, slot_hidden = uav[hidden_end:], flat[HIDDEN:]
    for step in range(len(follow)):
        _set_powers(by_slot[LOGIT], len(links[3]), segments, features[1], by_slot[POWER])
        _try_out(links, by_slot, uav)
        _apply(per_uav[step], uav, uav[_SEEN + 1 : hidden_end], True)
        _apply(joined[step], uav, after, False)
        for channel in range(MEMORY):
            for link in range(uav.shape[1]):
                uav[OBSERVED + JUDGED + channel, link] += after[channel, link]
        _weigh(links, uav[OBSERVED + JUDGED], by_slot)
        _apply(per_slot[step], flat[FEATURES:], slot_hidden, False)
        _move(move[step], follow[step], after[MEMORY:], by_slot)
    _set_powers(by_slot[LOGIT], len(links[3]), segments, features[1], by_slot[POWER])


@kernel
def _apply(weights: Array, inputs: Array, outputs: Array, rectify: bool) -> None:
    """outputs = weightsᵀ inputs, over the leading rows of `inputs`."""
    _fill(outputs, 0.0)
    for row in range(0, len(outputs), TILE_ROWS):
        add_product(outputs, weights, inputs, row, 0, outputs.shape[1], len(weights), 1.0)
    if rectify:
        for index in range(outputs.size):
            outputs.flat[index] = max(outputs.flat[index], float32(0))


@kernel
def _fill(matrix: Array, value: float) -> None:
    for index in range(matrix.size):
        matrix.flat[index] = value


@kernel
def _set_powers(logit: Array, count: int, segments: bool, level: Array, power: Array) -> None:
    slots = len(logit)
    for link in range(count):
        spent = float32(0)
        for slot in range(slots):
            level[slot, link] = float32(1) / (float32(1) + np.exp(-logit[slot, link]))
            power[slot, link] = level[slot, link] ** 8 if segments else level[slot, link] ** 4
            spent += power[slot, link]
        if segments:
            for slot in range(slots):
                power[slot, link] *= slots / max(spent, 1)


@kernel
def _try_out(links: tuple, by_slot: Array, uav: Array) -> None:
    serving, cross, _, earned, remaining, qos = links
    power, total, sinr, features = by_slot[POWER], by_slot[TOTAL], by_slot[SINR], by_slot[FEATURES:]
    slots, judged = len(power), uav[OBSERVED:]
    _fill(total, 1.0)
    add_slot_products(total, power, cross)
    weighted = weight = 0.0
    for link in range(len(earned)):
        mean, top = float32(0), float32(0)
        for slot in range(slots):
            signal = serving[link] * power[slot, link]
            sinr[slot, link] = signal / total[slot, link]
            total[slot, link] += signal
            features[2, slot, link] = np.log(float32(1) + sinr[slot, link]) / float32(2)
            mean += features[2, slot, link] * float32(2 / slots)
            top = max(top, features[1, slot, link])
        for slot in range(slots):
            features[3, slot, link] = float32(2) * features[2, slot, link] - mean
        rate = earned[link] + remaining / math.log(2) * mean + 0.01
        judged[2, link], judged[3, link], judged[4, link] = (
            math.log(rate),
            math.log(mean + 0.1),
            top,
        )
        weighted, weight = weighted + judged[2, link] / rate**4, weight + 1 / rate**4
    for link in range(len(earned)):
        judged[0, link] = math.tanh(4 * (judged[2, link] - weighted / weight))
        judged[1, link] = math.tanh(4 * (judged[2, link] - math.log(qos + 0.01)))


@kernel
def _weigh(links: tuple, log_weight: Array, by_slot: Array) -> None:
    """Fill the slot features that compare what a power earns with what its interference costs."""
    serving, _, cross_t, earned, _, _ = links
    logit, total, sinr, price, cost = (
        by_slot[LOGIT],
        by_slot[TOTAL],
        by_slot[SINR],
        by_slot[PRICE],
        by_slot[COST],
    )
    features = by_slot[FEATURES:]
    for link in range(len(earned)):
        weight = np.exp(min(max(log_weight[link], float32(-10)), float32(10)))
        for slot in range(len(logit)):
            total[slot, link] = weight / total[slot, link]
            price[slot, link] = total[slot, link] * sinr[slot, link]
    _fill(cost, 1e-9)
    add_slot_products(cost, price, cross_t)
    for slot in range(len(logit)):
        for link in range(len(earned)):
            ratio = (total[slot, link] * serving[link] + float32(1e-9)) / cost[slot, link]
            ratio = min(max(ratio, float32(math.exp(-6))), float32(math.exp(6)))
            features[0, slot, link] = logit[slot, link] / float32(4)
            features[4, slot, link] = by_slot[MOVED, slot, link]
            features[5, slot, link] = np.log(ratio) / float32(2)
            features[6, slot, link] = (ratio * ratio - float32(1)) / (ratio * ratio + float32(1))


@kernel
def _move(weights: Array, follow: float, context: Array, by_slot: Array) -> None:
    logit, moved, balance, hidden = (
        by_slot[LOGIT],
        by_slot[MOVED],
        by_slot[FEATURES + 5],
        by_slot[HIDDEN:],
    )
    for index in range(moved.size):
        moved.flat[index] = weights[-1] + float32(2) * follow * balance.flat[index]
    for unit in range(len(weights) - 1):
        for slot in range(len(moved)):
            for link in range(moved.shape[1]):
                moved[slot, link] += weights[unit] * max(
                    hidden[unit, slot, link] + context[unit, link], float32(0)
                )
    for index in range(moved.size):
        logit.flat[index] = min(max(logit.flat[index] + moved.flat[index], float32(-5)), float32(8))
