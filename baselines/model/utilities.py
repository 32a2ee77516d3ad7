"""Utilities of the links' rates, and the weight that each link's rate has in their gradient.

A smooth utility weighs each rate by its derivative. A minimum or a floor has a corner, where there
is no derivative. There the weight is a Lagrange multiplier: it rises while its link is below the
target rate, and falls while it is above. Its logarithm follows the link's shortfall as a
proportional-integral (PI) controller does.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numba import float32

from baselines.numerics.arrays import record
from baselines.numerics.jit import inner, kernel
from uav_env.arrays import Array

ALPHA_FAIR, MINIMUM, SUM_WITH_FLOORS = range(3)

_MAX_SHORTFALL = 0.5  # a controller sees no shortfall, or surplus, beyond this share of the target
_MAX_LOG_MULTIPLIER = 12.0  # however high the penalty, the other links must still count a little

LINK_STATE = record(
    weight=float,  # of the link's rate, in the gradient
    integral=float,  # the part of its log multiplier that past shortfalls have built up
    pooled=float,  # scratch: the sum of x over the group that the link leads
)


class Control(NamedTuple):
    """How the logarithm of a multiplier follows its link's shortfall."""

    integral: float = 0.0  # each step adds this much of the shortfall for good
    proportional: float = 0.0  # and this much for that step alone
    excess: float = 0.0  # how far it may rise above the log penalty, to lift a link to its floor
    margin: float = 0.0  # the target is this share above a floor
    least: float = 0.0  # its lower bound, in a minimum and for the ground users


class Utility(NamedTuple):
    """A function of x = earned + scale × rate. The rate is a link's spectral efficiency.

    ALPHA_FAIR       Σ weight × U(x), with U(x) = x^(1 − alpha) / (1 − alpha), or ln x at alpha = 1.
                     The UAVs of a group count as one, with the sum of their x.
    MINIMUM          min x
    SUM_WITH_FLOORS  Σ weight × x − penalty × Σ max(floor − x, 0)

    The UAVs come first. Any further links are ground users, and only ALPHA_FAIR counts them: it
    loses penalty × max(ground_floor − the sum of their x, 0).
    """

    kind: int
    earned: Array  # [link]
    scale: Array  # [link]
    weight: Array  # [UAV]; the same within a group
    group: Array  # [UAV], the index of the first UAV in its group
    floor: Array  # [UAV]
    alpha: float = 1.0
    penalty: float = 0.0
    ground_floor: float = 0.0

    @classmethod
    def sum_of_logs(cls, uavs: int, links: int) -> Self:
        """Return Σ ln(rate) over the UAVs. Other utilities are made from it with `_replace`."""
        ones, alone = np.ones(links), np.arange(uavs)
        return cls(ALPHA_FAIR, np.zeros(links), ones, np.ones(uavs), alone, np.zeros(uavs))

    def value(self, rates: Array) -> float:
        """Return the utility of these rates, [link]."""
        return evaluate(self, rates, Control(), np.zeros(len(rates), LINK_STATE))


@kernel
def evaluate(utility: Utility, rates: Array, control: Control, state: Array) -> float:
    """Return the utility's value, and update each link's weight in `state`."""
    if utility.kind == MINIMUM:
        return _minimum(utility, rates, control, state)
    if utility.kind == SUM_WITH_FLOORS:
        return _sum_with_floors(utility, rates, control, state)
    value = _alpha_fair(utility, rates, state)
    if len(rates) > len(utility.weight):
        value -= _ground_penalty(utility, rates, control, state)
    return value


@inner
def set_weights(state: Array, rates: Array, weight: Array) -> None:
    """Set float32 weight[0, link], scaled so that a gradient fits in it however low the rates."""
    total = 1e-300
    for link in range(len(rates)):
        total += state[link].weight * (rates[link] + 1e-18)  # lower rates round to zero
    for link in range(len(rates)):
        weight[0, link] = state[link].weight * (len(rates) / total)


@inner
def _alpha_fair(utility: Utility, rates: Array, state: Array) -> float:
    uavs, alpha, value = len(utility.weight), utility.alpha, 0.0
    for uav in range(uavs):
        state[uav].pooled = 0.0
        state[utility.group[uav]].pooled += utility.earned[uav] + utility.scale[uav] * rates[uav]
    for uav in range(uavs):
        x = max(state[utility.group[uav]].pooled, 1e-30)
        slope = 1 / x if alpha == 1 else 1.0 if alpha == 0 else math.exp(-alpha * math.log(x))
        state[uav].weight = utility.weight[uav] * utility.scale[uav] * slope
        if utility.group[uav] == uav:
            value += utility.weight[uav] * (math.log(x) if alpha == 1 else x * slope / (1 - alpha))
    return value


@inner
def _ground_penalty(utility: Utility, rates: Array, control: Control, state: Array) -> float:
    """The ground users share one multiplier, which the first of them keeps."""
    first, kept = len(utility.weight), 0.0
    for link in range(first, len(rates)):
        kept += utility.earned[link] + utility.scale[link] * rates[link]
    shortfall = (utility.ground_floor - kept) / max(1 - utility.ground_floor, 1e-3)
    level = _log_multiplier(state[first], shortfall, control, control.least, 0.0)
    for link in range(first, len(rates)):
        state[link].weight = utility.scale[link] * utility.penalty * math.exp(level)
    return utility.penalty * max(utility.ground_floor - kept, 0.0)


@inner
def _minimum(utility: Utility, rates: Array, control: Control, state: Array) -> float:
    # The target is the mean of x, weighted by the last multipliers. A plain mean would be held up
    # by a link that disturbs nobody, and then all the others would look equally far behind.
    worst, highest, multipliers, earned, coming = 1e300, -1e300, 0.0, 0.0, 1e-300
    for uav in range(len(utility.weight)):
        more = utility.scale[uav] * rates[uav]
        worst, highest = min(worst, utility.earned[uav] + more), max(highest, state[uav].integral)
        multiplier = state[uav].weight / utility.scale[uav] + 1e-30
        multipliers += multiplier
        earned += multiplier * utility.earned[uav]
        coming += multiplier * more
    for uav in range(len(utility.weight)):
        x = utility.earned[uav] + utility.scale[uav] * rates[uav]
        shortfall = (earned + coming - multipliers * x) / coming  # a share of what is still to come
        state[uav].integral -= highest  # only the ratios of the multipliers matter
        level = _log_multiplier(state[uav], shortfall, control, control.least, _MAX_LOG_MULTIPLIER)
        state[uav].weight = utility.scale[uav] * np.exp(float32(level))
    return worst


@inner
def _sum_with_floors(utility: Utility, rates: Array, control: Control, state: Array) -> float:
    value, most = 0.0, min(math.log(1 + utility.penalty) + control.excess, _MAX_LOG_MULTIPLIER)
    for uav in range(len(utility.weight)):
        x, floor = utility.earned[uav] + utility.scale[uav] * rates[uav], utility.floor[uav]
        value += utility.weight[uav] * x - utility.penalty * max(floor - x, 0.0)
        target = floor * (1 + control.margin)
        shortfall = (target - x) / (utility.scale[uav] * target + 1e-300)
        level = _log_multiplier(state[uav], shortfall, control, 0.0, most)
        multiplier = np.exp(float32(level)) if level > 0 else 1.0
        state[uav].weight = utility.weight[uav] * utility.scale[uav] * multiplier
    return value


@inner
def _log_multiplier(
    link: Any, shortfall: float, control: Control, low: float, high: float
) -> float:
    """Take one step of a link's controller, whose integral stays between `low` and `high`."""
    shortfall = min(max(shortfall, -_MAX_SHORTFALL), _MAX_SHORTFALL)
    link.integral = min(max(link.integral + control.integral * shortfall, low), high)
    return min(link.integral + control.proportional * shortfall, high)
