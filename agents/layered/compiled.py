"""The layered network in Numba, for one network's observation.

On arrays this small torch spends nearly all of its time between operations. This twin is several
times faster, and lets agents act where torch is not installed. A test holds the two equal.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32

from agents.layered import HIGHEST_LOGIT, JUDGED, LOWEST_LOGIT, MEMORY, OBSERVED, SLOT_FEATURES
from agents.layers import apply, fill, first_logits
from agents.settings import Architecture
from baselines.policies.planner import wideband_snr
from baselines.solvers.lanes import aligned, kernel, padded, round_up
from baselines.solvers.products import TILE_ROWS, add_slot_products
from uav_env.arrays import Array, Observation
from uav_env.observations import last_power_share, se_so_far

_SEEN = OBSERVED + JUDGED + MEMORY  # rows of per-UAV features; then a row of ones, then hidden rows

# The planes of a [plane, slot, UAV] workspace. Slot features follow, then ones, then hidden units.
LOGIT, POWER, TOTAL, SINR, PRICE, COST, MOVED, FEATURES = range(8)
ONES = FEATURES + SLOT_FEATURES
HIDDEN = ONES + 1


class View(NamedTuple):
    """An observation, decoded, for its active UAVs. Arrays but `earned` are padded with zeros."""

    serving: Array
    cross: Array  # [1, tx, rx]
    cross_transposed: Array
    earned: Array  # SE so far, averaged over the whole interval
    remaining: float  # share of the interval
    features: Array  # [feature, UAV]


def view_of(observation: Observation, rows: Array) -> View:
    size = round_up(len(rows), 16)
    snr = padded(links_of(observation)[rows][:, rows], (size, size), np.float32)
    serving, elapsed = snr.diagonal().copy(), float(observation["tti"][0])
    np.fill_diagonal(snr, 0)
    earned = se_so_far(observation)[rows]
    features = [
        np.log1p(serving[: len(rows)]) / 3 - 2,
        np.log(earned + 0.1) / 2,
        elapsed * np.log(earned / (elapsed + 1e-6) + 0.01),
        np.full(len(rows), 2 * elapsed - 1),
        4 * observation["queue"][rows] - 1,
        observation["bits_left"][rows],
        observation["waiting"][rows],
    ]
    return View(serving, snr[None], snr.T.copy()[None], earned, 1 - elapsed, np.array(features))


def links_of(observation: Observation) -> Array:
    """Return SNRs [tx, rx], averaged over the band. Ground users' interference is noise."""
    snr = wideband_snr(observation)
    if "ground" in observation:
        return snr / (1 + observation["ground"] * last_power_share(observation) @ snr)
    return snr


class Rounds(NamedTuple):
    """Every round's weights, as [round, input and then bias, output]."""

    per_uav: Array
    remember: Array  # with `remember_directly` and `context`: [seen, 1, hidden] gives all three
    per_slot: Array
    move: Array
    follow: Array


class CompiledNetwork:
    """Takes `LayeredNetwork.state_dict()`, as NumPy arrays."""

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
        self._rounds = Rounds(per_uav, joined, per_slot, move, follow)

    def powers(self, observation: Observation, slots: int, qos: float) -> Array:
        """Return [row, slot], scaled so that a flat P_max is 1."""
        rows = np.flatnonzero(observation["active"])
        count, size = len(rows), round_up(len(rows), 16)
        power = np.zeros((len(observation["active"]), slots))
        if not count:
            return power
        view = view_of(observation, rows)
        uav = aligned((_SEEN + 1 + 3 * self._width + MEMORY, size), np.float32)
        uav[:OBSERVED, :count] = view.features
        by_slot = aligned((HIDDEN + self._width, slots, size), np.float32)
        by_slot[LOGIT, :, :count] = first_logits(slots, len(power))[:, rows]
        uav[_SEEN], by_slot[ONES] = 1, 1
        segments, flat = self.architecture.action == "segments", by_slot.reshape(len(by_slot), -1)
        refine(self._rounds, view, segments, float(qos), uav, by_slot, flat)
        power[rows] = by_slot[POWER, :, :count].T
        return power


@kernel
def set_powers(view: View, segments: bool, by_slot: Array) -> None:
    """Set the levels, and their powers as `uav_env.actions` maps them. A flat P_max is 1."""
    logit, level, power = by_slot[LOGIT], by_slot[FEATURES + 1], by_slot[POWER]
    slots = len(logit)
    for link in range(len(view.earned)):
        spent = float32(0)
        for slot in range(slots):
            level[slot, link] = float32(1) / (float32(1) + np.exp(-logit[slot, link]))
            power[slot, link] = level[slot, link] ** 8 if segments else level[slot, link] ** 4
            spent += power[slot, link]
        if segments:
            for slot in range(slots):
                power[slot, link] *= slots / max(spent, 1)


@kernel
def try_out(view: View, qos: float, uav: Array, by_slot: Array) -> None:
    """Work out what the proposal would give on the observed gains."""
    serving, earned = view.serving, view.earned
    power, total, sinr, features = by_slot[POWER], by_slot[TOTAL], by_slot[SINR], by_slot[FEATURES:]
    slots, judged = len(power), uav[OBSERVED:]
    fill(total, 1.0)
    add_slot_products(total, power, view.cross)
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
        rate = earned[link] + view.remaining / math.log(2) * mean + 0.01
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
def remember(rounds: Rounds, step: int, uav: Array) -> None:
    """Update each UAV's memory, and set the context that it gives its slots."""
    hidden_end = rounds.remember.shape[1]
    after = uav[hidden_end:]
    apply(rounds.per_uav[step], uav, uav[_SEEN + 1 : hidden_end], True)
    apply(rounds.remember[step], uav, after, False)
    for channel in range(MEMORY):
        for link in range(uav.shape[1]):
            uav[OBSERVED + JUDGED + channel, link] += after[channel, link]


@kernel
def weigh(view: View, log_weight: Array, by_slot: Array) -> None:
    """Set the balance: the log of what a power earns, over what its interference costs."""
    serving, earned = view.serving, view.earned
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
    fill(cost, 1e-9)
    add_slot_products(cost, price, view.cross_transposed)
    for slot in range(len(logit)):
        for link in range(len(earned)):
            ratio = (total[slot, link] * serving[link] + float32(1e-9)) / cost[slot, link]
            ratio = min(max(ratio, float32(math.exp(-6))), float32(math.exp(6)))
            features[0, slot, link] = logit[slot, link] / float32(4)
            features[4, slot, link] = by_slot[MOVED, slot, link]
            features[5, slot, link] = np.log(ratio) / float32(2)
            features[6, slot, link] = (ratio * ratio - float32(1)) / (ratio * ratio + float32(1))


@kernel
def move(rounds: Rounds, step: int, context: Array, by_slot: Array, flat: Array) -> None:
    """Change the logits."""
    weights, follow = rounds.move[step], rounds.follow[step]
    apply(rounds.per_slot[step], flat[FEATURES:], flat[HIDDEN:], False)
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
        wanted = logit.flat[index] + moved.flat[index]
        logit.flat[index] = min(max(wanted, float32(LOWEST_LOGIT)), float32(HIGHEST_LOGIT))


@kernel
def refine(
    rounds: Rounds, view: View, segments: bool, qos: float, uav: Array, by_slot: Array, flat: Array
) -> None:
    """Run the rounds. `flat` is `by_slot` with its slots and UAVs on one axis."""
    for step in range(len(rounds.follow)):
        set_powers(view, segments, by_slot)
        try_out(view, qos, uav, by_slot)
        remember(rounds, step, uav)
        weigh(view, uav[OBSERVED + JUDGED], by_slot)
        move(rounds, step, uav[rounds.remember.shape[1] + MEMORY :], by_slot, flat)
    set_powers(view, segments, by_slot)
