"""The experts' solver: a climb in amplitudes that can carry on from an earlier answer.

Each step weighs what a little more power in a slot earns against what it costs the other links,
and moves the amplitude by (earns - costs) / (earns + costs), with momentum. That ratio has no
scale, so there is nothing to relearn when the gains or the goal change between two climbs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.experts import steps
from baselines.experts.goals import FAIR, Goal, Steering, steer
from baselines.model.goodput import LEAST_AMPLITUDE, NO_BLOCKS, carry_blocks, switch
from baselines.numerics.arrays import aligned, padded, round_up
from baselines.numerics.jit import kernel
from baselines.numerics.products import add_slot_products
from uav_env.arrays import Array

_JOLT_OFFSETS, _JOLT_STRIDE = 4096, 1237  # each step reads one table from another place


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
    level: float = 0.0  # climb again if a UAV ends under this share of the floor, or of the best

    def scaled(self, effort: float) -> "Pace":
        return self._replace(steps=max(round(self.steps * effort), 1))


class Point(NamedTuple):
    """Where a climb starts or ends."""

    power: Array  # [TTI, segment, link]; a mean of 1 over the segments is the power limit
    pressure: Array  # [link], see `steer`


class Channel(NamedTuple):
    """What turns powers into rates."""

    snr: Array  # [1 or segment, tx, rx], at full power over the band
    ceiling: Array | float = 1e30  # [link]; an SINR above it earns no more
    blocks: Array = NO_BLOCKS  # a `goodput_table` for the UAVs, in a plan of one TTI


def climb(channel: Channel, goal: Goal, start: Point, pace: Pace) -> Point:
    """Return the best point met."""
    point, value, reached = _attempt(channel, goal, start, pace)
    if pace.level and reached.min() < pace.level * (goal.floor or reached.max()):
        # In about one drop in 200 the multipliers swing without end. Slower ones settle.
        slower = pace._replace(step=pace.step / 3, integral=pace.integral / 4).scaled(3)
        other, other_value, _ = _attempt(channel, goal, start, slower)
        return other if other_value > value else point
    return point


def _attempt(channel: Channel, goal: Goal, start: Point, pace: Pace) -> tuple[Point, float, Array]:
    """Return the best point, its value, and what each UAV reached in the last step."""
    snr, (ttis, segments, links) = channel.snr, start.power.shape
    size, own = round_up(links, 16), np.arange(links)
    cross = padded(snr, (len(snr), size, size), np.float32)
    cross[:, own, own] = 0
    cross_t = padded(cross.transpose(0, 2, 1), cross.shape, np.float32)
    work = aligned((13, ttis * segments, size), np.float32)
    serving, ceiling, amplitude, best = work.reshape(-1, ttis, segments, size)[:4, ..., :links]
    serving[:], ceiling[:], amplitude[:] = snr[:, own, own], channel.ceiling, np.sqrt(start.power)
    doubles, singles = np.zeros((4, size)), aligned((4, size), np.float32)
    doubles[0, :links] = start.pressure
    jolts = _jolts(work[0].size)
    room = work, doubles, singles
    value = _climb(cross, cross_t, *room, jolts, segments, goal, pace, channel.blocks)
    reached = (goal.earned + goal.scale * doubles[1, :links])[: len(goal.weight)]
    return Point(best.astype(float), doubles[0, :links]), value, reached


def scattered(shape: tuple[int, ...]) -> Array:
    """Return powers to start from. Equal slots would stay equal on a flat channel."""
    return np.random.default_rng(0).uniform(0.05, 1, shape)


def load_kernels() -> None:
    """Compile or load the kernels now, so that no decision is charged for it."""
    one = np.ones(1)
    goal, start = Goal(FAIR, one, one, one, np.arange(1)), Point(one[None, None], one)
    climb(Channel(one[None, None]), goal, start, Pace(1, 0.0, 0.0, 0.0, 0.0))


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
    blocks: Array,
) -> float:
    serving, ceiling, amplitude, best = work[0], work[1], work[2], work[3]
    used, power = work[4], work[5]
    heard, sinr, earns, price, costs = work[6], work[7], work[8], work[9], work[10]
    velocity, worth, uavs = work[11], work[12], len(goal.weight)
    pressure, rates, spare, effective = doubles[0], doubles[1], doubles[2], doubles[3, :uavs]
    pull, largest, profit, spent = singles[0], singles[1], singles[2], singles[3]
    best_value, least = -1e300, LEAST_AMPLITUDE if blocks.size else 0.0
    steps.begin(amplitude, used, largest, uavs, least)
    for step in range(pace.steps + 1):
        for tti in range(0, len(power), segments):
            steps.limit(amplitude[tti : tti + segments], used[tti : tti + segments], spent)
        for index in range(power.size):
            power.flat[index] = used.flat[index] * amplitude.flat[index] * amplitude.flat[index]
            heard.flat[index], costs.flat[index] = 1, 1e-30
        add_slot_products(heard, power, cross)
        for index in range(power.size):
            signal = serving.flat[index] * amplitude.flat[index] * amplitude.flat[index]
            sinr.flat[index] = min(signal / heard.flat[index], ceiling.flat[index])
        # β follows the effective SINR, so the first step goes round a few times to settle them.
        for _ in range(4 if blocks.size and step == 0 else 1):
            steps.shannon(sinr, used, ceiling, spare, rates, price)
            if blocks.size:
                carry_blocks(blocks, sinr, used, effective, rates, price, worth)
        left = 1 - step / (pace.steps + 1)
        steering = Steering(pace.integral, pace.proportional, pace.insistence * left)
        value = steer(goal, rates, pressure, pull, spare, steering)
        if value > best_value:
            best_value = value
            for index in range(power.size):
                best.flat[index] = power.flat[index]

        steps.margins(pull, serving, heard, sinr, price, earns)
        add_slot_products(costs, price, cross_t)
        for tti in range(0, len(power), segments):
            end = tti + segments
            steps.charge_for_power(power[tti:end], earns[tti:end], costs[tti:end], profit, spent)
        if blocks.size:
            switch(step % segments, used, amplitude, worth, costs, pull[:uavs])
        kicks = jolts[step * _JOLT_STRIDE % _JOLT_OFFSETS :]
        steps.push(velocity, earns, costs, kicks, pace.step * left, pace.jolt * left, pace.momentum)
        steps.move(amplitude, velocity, largest, uavs, pace.relative, pace.floor * left**2)
        if blocks.size:
            steps.lift(amplitude, largest, uavs, least)
    return best_value
