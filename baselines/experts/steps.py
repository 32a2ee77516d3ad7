"""The parts of one step of a climb.

A slot is one segment of one TTI. Arrays are float32 [slot, link] or [link], padded to 16 links.
`used` is 0 in a slot that link adaptation leaves empty, whatever its amplitude.
"""

import math

import numpy as np
from numba import float32

from baselines.numerics.jit import kernel
from uav_env.arrays import Array

_TIGHT = 0.97  # a power budget counts as spent from this share on


@kernel
def begin(amplitude: Array, used: Array, largest: Array, uavs: int, least: float) -> None:
    """Mark the slots whose amplitudes are about `least` of the largest, or more, as used."""
    _find_largest(amplitude, largest)
    for slot in range(len(used)):
        for link in range(len(largest)):
            used[slot, link] = amplitude[slot, link] >= 0.99 * least * largest[link]
    lift(amplitude, largest, uavs, least)


@kernel
def lift(amplitude: Array, largest: Array, uavs: int, least: float) -> None:
    """Keep the UAVs' amplitudes at `least` of their largest, or more."""
    _find_largest(amplitude, largest)
    for slot in range(len(amplitude)):
        for link in range(uavs):
            amplitude[slot, link] = max(amplitude[slot, link], float32(least) * largest[link])


@kernel
def _find_largest(amplitude: Array, largest: Array) -> None:
    for link in range(len(largest)):
        largest[link] = 1e-9
    for slot in range(len(amplitude)):
        for link in range(len(largest)):
            largest[link] = max(largest[link], amplitude[slot, link])


@kernel
def limit(amplitude: Array, used: Array, scale: Array) -> None:
    """Scale one TTI's amplitudes back into each link's budget."""
    segments, size = amplitude.shape
    for link in range(size):
        scale[link] = 0
    for segment in range(segments):
        for link in range(size):
            scale[link] += used[segment, link] * amplitude[segment, link] * amplitude[segment, link]
    for link in range(size):
        scale[link] = np.sqrt(float32(segments) / max(scale[link], float32(segments)))
    for segment in range(segments):
        for link in range(size):
            amplitude[segment, link] *= scale[link]


@kernel
def shannon(
    sinr: Array, used: Array, ceiling: Array, product: Array, rates: Array, slope: Array
) -> None:
    """Set the links' mean log2(1 + SINR), and each slot's slope of ln(1 + SINR)."""
    slots, size = sinr.shape
    for index in range(sinr.size):
        below = sinr.flat[index] < ceiling.flat[index]
        slope.flat[index] = float32(below) / (float32(1) + sinr.flat[index])
    for link in range(size):
        rates[link], product[link] = 0.0, 1.0
    for slot in range(slots):
        for link in range(size):
            product[link] *= 1.0 + used[slot, link] * sinr[slot, link]
        if slot % 8 == 7 or slot == slots - 1:
            for link in range(size):
                if slot == slots - 1 or product[link] > 1e100:  # eight more slots could overflow
                    rates[link] += math.log2(product[link]) / slots
                    product[link] = 1.0


@kernel
def margins(
    pull: Array, serving: Array, heard: Array, sinr: Array, price: Array, earns: Array
) -> None:
    """Set what power earns its link, and turn the slopes in `price` into interference prices."""
    for slot in range(len(price)):
        for link in range(len(pull)):
            price[slot, link] *= pull[link]
    for index in range(price.size):
        per_heard = price.flat[index] / heard.flat[index]
        earns.flat[index] = per_heard * serving.flat[index]
        price.flat[index] = per_heard * sinr.flat[index]


@kernel
def charge_for_power(power: Array, earns: Array, costs: Array, price: Array, spent: Array) -> None:
    """Where one TTI's budget is spent, add its price to the costs, so that segments compete."""
    segments, size = power.shape
    for link in range(size):
        price[link] = spent[link] = 0
    for segment in range(segments):
        for link in range(size):
            price[link] += (earns[segment, link] - costs[segment, link]) * power[segment, link]
            spent[link] += power[segment, link]
    for link in range(size):
        # A little under the mean profit, so that the link stays pressed against its limit.
        profit = float32(_TIGHT) * max(price[link], float32(0))
        tight = spent[link] > float32(_TIGHT * segments)
        price[link] = profit / spent[link] if tight else float32(0)
    for segment in range(segments):
        for link in range(size):
            costs[segment, link] += price[link]


@kernel
def push(
    velocity: Array,
    earns: Array,
    costs: Array,
    jolts: Array,
    step: float,
    jolt: float,
    momentum: float,
) -> None:
    step, jolt, momentum = float32(step), float32(jolt), float32(momentum)
    for index in range(velocity.size):
        up, down = earns.flat[index], costs.flat[index]
        push = step * (up - down) / (up + down) + jolt * jolts[index]
        velocity.flat[index] = momentum * velocity.flat[index] + push


@kernel
def move(
    amplitude: Array, velocity: Array, largest: Array, uavs: int, relative: float, floor: float
) -> None:
    _find_largest(amplitude, largest)
    for slot in range(len(amplitude)):
        for link in range(len(largest)):
            now, most = amplitude[slot, link], largest[link]
            moved = now + velocity[slot, link] * (most + float32(relative) * (now - most))
            amplitude[slot, link] = max(moved, float32(floor) * most) if link < uavs else now
