"""What a climb is after, and how hard each link's rate pulls toward it."""

import math
from typing import NamedTuple

from baselines.numerics.jit import kernel
from uav_env.arrays import Array

FAIR, EQUAL, FLOORS = range(3)
_LEAST_PRESSURE = -12.0  # any lower, and a multiplier takes too long to come back


class Goal(NamedTuple):
    """A function of x = earned + scale × R, where R is a link's mean log2(1 + SINR) over the slots.

    FAIR is Σ weight U(Σ x), with one alpha-fair U for each group of links. EQUAL is min x. FLOORS
    is Σ x, less `penalty` for each unit by which an x is under `floor`.

    The first `len(weight)` links are the UAVs. Any others keep their powers, and count in FAIR
    alone: it loses `penalty` for each unit by which their Σ x is under `floor`.
    """

    kind: int
    earned: Array  # [link]
    scale: Array  # [link]
    weight: Array  # [UAV]; alike within a group
    group: Array  # [UAV], the first UAV of its group
    alpha: float = 1.0
    floor: float = 0.0
    penalty: float = 0.0


class Steering(NamedTuple):
    """How the logarithm of a multiplier follows its link's shortfall."""

    integral: float
    proportional: float
    insistence: float  # how far it may rise above a penalty, to lift a starved link to its floor


@kernel
def steer(
    goal: Goal, rates: Array, pressure: Array, pull: Array, spare: Array, steering: Steering
) -> float:
    """Set `pull`, the worth of each link's rate, and return the goal's value.

    Where the goal has a corner, the worth is a multiplier. `pressure` keeps the integral part
    of its logarithm.
    """
    links = len(goal.scale)
    if goal.kind == EQUAL:
        value = _equal(goal, rates, pressure, pull, steering)
    elif goal.kind == FLOORS:
        value = _floors(goal, rates, pressure, pull, steering)
    else:
        value = _fair(goal, rates, pull, spare)
        if links > len(goal.weight):
            value -= _shared_floor(goal, rates, pressure, pull, steering)
    total = 1e-30  # scaled to suit single precision, however low the rates
    for link in range(links):
        total += pull[link] * (rates[link] + 1e-9)
    for link in range(links):
        pull[link] *= links / total
    return value


@kernel
def _fair(goal: Goal, rates: Array, pull: Array, pooled: Array) -> float:
    uavs, value = len(goal.weight), 0.0
    for uav in range(uavs):
        pooled[uav] = 0.0
    for uav in range(uavs):
        pooled[goal.group[uav]] += goal.earned[uav] + goal.scale[uav] * rates[uav]
    for uav in range(uavs):
        rate = max(pooled[goal.group[uav]], 1e-30)
        slope = 1 / rate if goal.alpha == 1 else rate**-goal.alpha
        pull[uav] = goal.weight[uav] * goal.scale[uav] * slope
        if goal.group[uav] == uav:
            worth = math.log(rate) if goal.alpha == 1 else rate * slope / (1 - goal.alpha)
            value += goal.weight[uav] * worth
    return value


@kernel
def _shared_floor(
    goal: Goal, rates: Array, pressure: Array, pull: Array, steering: Steering
) -> float:
    """Price the rates of the links that are not steered, and return the penalty."""
    first, kept = len(goal.weight), 0.0
    for link in range(first, len(goal.scale)):
        kept += goal.earned[link] + goal.scale[link] * rates[link]
    error = _clipped((goal.floor - kept) / max(1 - goal.floor, 1e-3))
    pressure[first] = min(max(pressure[first] + steering.integral * error, _LEAST_PRESSURE), 0.0)
    price = goal.penalty * math.exp(min(pressure[first] + steering.proportional * error, 0.0))
    for link in range(first, len(goal.scale)):
        pull[link] = price * goal.scale[link]
    return goal.penalty * max(goal.floor - kept, 0.0)


@kernel
def _equal(goal: Goal, rates: Array, pressure: Array, pull: Array, steering: Steering) -> float:
    # The level to reach is a mean weighted by the last multipliers, so that a UAV that is ahead
    # at no cost to the others does not hold it up.
    worst, level, coming, shares, highest = 1e300, 0.0, 1e-300, 0.0, -1e300
    for uav in range(len(goal.weight)):
        more, share = goal.scale[uav] * rates[uav], pull[uav] / goal.scale[uav] + 1e-30
        worst, highest = min(worst, goal.earned[uav] + more), max(highest, pressure[uav])
        level += share * (goal.earned[uav] + more)
        coming += share * more
        shares += share
    for uav in range(len(goal.weight)):
        reached = goal.earned[uav] + goal.scale[uav] * rates[uav]
        error = _clipped((level - shares * reached) / coming)
        pressure[uav] = max(pressure[uav] - highest + steering.integral * error, _LEAST_PRESSURE)
        pull[uav] = goal.scale[uav] * math.exp(pressure[uav] + steering.proportional * error)
    return worst


@kernel
def _floors(goal: Goal, rates: Array, pressure: Array, pull: Array, steering: Steering) -> float:
    value, most = 0.0, math.log(1 + goal.penalty) + steering.insistence
    for uav in range(len(goal.weight)):
        reached = goal.earned[uav] + goal.scale[uav] * rates[uav]
        value += reached - goal.penalty * max(goal.floor - reached, 0.0)
        error = _clipped((goal.floor - reached) / (goal.scale[uav] * goal.floor + 1e-300))
        pressure[uav] = min(max(pressure[uav] + steering.integral * error, 0.0), most)
        boost = min(max(pressure[uav] + steering.proportional * error, 0.0), most)
        pull[uav] = goal.scale[uav] * math.exp(boost)
    return value


@kernel
def _clipped(error: float) -> float:
    return min(max(error, -0.5), 0.5)
