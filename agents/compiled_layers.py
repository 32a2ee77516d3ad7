"""The parts in Numba that the layered and the recurrent network share.

On arrays this small, torch spends nearly all of its time between operations. So each network has a
twin in Numba, which is several times faster and needs no torch. Tests hold the twins equal.

A round of either network has two small neural networks. The link network reads each link's
features, and gives up to four outputs and a context. The slot network reads each slot's features
and its link's context, and gives the move. A bias is the weight of a row of ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import float32

from baselines.model.rate_kernels import set_interference, set_sinr
from baselines.model.rates import slopes
from baselines.numerics.arrays import aligned, fill, padded, round_up
from baselines.numerics.jit import inner
from baselines.numerics.products import TILE_ROWS, add_product, add_slot_products
from baselines.numerics.simd import SINGLES, load, store
from uav_env.arrays import Array

# The first planes of `Workspace.by_slot`. `baselines.model.rate_kernels` describes them.
POWER, SERVING, INTERFERENCE, SINR, STEEPNESS, PRICE, BENEFIT, COST, SLOT_FEATURES = range(9)
WEIGHT, SPARE_ROWS = -1, 5  # the last row of `Workspace.by_link`, and how many follow the outputs
LINK_OUTPUT, SLOT_OUTPUT = -SPARE_ROWS - TILE_ROWS, -TILE_ROWS  # each network's first output


@lru_cache(maxsize=8)
def starting_noise(slots: int, rows: int) -> Array:
    """Return fixed noise [slot, row] for a first plan. Slots that start equal would stay equal."""
    # Trained weights must act the same in every release, and this generator's stream never changes.
    noise = np.random.RandomState(0).standard_normal((slots, rows)) * (slots > 1)
    return noise.astype(np.float32)


class Layers(NamedTuple):
    """The weights, as [round, input, output], padded with zeros to whole tiles."""

    link_hidden: Array
    link_output: Array  # reads the features and the hidden units; gives the context and the outputs
    slot_hidden: Array
    slot_output: Array


Sizes = tuple[int, int, int]  # a small network's inputs, hidden units and outputs


def pack_round(weights: dict[str, Array], link: Sizes, slot: Sizes, skip_gain: int) -> Layers:
    """Return one round's torch layers, packed. Those of other sizes raise `ValueError`."""

    def layer(name: str, inputs: int, outputs: int, bias_first: bool = False) -> Array:
        matrix = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
        matrix = np.roll(matrix.reshape(inputs + 1, outputs), int(bias_first), axis=0)
        rows = round_up(inputs, TILE_ROWS) if bias_first else inputs
        return padded(matrix, (rows + 1, round_up(outputs, TILE_ROWS)), np.float32)

    inputs, hidden, outputs = link
    deep = [layer("context", hidden, slot[1], True), layer("remember", hidden, outputs, True)]
    output = np.pad(np.hstack(deep), [(inputs, 0), (0, 0)])
    output[: inputs + 1, -TILE_ROWS:] += skip_gain * layer("remember_directly", inputs, outputs)
    first = layer("per_link" if "per_link.bias" in weights else "per_uav", inputs, hidden)
    return Layers(first, output, layer("per_slot", *slot[:2]), layer("move", *slot[1:], True))


class Workspace(NamedTuple):
    """The arrays that the kernels work in, since a kernel allocates nothing."""

    by_link: Array  # [row, link]: features, ones, hidden units, context, outputs, spare rows
    by_slot: Array  # [plane, slot, link]: the planes above, features, ones, hidden units, outputs
    flat: Array  # `by_slot`, with its slots and links on one axis
    cross: Array  # [1 or slot, tx, rx]
    cross_t: Array  # [1 or slot, rx, tx]
    uavs: int  # the first links; the others are ground users or padding


def workspace(layers: Layers, serving: Array, cross: Array, slots: int, uavs: int) -> Workspace:
    """Return a workspace for cross gains that are padded to whole SIMD vectors."""
    size, ones = cross.shape[-1], SLOT_FEATURES + layers.slot_hidden.shape[1] - 1
    by_link = aligned((sum(layers.link_output.shape[1:]) + SPARE_ROWS, size), np.float32)
    by_slot = aligned((ones + sum(layers.slot_output.shape[1:]), slots, size), np.float32)
    by_link[layers.link_hidden.shape[1] - 1] = by_slot[ones] = by_slot[STEEPNESS] = 1
    by_slot[SERVING, :, : serving.shape[-1]] = serving
    cross_t = np.ascontiguousarray(cross.transpose(0, 2, 1))
    return Workspace(by_link, by_slot, by_slot.reshape(len(by_slot), -1), cross, cross_t, uavs)


@inner
def receive(work: Workspace) -> None:
    """Set the SINRs from the powers."""
    planes = work.by_slot
    set_interference(work.cross, planes[POWER], planes[INTERFERENCE])
    set_sinr(planes[SERVING], planes[POWER], planes[INTERFERENCE], planes[SINR])


@inner
def benefit_and_cost(work: Workspace) -> None:
    """Set the two parts of the weighted sum rate's gradient, as `torch_model.Gains` does."""
    planes, weight = work.by_slot, work.by_link[WEIGHT:]
    for slot in range(planes.shape[1]):
        at = planes[:, slot]
        for link in range(0, planes.shape[2], SINGLES):
            counted = load(weight, 0, link) * load(at, STEEPNESS, link)
            by_signal, price = slopes(load(at, SINR, link), load(at, INTERFERENCE, link), counted)
            store(at, BENEFIT, link, by_signal * load(at, SERVING, link))
            store(at, PRICE, link, price)
    fill(planes[COST], 0.0)
    add_slot_products(planes[COST], planes[PRICE], work.cross_t)


@inner
def link_network(layers: Layers, number: int, by_link: Array) -> None:
    """Run a round's link network on the links' features."""
    first_output = layers.link_output.shape[1]
    hidden = by_link[layers.link_hidden.shape[1] : first_output]
    _linear(layers.link_hidden[number], by_link, hidden)
    for index in range(hidden.size):
        hidden.flat[index] = max(hidden.flat[index], float32(0))
    _linear(layers.link_output[number], by_link, by_link[first_output:-SPARE_ROWS])


@inner
def slot_network(layers: Layers, number: int, work: Workspace) -> None:
    """Run a round's slot network on the slots' features and the links' context."""
    context = work.by_link[layers.link_output.shape[1] :]
    first, flat = SLOT_FEATURES + layers.slot_hidden.shape[1], work.flat
    hidden = work.by_slot[first:SLOT_OUTPUT]
    _linear(layers.slot_hidden[number], flat[SLOT_FEATURES:], flat[first:SLOT_OUTPUT])
    for unit in range(len(hidden)):
        for slot in range(hidden.shape[1]):
            for link in range(hidden.shape[2]):
                total = hidden[unit, slot, link] + context[unit, link]
                hidden[unit, slot, link] = max(total, float32(0))
    _linear(layers.slot_output[number], flat[first - 1 :], flat[SLOT_OUTPUT:])


@inner
def _linear(weights: Array, inputs: Array, outputs: Array) -> None:
    """Set outputs = weightsᵀ inputs, over the leading rows of `inputs`."""
    fill(outputs, 0.0)
    for row in range(0, len(outputs), TILE_ROWS):
        add_product(outputs, weights, inputs, row, 0, outputs.shape[1], len(weights), 1.0)


@inner
def clamp(value: float, low: float, high: float) -> float:
    return min(max(float32(value), float32(low)), float32(high))
