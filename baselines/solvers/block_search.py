"""Single-carrier blocks by coordinate search.

Each link in turn takes the block and power that most raise Σ_i u_i(R_i), where
u_i(R) = slope_i R - scale_i exp(-sharpness_i (R - centre_i)) / sharpness_i. That is a soft minimum,
a sum with soft floors, or a local fit to alpha-fairness. The exponential of a block's rate is a
running product over its segments, so every block is tried at little cost. The few links most
disturbed are scored exactly, and the rest through their interference price.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from baselines.solvers.blocks import as_mask
from baselines.solvers.problem import LN2, Problem, through
from uav_env.arrays import Array

kernel = njit(cache=True, fastmath=True, nogil=True, error_model="numpy")

SCORED = 12  # the link itself, and those it disturbs most
STEEPNESS = (1.5, 12.0)  # sharpness × target rate, in the first sweep and the last
ADAPTATION = 0.4  # how fast a link that stays behind gains weight
LEVEL_SPREAD = 1.5  # of the log powers tried around the current one


class Utility(NamedTuple):
    slope: Array
    scale: Array
    sharpness: Array
    centre: Array


def search_blocks(
    problem: Problem, power: Array, cell: Array | None, sweeps: int, rng: np.random.Generator
) -> tuple[Problem, Array]:
    """Improve single-carrier powers. Return the problem cut to the new blocks, and its powers."""
    used = problem.allowed
    spans = np.column_stack([used.argmax(axis=0), used.argmax(axis=0) + used.sum(axis=0)])
    power, boost = power.copy(), np.ones(problem.links)
    cell = np.arange(problem.links) if cell is None else cell
    for sweep in range(sweeps):
        progress = sweep / max(sweeps - 1, 1)
        utility = _utility(problem, problem.rates(power), boost, progress)
        # Tried beside each link's level: some near it, and the most that some width allows.
        steps = np.linspace(-1, 1, 4) + rng.uniform(-1 / 3, 1 / 3, (problem.links, 4))
        level = power.max(axis=0)[:, None]
        near = level * np.exp(LEVEL_SPREAD * (1 - 0.7 * progress) * steps)
        widest = problem.slots / rng.integers(1, problem.slots + 1, (problem.links, 1))
        levels = np.clip(np.hstack([level, near, widest]), 1e-30, problem.slots)
        order = rng.permutation(problem.links)
        total = 1 + through(problem.cross, power)
        nats = np.log1p(problem.serving * power / total)
        _sweep(
            problem.serving, problem.cross, power, total, nats, spans, cell, order, levels, utility
        )
    return problem.restricted_to(as_mask(spans, problem.slots), level=True), power


def _utility(problem: Problem, rates: Array, boost: Array, progress: float) -> Utility:
    """Return this sweep's utility. `boost` grows for links that stay behind."""
    weights, zero = problem.weights, np.zeros(problem.links)
    rates = np.maximum(rates, 1e-9)
    if problem.objective == "proportional_fair":
        return Utility(zero, weights * rates**-problem.alpha, problem.alpha / rates, rates)
    steepness = STEEPNESS[0] * (STEEPNESS[1] / STEEPNESS[0]) ** progress
    if problem.objective == "max_min":
        target, slope, scale = np.exp(np.log(weights * rates).mean()) / weights, zero, weights
    else:
        target, slope = np.where(problem.qos > 0, problem.qos, 1.0), weights
        scale = weights.mean() * (problem.qos > 0)
    boost *= np.exp(ADAPTATION * np.clip(steepness * (1 - rates / target), -1, 1))
    return Utility(slope, scale * boost, steepness / target, target)


@kernel
def _sweep(
    serving: Array,
    cross: Array,
    power: Array,
    total: Array,
    nats: Array,
    spans: Array,
    cell: Array,
    order: Array,
    levels: Array,
    utility: Utility,
) -> None:
    slots, links = power.shape
    for link in order:
        _send(link, spans[link], 0.0, serving, cross, power, total, nats)
        pull, price = _marginal_values(link, serving, cross, power, total, nats, utility)
        scored = _most_disturbed(link, price)
        free = np.ones(slots, np.bool_)
        for mate in range(links):
            if cell[mate] == cell[link] and mate != link:
                free[spans[mate, 0] : spans[mate, 1]] = False
        best, best_level = -1e300, levels[link, 0]
        for level in levels[link]:
            linear, factor = _effects(
                link, level, scored, price, serving, cross, power, total, nats, utility
            )
            widest = min(int(slots / level + 1e-9), slots)
            worth, first, end = _best_block(linear, factor, pull, scored, free, widest)
            if worth > best:
                best, best_level, spans[link, 0], spans[link, 1] = worth, level, first, end
        _send(link, spans[link], best_level, serving, cross, power, total, nats)


@kernel
def _send(
    link: int,
    span: Array,
    level: float,
    serving: Array,
    cross: Array,
    power: Array,
    total: Array,
    nats: Array,
) -> None:
    """Set a link's level on its span, and update the interference and the rates there."""
    for slot in range(span[0], span[1]):
        change, power[slot, link] = level - power[slot, link], level
        for rx in range(power.shape[1]):
            total[slot, rx] = max(total[slot, rx] + change * cross[slot % len(cross), link, rx], 1)
            signal = serving[slot, rx] * power[slot, rx]
            nats[slot, rx] = math.log1p(signal / total[slot, rx]) if signal > 0 else 0.0


@kernel
def _marginal_values(
    link: int,
    serving: Array,
    cross: Array,
    power: Array,
    total: Array,
    nats: Array,
    utility: Utility,
) -> tuple[Array, Array]:
    """Return each link's exponential penalty, and what `link`'s power costs it, [slot, rx]."""
    slots, links = power.shape
    penalty, price = np.empty(links), np.empty((slots, links))
    for rx in range(links):
        rate = 0.0
        for slot in range(slots):
            rate += nats[slot, rx] / (slots * LN2)
        exponent = min(utility.sharpness[rx] * (utility.centre[rx] - rate), 300.0)
        penalty[rx] = utility.scale[rx] * math.exp(exponent) / utility.sharpness[rx]
        marginal = (utility.slope[rx] + penalty[rx] * utility.sharpness[rx]) / (slots * LN2)
        for slot in range(slots):
            signal, heard = serving[slot, rx] * power[slot, rx], total[slot, rx]
            loss = signal / (heard * (heard + signal)) * cross[slot % len(cross), link, rx]
            price[slot, rx] = marginal * loss
    return penalty, price


@kernel
def _most_disturbed(link: int, price: Array) -> Array:
    """Return `link`, then its main victims. Moves the others' prices into price[:, link]."""
    slots, links = price.shape
    cost = np.zeros(links)
    for slot in range(slots):
        for rx in range(links):
            cost[rx] += price[slot, rx]
    scored = np.full(min(SCORED, links), link)
    cost[link] = -1.0
    for place in range(1, len(scored)):
        scored[place] = np.argmax(cost)
        cost[scored[place]] = -1.0
    for slot in range(slots):
        rest = 0.0
        for rx in range(links):
            rest += price[slot, rx] if cost[rx] >= 0 else 0.0
        price[slot, link] = rest
    return scored


@kernel
def _effects(
    link: int,
    level: float,
    scored: Array,
    price: Array,
    serving: Array,
    cross: Array,
    power: Array,
    total: Array,
    nats: Array,
    utility: Utility,
) -> tuple[Array, Array]:
    """Return what sending `level` on each segment adds to the linear terms, and the factor by
    which it multiplies each scored link's penalty."""
    slots = len(power)
    linear, factor = np.empty(slots), np.ones((slots, SCORED))
    for slot in range(slots):
        linear[slot] = -level * price[slot, link]
        for place, rx in enumerate(scored):
            signal = serving[slot, rx] * (level if rx == link else power[slot, rx])
            if signal > 0:
                heard = total[slot, rx] + level * cross[slot % len(cross), link, rx]
                change = (math.log(1 + signal / heard) - nats[slot, rx]) / (slots * LN2)
                linear[slot] += utility.slope[rx] * change
                factor[slot, place] = math.exp(min(-utility.sharpness[rx] * change, 30.0))
    return linear, factor


@kernel
def _best_block(
    linear: Array, factor: Array, penalty: Array, scored: Array, free: Array, widest: int
) -> tuple[float, int, int]:
    best, span, running = -1e300, (0, 1), np.zeros(SCORED)
    for first in range(len(linear)):
        for place, rx in enumerate(scored):
            running[place] = penalty[rx]
        gained = 0.0
        for last in range(first, min(first + widest, len(linear))):
            if not free[last]:
                break
            gained += linear[last]
            lost = 0.0
            for place in range(SCORED):
                running[place] = min(running[place] * factor[last, place], 1e200)
                lost += running[place]
            if gained - lost > best:
                best, span = gained - lost, (first, last + 1)
    return best, span[0], span[1]
