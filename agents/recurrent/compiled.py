"""The recurrent network in Numba, for one network. It acts where torch is not installed."""

import math
from typing import NamedTuple

import numpy as np
from numba import float32

from agents.layers import apply, fill
from agents.recurrent import (
    FIRST_PACE,
    JUDGED,
    LARGEST_MEMORY,
    LONGEST_MOVE,
    LOWEST_LOG_POWER,
    OBSERVED,
    SEEN,
    SLOT_FEATURES,
    WIDER,
)
from agents.recurrent.track import State, Track, View
from agents.settings import Architecture
from baselines.solvers.lanes import aligned, kernel, padded, round_up
from baselines.solvers.products import TILE_ROWS, add_slot_products
from uav_env.arrays import Array

# The planes of a [plane, slot, link] workspace. Slot features, ones, hidden units and moves follow.
POWER, SINR, TOTAL, PRICE, COST, FEATURES = range(6)
NATS, BALANCE, ONES = FEATURES + 1, FEATURES + 3, FEATURES + SLOT_FEATURES
HIDDEN = ONES + 1
# The rows of a [row, link] workspace, after what is seen, ones, and hidden units.
SE, RATE, SPENT, CELL_SE, WEIGHT = range(-5, 0)


class Layers(NamedTuple):
    """Weights, as [input, output]. A bias is the weight of a row of ones."""

    per_link: Array
    remember: Array  # with `remember_directly` and `context`: [seen, 1, hidden] gives all three
    per_slot: Array
    move: Array


class CompiledNetwork:
    """Takes `RecurrentNetwork.state_dict()`, as NumPy arrays."""

    def __init__(self, architecture: Architecture, weights: dict[str, Array]) -> None:
        self.architecture, width = architecture, architecture.width
        wide, hidden, said = round_up(width, TILE_ROWS), WIDER * width, TILE_ROWS

        def layer(name: str, inputs: int, outputs: int) -> Array:
            both = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
            return both.reshape(inputs + 1, outputs)

        direct, deep = 2 * layer("remember_directly", SEEN, 2), layer("remember", hidden, 2)
        joined = np.vstack([direct[:-1], direct[-1] + deep[-1], deep[:-1]])
        remember = padded(joined, (SEEN + 1 + WIDER * wide, said + wide), "f4")
        context = np.roll(layer("context", hidden, width), 1, axis=0)
        remember[SEEN : SEEN + 1 + hidden, said : said + width] = context
        self._layers = Layers(
            padded(layer("per_link", SEEN, hidden), (SEEN + 1, WIDER * wide), "f4"),
            remember,
            padded(layer("per_slot", SLOT_FEATURES, width), (SLOT_FEATURES + 1, wide), "f4"),
            padded(np.roll(layer("move", width, 2), 1, axis=0), (1 + wide, TILE_ROWS), "f4"),
        )

    def refine(self, track: Track, view: View, rounds: int, spared: int = 0) -> None:
        """Improve a track's state in place, by all but the last `spared` rounds of a decision."""
        if rounds > spared and track.scene.uavs:
            work = self._work(view, track.state, track.scene.uavs)
            refine(self._layers, view, track.state, work, rounds, spared)

    def load_kernels(self) -> None:
        """Load them now, so that no decision is charged for it."""
        flat = np.zeros((1, 16), np.float32)
        view = View(*[flat] * len(View._fields))._replace(cross=flat[None], head=flat.astype(int))
        state = State(flat, flat, flat)
        refine(self._layers, view, state, self._work(view, state, 0), 0, 0)

    def _work(self, view: View, state: State, uavs: int) -> "Work":
        (slots, size), layers = state.log_power.shape, self._layers
        by_link = aligned((sum(layers.remember.shape) - SE, size), np.float32)
        by_slot = aligned((ONES + sum(layers.move.shape), slots, size), np.float32)
        by_link[:OBSERVED], by_link[SEEN], by_slot[ONES] = view.features, 1, 1
        harm = np.ascontiguousarray(view.cross.transpose(0, 2, 1))
        return Work(by_link, by_slot, by_slot.reshape(len(by_slot), -1), harm, uavs)


class Work(NamedTuple):
    by_link: Array
    by_slot: Array
    flat: Array  # `by_slot`, with its slots and links on one axis
    harm: Array  # the cross gains, as [1 or segment, rx, tx]
    uavs: int


@kernel
def try_out(view: View, state: State, work: Work) -> None:
    """Work out what the plan would give on the observed gains."""
    by_slot, by_link, ceiling = work.by_slot, work.by_link, view.limits[0, 3]
    slots, size = state.log_power.shape
    for slot in range(slots):
        for link in range(size):
            own = link < work.uavs
            power = np.exp(state.log_power[slot, link]) if own else view.ground_power[0, link]
            by_slot[POWER, slot, link] = power
    fill(by_slot[TOTAL], 1.0)
    add_slot_products(by_slot[TOTAL], by_slot[POWER], view.cross)
    fill(by_link[SE:WEIGHT], 0.0)
    for slot in range(slots):
        serving = view.serving[slot % len(view.serving)]
        for link in range(size):
            signal = serving[link] * by_slot[POWER, slot, link]
            by_slot[SINR, slot, link] = sinr = signal / by_slot[TOTAL, slot, link]
            over = min(max(sinr / ceiling - float32(0.6), float32(0)), float32(10))
            by_slot[TOTAL, slot, link] += signal
            by_slot[TOTAL, slot, link] *= float32(1) + float32(6) * over * over
            nats = np.log(float32(1) + min(sinr, ceiling))
            by_slot[NATS, slot, link] = nats / float32(2)
            by_link[SE, link] += nats * float32(1 / math.log(2) / slots)
            by_link[SPENT, link] += by_slot[POWER, slot, link] * float32(1 / slots)


@kernel
def judge(view: View, work: Work, rounds_left: int) -> None:
    """Set each link's features from a trial."""
    by_link, judged = work.by_link, work.by_link[OBSERVED:]
    remaining, qos, budget = view.limits[0, 0], view.limits[0, 1], view.limits[0, 2]
    cost, lowest = 1.0, 1e9
    for link in range(by_link.shape[1]):
        by_link[RATE, link] = view.earned[0, link] + view.scale[0, link] * by_link[SE, link]
        by_link[CELL_SE, view.head[0, link]] += by_link[SE, link]
        cost -= view.ground_share[0, link] * by_link[RATE, link]
    for link in range(work.uavs):
        judged[3, link] = math.log(by_link[RATE, link] + 0.01)
        lowest = min(lowest, judged[3, link])
    weighted = weights = 0.0
    for link in range(work.uavs):
        weight = math.exp(4 / remaining * (lowest - judged[3, link]))
        weighted, weights = weighted + weight * judged[3, link], weights + weight
    for link in range(work.uavs, by_link.shape[1]):
        excess = (view.ground_share[0, link] > 0) * (cost - budget) / (budget + 0.01)
        judged[0, link] = _softsign(3 * excess / remaining)
    for link in range(work.uavs):
        judged[1, link] = _softsign(3 * (judged[3, link] - weighted / weights) / remaining)
        judged[2, link] = _softsign(3 * (judged[3, link] - math.log(qos + 0.01)) / remaining)
        judged[4, link] = math.log(by_link[SE, link] + 0.1)
        judged[5, link] = math.log(by_link[CELL_SE, view.head[0, link]] + 0.1)
        judged[6, link] = math.log(by_link[SPENT, link] + 1e-6) / 4
        judged[7, link], judged[8, link] = by_link[SPENT, link], 4 / (4 + rounds_left)


@kernel
def remember(layers: Layers, state: State, work: Work) -> None:
    """Update each link's memory; set its log weight, and the context that it gives its slots."""
    by_link, memory, hidden_end = work.by_link, state.memory[0], len(layers.remember)
    for link in range(len(memory)):
        by_link[OBSERVED + JUDGED, link] = 2 * _softsign(memory[link] / 2)
    apply(layers.per_link, by_link, by_link[SEEN + 1 : hidden_end], True)
    apply(layers.remember, by_link, by_link[hidden_end:SE], False)
    now, lasting, mean = by_link[hidden_end], by_link[hidden_end + 1], 0.0
    for link in range(len(memory)):
        memory[link] += lasting[link] / 4
        mean += (link < work.uavs) * memory[link] / work.uavs
    for link in range(len(memory)):
        memory[link] = min(max(memory[link] - mean, -LARGEST_MEMORY), LARGEST_MEMORY)
        by_link[WEIGHT, link] = now[link] + memory[link]


@kernel
def weigh(view: View, work: Work) -> None:
    """Set the balance: the log of what a power earns, over what it costs."""
    by_slot, weight, spent = work.by_slot, work.by_link[WEIGHT], work.by_link[SPENT]
    earns, costs, price = by_slot[TOTAL], by_slot[COST], work.by_link[RATE]
    slots, size = earns.shape
    _softmax(weight, view.active[0], view.ground_share[0])
    for slot in range(slots):
        serving = view.serving[slot % len(view.serving)]
        for link in range(size):
            worth = weight[link] / by_slot[TOTAL, slot, link]
            by_slot[PRICE, slot, link] = worth * by_slot[SINR, slot, link]
            earns[slot, link] = worth * serving[link] + float32(1e-12)
    fill(costs, 1e-12)
    add_slot_products(costs, by_slot[PRICE], work.harm)
    for link in range(work.uavs):
        surplus = float32(0)
        for slot in range(slots):
            surplus += by_slot[POWER, slot, link] * (earns[slot, link] - costs[slot, link])
        price[link] = max(surplus / slots, 0) * spent[link]
    for slot in range(slots):
        for link in range(work.uavs):
            ratio = earns[slot, link] / (costs[slot, link] + price[link])
            ratio = min(max(ratio, float32(math.exp(-6))), float32(math.exp(6)))
            by_slot[BALANCE, slot, link] = np.log(ratio) / float32(2)
            by_slot[BALANCE + 1, slot, link] = (ratio**4 - float32(1)) / (ratio**4 + float32(1))


@kernel
def move(layers: Layers, state: State, work: Work) -> None:
    """Change the log powers, and scale them to the limit on their sum."""
    by_slot, flat, log_power, moved = work.by_slot, work.flat, state.log_power, state.moved
    context = work.by_link[len(layers.remember) + TILE_ROWS :]
    slots, size = log_power.shape
    for index in range(moved.size):
        flat[FEATURES, index] = log_power.flat[index] / float32(4) + float32(1)
        flat[FEATURES + 2, index] = moved.flat[index] / float32(2)
    end = ONES + len(layers.move)
    apply(layers.per_slot, flat[FEATURES:], flat[HIDDEN:end], False)
    for unit in range(HIDDEN, end):
        for slot in range(slots):
            for link in range(size):
                hidden = by_slot[unit, slot, link] + context[unit - HIDDEN, link]
                by_slot[unit, slot, link] = max(hidden, float32(0))
    apply(layers.move, flat[ONES:], flat[end:], False)
    for index in range(moved.size):
        pace = float32(FIRST_PACE) * (float32(1) + _softsign(float32(2) * flat[end, index])) ** 3
        momentum = _softsign(float32(2) * flat[end + 1, index])
        wanted = pace * _softsign(float32(2) * flat[BALANCE, index]) + momentum * moved.flat[index]
        moved.flat[index] = min(max(wanted, float32(-LONGEST_MOVE)), float32(LONGEST_MOVE))
    for link in range(work.uavs):
        spent = float32(0)
        for slot in range(slots):
            log_power[slot, link] = max(log_power[slot, link] + moved[slot, link], LOWEST_LOG_POWER)
            spent += np.exp(log_power[slot, link])
        excess = np.log(max(spent / float32(slots), float32(1)))
        for slot in range(slots):
            log_power[slot, link] -= excess


@kernel
def refine(layers: Layers, view: View, state: State, work: Work, rounds: int, spared: int) -> None:
    for rounds_left in range(rounds - 1, spared - 1, -1):
        try_out(view, state, work)
        judge(view, work, rounds_left)
        remember(layers, state, work)
        weigh(view, work)
        move(layers, state, work)


@kernel
def _softsign(value: float) -> float:
    return float32(value) / (float32(1) + abs(float32(value)))


@kernel
def _softmax(values: Array, active: Array, ground_share: Array) -> None:
    """In place, over the links that are on the air."""
    highest, total = -1e30, 0.0
    for link in range(len(values)):
        if active[link] + ground_share[link] > 0:
            highest = max(highest, values[link])
    for link in range(len(values)):
        live = active[link] + ground_share[link] > 0
        values[link] = math.exp(values[link] - highest) if live else 0.0
        total += values[link]
    for link in range(len(values)):
        values[link] /= total
