"""The experts' solver: a climb in amplitudes that can carry on from an earlier answer.

Each step weighs what a little more power in a slot earns against what it costs the other links,
and moves the amplitude by (earns - costs) / (earns + costs), with momentum. That ratio has no
scale, so there is nothing to relearn when the gains or the goal change between two climbs.

A slot is one segment of one TTI. The kernels' arrays are float32 [slot, link], padded to 16 links.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import float32

from baselines.experts.goals import FAIR, Goal, Steering, steer
from baselines.solvers.lanes import aligned, kernel, padded, round_up
from baselines.solvers.products import add_slot_products
from uav_env.arrays import Array

_JOLT_OFFSETS, _JOLT_STRIDE = 4096, 1237  # each step reads one table from another place
_TIGHT = 0.97  # a power budget counts as spent from this share on


class Pace(NamedTuple):
    """How a climb moves. Step, floor, jolts and insistence fade to nothing over the steps."""

    steps: int
    step: float
    momentum: float
    relative: float  # 1: steps in proportion to the slot's amplitude; 0: to the link's largest
    floor: float  # of the link's largest amplitude; lets a silenced slot come back
    jolt: float = 0.0  # random kicks, which shake the climb out of a poor optimum
    integral: float = 0.0  # see `Steering`
    proportional: float = 0.0
    insistence: float = 0.0

    def scaled(self, effort: float) -> "Pace":
        return self._replace(steps=max(round(self.steps * effort), 1))


class Point(NamedTuple):
    """Where a climb starts or ends."""

    power: Array  # [TTI, segment, link]; a mean of 1 over the segments is the power limit
    pressure: Array  # [link], see `steer`


def climb(snr: Array, goal: Goal, start: Point, pace: Pace, ceiling: float = 1e30) -> Point:
    """Return the best point met. `snr` is [1 or segment, tx, rx], at full power over the band.

    An SINR above `ceiling` earns no more.
    """
    ttis, segments, links = start.power.shape
    size, own = round_up(links, 16), np.arange(links)
    cross = padded(snr, (len(snr), size, size), np.float32)
    cross[:, own, own] = 0
    cross_t = padded(cross.transpose(0, 2, 1), cross.shape, np.float32)
    work = aligned((9, ttis * segments, size), np.float32)
    work[0].reshape(ttis, segments, size)[..., :links] = snr[:, own, own]
    work[1, :, :links] = np.sqrt(start.power).reshape(-1, links)
    doubles, singles = np.zeros((3, size)), aligned((5, size), np.float32)
    doubles[0, :links], singles[0, : len(goal.weight)] = start.pressure, 1
    jolts = _jolts(work[0].size)
    _climb(cross, cross_t, work, doubles, singles, jolts, segments, goal, pace, ceiling)
    return Point(work[2, :, :links].astype(float).reshape(start.power.shape), doubles[0, :links])


def scattered(shape: tuple[int, ...]) -> Array:
    """Return powers to start from. Equal slots would stay equal on a flat channel."""
    return np.random.default_rng(0).uniform(0.05, 1, shape)


def load_kernels() -> None:
    """Compile or load the kernels now, so that no decision is charged for it."""
    one = np.ones(1)
    goal, start = Goal(FAIR, one, one, one, np.arange(1)), Point(one[None, None], one)
    climb(one[None, None], goal, start, Pace(1, 0.0, 0.0, 0.0, 0.0))


@lru_cache(maxsize=32)
def _jolts(count: int) -> Array:
    return np.random.default_rng(1).standard_normal(count + _JOLT_OFFSETS, np.float32)


@kernel
def _climb(
    cross: Array,
    cross_t: Array,
    work: Array,
    doubles: Array,
    singles: Array,
    jolts: Array,
    segments: int,
    goal: Goal,
    pace: Pace,
    ceiling: float,
) -> None:
    serving, amplitude, best, power, heard = work[0], work[1], work[2], work[3], work[4]
    earns, price, costs, velocity = work[5], work[6], work[7], work[8]
    pressure, rates, spare = doubles[0], doubles[1], doubles[2]
    steered, pull, reach, profit, spent = singles[0], singles[1], singles[2], singles[3], singles[4]
    best_value = -1e300
    for step in range(pace.steps + 1):
        for tti in range(0, len(power), segments):
            _limit(amplitude[tti : tti + segments], spent)
        for index in range(power.size):
            power.flat[index] = amplitude.flat[index] * amplitude.flat[index]
            heard.flat[index], costs.flat[index] = 1, 1e-30
        add_slot_products(heard, power, cross)
        _rates(serving, power, heard, float32(ceiling), price, spare, rates)
        left = 1 - step / (pace.steps + 1)
        steering = Steering(pace.integral, pace.proportional, pace.insistence * left)
        value = steer(goal, rates, pressure, pull, spare, steering)
        if value > best_value:
            best_value = value
            for index in range(power.size):
                best.flat[index] = power.flat[index]

        _slopes(pull, serving, heard, float32(ceiling), price, earns)
        add_slot_products(costs, price, cross_t)
        for tti in range(0, len(power), segments):
            end = tti + segments
            _charge_for_power(power[tti:end], earns[tti:end], costs[tti:end], profit, spent)
        _push(velocity, earns, costs, jolts[step * _JOLT_STRIDE % _JOLT_OFFSETS :], pace, left)
        _move(amplitude, velocity, steered, reach, pace, left)


@kernel
def _limit(amplitude: Array, scale: Array) -> None:
    """Scale one TTI's amplitudes back into each link's budget."""
    segments, size = amplitude.shape
    for link in range(size):
        scale[link] = 0
    for segment in range(segments):
        for link in range(size):
            scale[link] += amplitude[segment, link] * amplitude[segment, link]
    for link in range(size):
        scale[link] = np.sqrt(float32(segments) / max(scale[link], float32(segments)))
    for segment in range(segments):
        for link in range(size):
            amplitude[segment, link] *= scale[link]


@kernel
def _rates(
    serving: Array,
    power: Array,
    heard: Array,
    ceiling: float,
    sinr: Array,
    product: Array,
    rates: Array,
) -> None:
    slots, size = power.shape
    for index in range(power.size):
        sinr.flat[index] = min(serving.flat[index] * power.flat[index] / heard.flat[index], ceiling)
    for link in range(size):
        rates[link], product[link] = 0.0, 1.0
    for slot in range(slots):
        for link in range(size):
            product[link] *= 1.0 + sinr[slot, link]
        if slot % 8 == 7 or slot == slots - 1:
            for link in range(size):
                if slot == slots - 1 or product[link] > 1e100:  # eight more slots could overflow
                    rates[link] += math.log2(product[link]) / slots
                    product[link] = 1.0


@kernel
def _slopes(
    pull: Array, serving: Array, heard: Array, ceiling: float, price: Array, earns: Array
) -> None:
    """Set what power earns its link, and turn the SINRs in `price` into interference prices."""
    for slot in range(len(earns)):
        for link in range(len(pull)):
            earns[slot, link] = pull[link]
    for index in range(earns.size):
        sinr = price.flat[index]
        worth = earns.flat[index] / (heard.flat[index] * (float32(1) + sinr))
        worth = worth if sinr < ceiling else float32(0)
        earns.flat[index], price.flat[index] = worth * serving.flat[index], worth * sinr


@kernel
def _charge_for_power(power: Array, earns: Array, costs: Array, price: Array, spent: Array) -> None:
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
def _push(
    velocity: Array, earns: Array, costs: Array, jolts: Array, pace: Pace, left: float
) -> None:
    step, jolt = float32(pace.step * left), float32(pace.jolt * left)
    momentum = float32(pace.momentum)
    for index in range(velocity.size):
        up, down = earns.flat[index], costs.flat[index]
        push = step * (up - down) / (up + down) + jolt * jolts[index]
        velocity.flat[index] = momentum * velocity.flat[index] + push


@kernel
def _move(
    amplitude: Array, velocity: Array, steered: Array, reach: Array, pace: Pace, left: float
) -> None:
    slots, size = amplitude.shape
    floor, relative = float32(pace.floor * left**2), float32(pace.relative)
    for link in range(size):
        reach[link] = 1e-9
    for slot in range(slots):
        for link in range(size):
            reach[link] = max(reach[link], amplitude[slot, link])
    for slot in range(slots):
        for link in range(size):
            now, largest = amplitude[slot, link], reach[link]
            moved = now + velocity[slot, link] * (largest + relative * (now - largest))
            amplitude[slot, link] = max(moved, floor * largest) if steered[link] else now
