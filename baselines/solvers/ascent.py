"""Projected Adam ascent of Σ λ_i R_i on amplitudes v = √p, with no condensation.

The multipliers λ chase the objective: they rise for a link below its target rate and fall for one
above it. An iteration is two S × N × N products and one logarithm per link. Arrays are float32
[slot, link], with links padded to 16.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32

from baselines.solvers.lanes import aligned, kernel, padded, round_up
from baselines.solvers.problem import LN2, Problem
from baselines.solvers.products import add_slot_products
from uav_env.arrays import Array

MAX_MIN, MAX_SUM, ALPHA_FAIR = range(3)
_KINDS = {"max_min": MAX_MIN, "max_sum": MAX_SUM, "proportional_fair": ALPHA_FAIR}


class Schedule(NamedTuple):
    """The step and the floor on amplitudes both decay to zero over the iterations."""

    iterations: int
    step: float
    floor: float  # lets a silenced slot come back
    momentum: float  # Adam's β₁
    memory: float = 0.99  # Adam's β₂
    integral: float = 0.0  # log λ gathers this much of a link's relative shortfall each iteration,
    proportional: float = 0.0  # and answers the present shortfall with this much
    margin: float = 0.007  # aim this share above a QoS floor


def ascend(problem: Problem, start: Array, schedule: Schedule) -> tuple[Array, Array, Array]:
    """Return the best feasible powers seen, the last powers, and the best value by iteration.

    The value is -inf until an iterate meets the QoS floors.
    """
    slots, links = problem.serving.shape
    size = round_up(links, 16)
    cross = padded(problem.cross, (len(problem.cross), size, size), np.float32)
    cross_t = padded(problem.cross.transpose(0, 2, 1), cross.shape, np.float32)
    work = aligned((12, slots, size), np.float32)
    work[0, :, :links], work[1, :, :links] = problem.serving, np.sqrt(start)
    work[2, :, :links] = problem.allowed * (math.sqrt(slots) if problem.shares_budget else 1)
    work[11] = 1
    history = np.empty(schedule.iterations)
    goal = (_KINDS[problem.objective], problem.weights, problem.qos, float(problem.alpha))
    per_link, pull = np.zeros((3, size)), aligned((3, size), np.float32)
    _ascend(cross, cross_t, work, per_link, pull, goal, problem.shares_budget, schedule, history)
    best, last = work[3:5, :, :links].astype(np.float64)
    return problem.within_limits(best), problem.within_limits(last), history


@kernel
def _ascend(
    cross: Array,
    cross_t: Array,
    work: Array,
    per_link: Array,
    pull: Array,
    goal: tuple,
    shares_budget: bool,
    schedule: Schedule,
    history: Array,
) -> None:
    serving, amplitude, ceiling, best, power = work[0], work[1], work[2], work[3], work[4]
    total, sinr, price, slope, mean, square = work[5], work[6], work[7], work[8], work[9], work[10]
    reach = work[11]
    rates, theta, product = per_link[0], per_link[1], per_link[2]
    best_value, b1, b2 = -1e300, float32(schedule.momentum), float32(schedule.memory)
    for iteration in range(len(history)):
        _square(amplitude, power, total)
        add_slot_products(total, power, cross)
        _rates(serving, power, total, sinr, product, rates)
        value = _steer(goal, rates, theta, pull[0], schedule)
        if value > best_value:
            best_value = value
            for index in range(power.size):
                best.flat[index] = power.flat[index]
        history[iteration] = best_value

        _prices(pull[0], serving, total, sinr, price, slope)
        add_slot_products(slope, price, cross_t)
        if shares_budget:
            _charge_for_budget(power, slope, pull[1:])
        left = 1 - iteration / len(history)
        unbias = math.sqrt(1 - b2 ** (iteration + 1)) / (1 - b1 ** (iteration + 1))
        step, floor = schedule.step * left**2 * unbias, schedule.floor * left**3
        _adam(amplitude, slope, mean, square, ceiling, reach, float32(step), float32(floor), b1, b2)
        if shares_budget:
            _project(amplitude, pull[1])
        if iteration % 4 == 3:
            _follow(amplitude, reach, pull[1])


@kernel
def _square(amplitude: Array, power: Array, total: Array) -> None:
    for index in range(power.size):
        power.flat[index] = amplitude.flat[index] * amplitude.flat[index]
        total.flat[index] = 1


@kernel
def _rates(
    serving: Array, power: Array, total: Array, sinr: Array, product: Array, rates: Array
) -> None:
    slots, size = power.shape
    for index in range(power.size):
        sinr.flat[index] = serving.flat[index] * power.flat[index] / total.flat[index]
    for link in range(size):
        rates[link], product[link] = 0.0, 1.0
    for slot in range(slots):
        for link in range(size):
            product[link] *= 1.0 + sinr[slot, link]
        if slot % 10 == 9:
            for link in range(size):
                if product[link] > 1e100:  # ten more slots could overflow it
                    rates[link] += math.log(product[link])
                    product[link] = 1.0
    for link in range(size):
        rates[link] = (rates[link] + math.log(product[link])) / (slots * LN2)


@kernel
def _steer(goal: tuple, rates: Array, theta: Array, pull: Array, schedule: Schedule) -> float:
    """Set the multipliers `pull` from the rates, and return the objective if it is feasible."""
    kind, weights, qos, alpha = goal
    if kind == MAX_MIN:
        value = _steer_to_equal(weights, rates, theta, pull, schedule)
    elif kind == MAX_SUM:
        value = _steer_to_floors(weights, qos, rates, theta, pull, schedule)
    else:
        value = _steer_to_fair(weights, alpha, rates, pull)
    _normalise(pull, weights, rates)
    return value


@kernel
def _steer_to_equal(
    weights: Array, rates: Array, theta: Array, pull: Array, schedule: Schedule
) -> float:
    # The target is the mean weighted by the last multipliers. A plain mean would be held
    # up by a link that disturbs nobody, and then all the others would look equally far behind.
    worst, total, shares, highest = 1e300, 0.0, 1e-300, -1e300
    for link in range(len(weights)):
        worst = min(worst, weights[link] * rates[link])
        total += pull[link] * rates[link]
        shares += pull[link] / weights[link]
        highest = max(highest, theta[link])
    target = max(total / shares, worst, 1e-300)
    for link in range(len(weights)):
        error = min(max(1 - weights[link] * rates[link] / target, -0.5), 0.5)
        theta[link] = max(theta[link] - highest + schedule.integral * error, -40.0)
        pull[link] = weights[link] * np.exp(float32(theta[link] + schedule.proportional * error))
    return worst


@kernel
def _steer_to_floors(
    weights: Array, qos: Array, rates: Array, theta: Array, pull: Array, schedule: Schedule
) -> float:
    total, feasible = 0.0, True
    for link in range(len(weights)):
        total += weights[link] * rates[link]
        pull[link] = weights[link]
        if qos[link] > 0:
            feasible &= rates[link] >= qos[link] * (1 + 1e-5)  # room for single precision
            error = min(max(1 - rates[link] / (qos[link] * (1 + schedule.margin)), -0.5), 0.5)
            theta[link] = min(max(theta[link] + schedule.integral * error, 0.0), 12.0)
            pull[link] *= np.exp(float32(max(theta[link] + schedule.proportional * error, 0)))
    return total if feasible else -1e300


@kernel
def _steer_to_fair(weights: Array, alpha: float, rates: Array, pull: Array) -> float:
    utility = 0.0
    for link in range(len(weights)):
        log_rate = math.log(max(rates[link], 1e-30))
        pull[link] = weights[link] * math.exp(min(-alpha * log_rate, 60.0))
        worth = log_rate if alpha == 1 else math.exp(min((1 - alpha) * log_rate, 600)) / (1 - alpha)
        utility += weights[link] * worth
    return utility


@kernel
def _normalise(pull: Array, weights: Array, rates: Array) -> None:
    """Scale the multipliers so that gradients suit single precision, however low the rates."""
    total = 1e-30
    for link in range(len(weights)):
        total += pull[link] * rates[link]
    for link in range(len(weights)):
        pull[link] *= len(weights) / total


@kernel
def _prices(
    pull: Array, serving: Array, total: Array, sinr: Array, price: Array, slope: Array
) -> None:
    """Set what a unit of interference costs at each receiver, and what a unit of power earns."""
    for slot in range(len(price)):
        for link in range(len(pull)):
            price[slot, link] = pull[link]
    for index in range(price.size):
        worth = price.flat[index] / (total.flat[index] * (float32(1) + sinr.flat[index]))
        slope.flat[index] = worth * serving.flat[index]
        price.flat[index] = -worth * sinr.flat[index]


@kernel
def _adam(
    amplitude: Array,
    slope: Array,
    mean: Array,
    square: Array,
    ceiling: Array,
    reach: Array,
    step: float,
    floor: float,
    b1: float,
    b2: float,
) -> None:
    for index in range(amplitude.size):
        # The offsets keep the moments away from subnormal numbers, which are slow.
        gradient = slope.flat[index] * amplitude.flat[index]
        first = b1 * mean.flat[index] + (float32(1) - b1) * gradient + float32(1e-30)
        second = b2 * square.flat[index] + (float32(1) - b2) * gradient * gradient + float32(1e-24)
        mean.flat[index], square.flat[index] = first, second
        moved = amplitude.flat[index] + reach.flat[index] * step * first / np.sqrt(second)
        amplitude.flat[index] = min(max(moved, floor * reach.flat[index]), ceiling.flat[index])


@kernel
def _charge_for_budget(power: Array, slope: Array, sums: Array) -> None:
    """Where a budget is spent, take its price off the slopes.

    Adam moves every rising amplitude by about the same step, so projection alone would even the
    powers out in place of water-filling them.
    """
    slots, size = power.shape
    earned, spent = sums[0], sums[1]
    for link in range(size):
        earned[link] = spent[link] = 0
    for slot in range(slots):
        for link in range(size):
            earned[link] += slope[slot, link] * power[slot, link]
            spent[link] += power[slot, link]
    for link in range(size):
        tight = spent[link] > float32(0.99 * slots)
        earned[link] = max(earned[link], float32(0)) / spent[link] if tight else float32(0)
    for slot in range(slots):
        for link in range(size):
            slope[slot, link] -= earned[link]


@kernel
def _follow(amplitude: Array, reach: Array, peak: Array) -> None:
    """Let each link's step and floor follow its largest amplitude, so that a link that must stay
    60 dB below its limit is steered as finely as one at it."""
    slots, size = amplitude.shape
    for link in range(size):
        peak[link] = 0
    for slot in range(slots):
        for link in range(size):
            peak[link] = max(peak[link], amplitude[slot, link])
    for link in range(size):
        wanted = min(max(peak[link] * float32(2), float32(1e-12)), float32(1))
        peak[link] = np.sqrt(wanted * reach[0, link])
    for slot in range(slots):
        for link in range(size):
            reach[slot, link] = peak[link]


@kernel
def _project(amplitude: Array, scale: Array) -> None:
    """Scale each link back into its budget, mean_s v² <= 1."""
    slots, size = amplitude.shape
    for link in range(size):
        scale[link] = 0
    for slot in range(slots):
        for link in range(size):
            scale[link] += amplitude[slot, link] * amplitude[slot, link]
    for link in range(size):
        scale[link] = np.sqrt(float32(slots) / max(scale[link], float32(slots)))
    for slot in range(slots):
        for link in range(size):
            amplitude[slot, link] *= scale[link]
