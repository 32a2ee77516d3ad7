"""Projected Adam ascent of Σ λ_i R_i on amplitudes v = √p, with no condensation.

An iteration is two S × N × N products and one logarithm per link. Arrays are float32 [slot, link],
with links padded to 16.

Where the gains barely differ between slots, one mean matrix serves them all, which is several times
faster. Every few iterations the true interference is worked out too, and its ratio to the mean's
corrects the iterations between. Only those exact iterations can give the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.numerics.arrays import aligned, padded, round_up
from baselines.numerics.jit import inner, kernel
from baselines.numerics.products import add_slot_products
from baselines.numerics.simd import (
    DOUBLES,
    SINGLES,
    above,
    greater,
    lesser,
    load,
    load_as_doubles,
    root,
    store,
)
from baselines.solvers.first_order import multipliers
from baselines.solvers.problem import LN2, Problem
from uav_env.arrays import Array

MAX_MIN, MAX_SUM, ALPHA_FAIR = range(3)
_KINDS = {"max_min": MAX_MIN, "max_sum": MAX_SUM, "proportional_fair": ALPHA_FAIR}
FLAT_RIPPLE = 0.1  # how far gains may typically stray from their mean, as a share, for it to serve
EXACT_EVERY, EXACT_AT_END = 16, 2
_CHUNK = 10  # slots whose 1 + SINR multiply without overflow


class Schedule(NamedTuple):
    """The step and the floor on amplitudes both decay to zero over the iterations."""

    iterations: int
    step: float
    decay: float  # the step goes as this power of the share of iterations left
    floor: float  # lets a silenced slot come back
    floor_decay: float
    momentum: float  # Adam's β₁
    memory: float  # Adam's β₂
    integral: float = 0.0  # log λ gathers this much of a link's relative shortfall each iteration,
    proportional: float = 0.0  # and answers the present shortfall with this much


class Ascent(NamedTuple):
    best: Array  # the best feasible powers seen
    last: Array
    history: Array  # the best value by iteration, from the first that met the floors
    unclimbed: float  # the share of Σ λ R that the last powers could still gain, one by one


def ascend(problem: Problem, start: Array, schedule: Schedule) -> Ascent:
    slots, count = problem.serving.shape
    size = round_up(count, SINGLES)
    cross = padded(problem.cross, (len(problem.cross), size, size), np.float32)
    shared = _shared_gains(cross)
    shared_t = padded(shared.transpose(0, 2, 1), shared.shape, np.float32)
    work = aligned((13, slots, size), np.float32)
    serving, amplitude, ceiling, best, power, earning, harm, *_ = work[..., :count]
    serving[:], amplitude[:], power[:] = problem.serving, np.sqrt(start), start
    ceiling[:] = problem.allowed * (math.sqrt(slots) if problem.shares_budget else 1)
    links = np.zeros(count, multipliers.LINK)
    links["weight"], links["floor"] = problem.weights, problem.qos
    history, per_link = np.empty(schedule.iterations), aligned((2, size), np.float32)
    per_link[1], work[12] = 1, 1
    _ascend(
        (cross, shared, shared_t),
        work,
        links,
        per_link,
        np.empty((-(-slots // _CHUNK), size)),
        _KINDS[problem.objective],
        float(problem.alpha),
        problem.shares_budget,
        schedule,
        history,
    )
    return Ascent(
        problem.within_limits(best.astype(np.float64)),
        power.astype(np.float64),
        history[history > multipliers.INFEASIBLE],
        _unclimbed(power, ceiling**2, earning, harm),
    )


def _unclimbed(power: Array, limit: Array, earning: Array, slope: Array) -> float:
    """Return the gain of a damped Newton step in each log power, as a share of Σ λ R."""
    room = np.where(slope > 0, np.minimum(np.abs(limit / (power + 1e-30) - 1) + 1e-9, 1), 1)
    gain = power * slope * (slope / (earning - slope + np.abs(slope) / room + 1e-30))
    return float(gain.sum()) / (2 * LN2 * gain.size)


def _shared_gains(cross: Array) -> Array:
    """Return the mean over the slots if it can stand for each of them, and else all the gains."""
    if len(cross) <= 2:
        return cross
    mean = aligned((1, *cross.shape[1:]), np.float32)
    evenly = np.full(len(cross), 1 / len(cross), np.float32)
    np.dot(evenly, cross.reshape(len(cross), -1), out=mean.ravel())
    few = slice(None, None, cross.shape[1] // 8 | 1)  # of the transmitters
    ripple = np.abs(cross[:, few] - mean[:, few]).sum(axis=0) / (mean[:, few] + 1e-30)
    flat = ripple.sum() < FLAT_RIPPLE * len(cross) * np.count_nonzero(mean[:, few])
    return mean if flat else cross


@kernel
def _ascend(
    gains: tuple,
    work: Array,
    links: Array,
    per_link: Array,
    products: Array,
    kind: int,
    alpha: float,
    shares_budget: bool,
    schedule: Schedule,
    history: Array,
) -> None:
    cross, shared, shared_t = gains
    serving, amplitude, ceiling, best, power = work[0], work[1], work[2], work[3], work[4]
    earning, harm, heard, sinr, price = work[5], work[6], work[7], work[8], work[9]
    mean, square, heard_ratio = work[10], work[11], work[12]
    best_value, pooled = multipliers.INFEASIBLE, len(shared) < len(cross)
    faded_1 = faded_2 = 1.0
    for iteration in range(len(history)):
        to_go = len(history) - 1 - iteration
        refresh = pooled and (to_go < EXACT_AT_END or iteration % EXACT_EVERY == 0)
        _fill(heard, 1.0)
        add_slot_products(heard, power, shared)
        if refresh:
            _fill(heard_ratio, 1.0)
            add_slot_products(heard_ratio, power, cross)
            _divide(heard_ratio, heard)
        _rates(serving, power, heard, heard_ratio, sinr, products, links)
        if kind == MAX_MIN:
            value = multipliers.steer_to_equal(
                links, per_link, schedule.integral, schedule.proportional
            )
        elif kind == MAX_SUM:
            value = multipliers.steer_to_floors(
                links, per_link, schedule.integral, schedule.proportional
            )
        else:
            value = multipliers.steer_to_fair(links, per_link, alpha)
        multipliers.normalise(links, per_link)
        if value > best_value and (refresh or not pooled):
            best_value = value
            _copy(best, power)
        history[iteration] = best_value

        _prices(per_link, serving, heard, sinr, earning, price, harm)
        add_slot_products(harm, price, shared_t)
        _slopes(earning, harm, power, shares_budget)
        if to_go:
            left = 1 - iteration / len(history)
            faded_1, faded_2 = faded_1 * schedule.momentum, faded_2 * schedule.memory
            step = schedule.step * left**schedule.decay * math.sqrt(1 - faded_2) / (1 - faded_1)
            floor = schedule.floor * left**schedule.floor_decay
            _adam(
                amplitude,
                harm,
                mean,
                square,
                ceiling,
                per_link,
                step,
                floor,
                schedule.momentum,
                schedule.memory,
            )
            _project(amplitude, power, per_link, shares_budget, iteration % 4 == 3)


@inner
def _fill(matrix: Array, value: float) -> None:
    for slot in range(len(matrix)):
        for link in range(0, matrix.shape[1], SINGLES):
            store(matrix, slot, link, 0.0 * load(matrix, slot, link) + value)


@inner
def _copy(target: Array, source: Array) -> None:
    for slot in range(len(target)):
        for link in range(0, target.shape[1], SINGLES):
            store(target, slot, link, load(source, slot, link))


@inner
def _divide(matrix: Array, by: Array) -> None:
    for slot in range(len(matrix)):
        for link in range(0, matrix.shape[1], SINGLES):
            store(matrix, slot, link, load(matrix, slot, link) / load(by, slot, link))


@inner
def _rates(
    serving: Array,
    power: Array,
    heard: Array,
    ratio: Array,
    sinr: Array,
    products: Array,
    links: Array,
) -> None:
    """Set the SINRs and the links' rates, and add the signal to `heard`."""
    slots, size = power.shape
    for slot in range(slots):
        for link in range(0, size, SINGLES):
            signal = load(serving, slot, link) * load(power, slot, link)
            noise = load(heard, slot, link) * load(ratio, slot, link)
            store(sinr, slot, link, signal / noise)
            store(heard, slot, link, signal + noise)
    for chunk in range(len(products)):
        first, end = chunk * _CHUNK, min(chunk * _CHUNK + _CHUNK, slots)
        for link in range(0, size, DOUBLES):
            product = 1.0 + load_as_doubles(sinr, first, link)
            for slot in range(first + 1, end):
                product = product + product * load_as_doubles(sinr, slot, link)
            store(products, chunk, link, product)
    for link in range(len(links)):
        nats, joined = 0.0, products[0, link]
        for chunk in range(1, len(products)):
            if joined > 1e50:  # one more chunk could overflow it
                nats, joined = nats + math.log(joined), 1.0
            joined *= products[chunk, link]
        links[link].rate = (nats + math.log(joined)) / (slots * LN2)


@inner
def _prices(
    pull: Array,
    serving: Array,
    heard: Array,
    sinr: Array,
    earning: Array,
    price: Array,
    harm: Array,
) -> None:
    """Set what a unit of power earns, and what a unit of interference costs at each receiver."""
    for slot in range(len(price)):
        for link in range(0, price.shape[1], SINGLES):
            worth = load(pull, 0, link) / load(heard, slot, link)
            store(earning, slot, link, worth * load(serving, slot, link))
            store(price, slot, link, worth * load(sinr, slot, link))
            store(harm, slot, link, 0.0 * worth)


@inner
def _slopes(earning: Array, harm: Array, power: Array, shares_budget: bool) -> None:
    """Turn `harm` into the slope of Σ λ R in the power, less the price of a spent budget.

    Adam moves every rising amplitude by about the same step, so projection alone would even the
    powers out in place of water-filling them.
    """
    slots, size = power.shape
    for link in range(0, size, SINGLES):
        earned = spent = 0.0 * load(power, 0, link)
        for slot in range(slots):
            slope = load(earning, slot, link) - load(harm, slot, link)
            store(harm, slot, link, slope)
            earned, spent = (
                earned + slope * load(power, slot, link),
                spent + load(power, slot, link),
            )
        if shares_budget:
            charge = above(spent, 0.99 * slots) * greater(earned, 0.0) / greater(spent, 1.0)
            for slot in range(slots):
                store(harm, slot, link, load(harm, slot, link) - charge)


@inner
def _adam(
    amplitude: Array,
    slope: Array,
    mean: Array,
    square: Array,
    ceiling: Array,
    per_link: Array,
    step: float,
    floor: float,
    b1: float,
    b2: float,
) -> None:
    for link in range(0, amplitude.shape[1], SINGLES):
        stride, least = step * load(per_link, 1, link), floor * load(per_link, 1, link)
        for slot in range(len(amplitude)):
            # The offsets keep the moments away from subnormal numbers, which are slow.
            gradient = load(slope, slot, link) * load(amplitude, slot, link)
            first = b1 * load(mean, slot, link) + ((1 - b1) * gradient + 1e-30)
            second = b2 * load(square, slot, link) + ((1 - b2) * gradient * gradient + 1e-24)
            store(mean, slot, link, first)
            store(square, slot, link, second)
            moved = load(amplitude, slot, link) + stride * first / root(second)
            store(amplitude, slot, link, lesser(greater(moved, least), load(ceiling, slot, link)))


@inner
def _project(
    amplitude: Array, power: Array, per_link: Array, shares_budget: bool, follow: bool
) -> None:
    """Scale each link back into any budget, mean_s v² <= 1, and set the powers.

    A link's step and floor `follow` its largest amplitude, so that a link that must stay 60 dB
    below its limit is steered as finely as one at it.
    """
    slots, size = amplitude.shape
    for link in range(0, size, SINGLES):
        spent = peak = 0.0 * load(amplitude, 0, link)
        for slot in range(slots):
            level = load(amplitude, slot, link)
            spent, peak = spent + level * level, greater(peak, level)
        scale = root(slots / greater(spent * (1.0 if shares_budget else 0.0), slots))
        for slot in range(slots):
            level = scale * load(amplitude, slot, link)
            store(amplitude, slot, link, level)
            store(power, slot, link, level * level)
        if follow:
            wanted = lesser(greater(2.0 * scale * peak, 1e-12), 1.0)
            store(per_link, 1, link, root(wanted * load(per_link, 1, link)))
