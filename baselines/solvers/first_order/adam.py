"""Projected gradient ascent with Adam, on the amplitudes √p.

An iteration costs two products of [slot, link] by [link, link], and one logarithm for each link.
Arrays are float32 [slot, link], with the links padded to a multiple of 16.

Where the gains barely differ between slots, their mean serves all the slots, which is several times
faster. Every few iterations the true interference is worked out too, and its ratio to the mean's
corrects the iterations between. Only those exact iterations can give the answer.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.model import rate_kernels, utilities
from baselines.model.rate_kernels import RateArrays, padded_cross
from baselines.model.rates import LN2
from baselines.model.utilities import LINK_STATE, SUM_WITH_FLOORS, Control, Utility
from baselines.numerics.arrays import aligned, copy
from baselines.numerics.jit import inner, kernel
from baselines.numerics.simd import SINGLES, greater, lesser, load, root, store
from baselines.solvers.problem import Problem
from uav_env.arrays import Array

FLAT_RIPPLE = 0.1  # how far gains may typically stray from their mean, as a share, for it to serve
EXACT_EVERY, EXACT_AT_END = 16, 2  # the iterations that use the true gains, where the mean serves
RESCALE_EVERY = 4  # iterations between two updates of each link's scale
SPENT = 0.99  # a power budget counts as spent from this share on

# The floors are hard: any shortfall costs so much that the value falls below INFEASIBLE.
FLOOR_PENALTY, INFEASIBLE = 1e280, -1e240
FLOOR_ROUNDING = 1e-5  # the share by which a rate in single precision must pass its floor
FLOOR_MARGIN = 0.007  # the multipliers aim this share above a floor, so that iterates often meet it
LEAST_LOG_MULTIPLIER = -40.0  # low enough for gains that span 150 dB


class AdamSettings(NamedTuple):
    """The step size and the floor on the amplitudes both decay to zero over the iterations."""

    iterations: int
    step_size: float
    step_decay: float  # the step goes as this power of the share of iterations left
    floor: float  # lets a silenced slot come back
    floor_decay: float
    beta1: float  # Adam's momentum
    beta2: float  # Adam's memory of the squared gradient
    integral: float = 0.0  # the gains of the multipliers' controller; see `Control`
    proportional: float = 0.0


class Ascent(NamedTuple):
    """What an ascent found."""

    best: Array  # the best feasible powers seen
    last: Array
    history: Array  # the best value by iteration, from the first that met the floors
    gain_left: float  # the share of the utility that a Newton step in each last power would gain


class _Memory(NamedTuple):
    """Adam's own arrays, [slot, link]."""

    limit: Array  # of the amplitude; zero where the link may not send
    amplitude: Array
    best: Array  # powers
    correction: Array  # the true interference, over that of the mean gains
    mean: Array  # Adam's two moments
    square: Array
    scale: Array  # the unit of each link's steps; only its first row is used


def ascend(problem: Problem, start: Array, settings: AdamSettings) -> Ascent:
    """Run Adam from the powers `start`, for the given number of iterations."""
    (slots, links), cross = problem.serving.shape, padded_cross(problem.cross)
    a = RateArrays.allocate(_shared_gains(cross), slots, links)
    m = _Memory(*aligned((len(_Memory._fields), *a.power.shape), np.float32))
    a.serving[:, :links], a.power[:, :links] = problem.serving, start
    m.amplitude[:], m.scale[0] = np.sqrt(a.power), 1
    m.limit[:, :links] = problem.allowed * (math.sqrt(slots) if problem.shares_budget else 1)
    state, history = np.zeros(links, LINK_STATE), np.empty(settings.iterations)
    _iterate(cross, a, m, state, _with_floors(problem), problem.shares_budget, settings, history)
    best, last = m.best[:, :links].astype(float), a.power[:, :links].astype(float)
    best = problem.within_limits(best)
    return Ascent(best, last, history[history > INFEASIBLE], _gain_left(a, m) / last.size)


def _with_floors(problem: Problem) -> Utility:
    """Return the problem's utility. A sum rate that misses a floor is worth less than any other."""
    if problem.objective != "max_sum" or not problem.has_floors:
        return problem.utility
    floor = problem.qos * (1 + FLOOR_ROUNDING)
    return problem.utility._replace(kind=SUM_WITH_FLOORS, floor=floor, penalty=FLOOR_PENALTY)


def _gain_left(a: RateArrays, m: _Memory) -> float:
    """Return what a damped Newton step in each log power would gain, summed over all the powers."""
    power, slope = a.power, a.benefit - a.cost
    to_limit = np.minimum(np.abs(m.limit**2 / (power + 1e-30) - 1) + 1e-9, 1)
    curvature = a.cost + np.abs(slope) / np.where(slope > 0, to_limit, 1)
    return float(np.sum(power * slope * (slope / (curvature + 1e-30)))) / (2 * LN2)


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
def _iterate(
    cross: Array,
    a: RateArrays,
    m: _Memory,
    state: Array,
    utility: Utility,
    shares_budget: bool,
    settings: AdamSettings,
    history: Array,
) -> None:
    control = Control(
        settings.integral, settings.proportional, 0.0, FLOOR_MARGIN, LEAST_LOG_MULTIPLIER
    )
    best_value, averaged = INFEASIBLE, len(a.cross) < len(cross)
    faded1 = faded2 = 1.0  # the powers of beta1 and beta2, for Adam's correction of its bias
    for iteration in range(len(history)):
        to_go = len(history) - 1 - iteration
        exact = not averaged or to_go < EXACT_AT_END or iteration % EXACT_EVERY == 0
        rate_kernels.set_interference(a.cross, a.power, a.interference)
        if averaged:
            if exact:
                rate_kernels.set_interference(cross, a.power, m.correction)
            _correct(a.interference, m.correction, exact)
        rate_kernels.set_sinr(a.serving, a.power, a.interference, a.sinr)
        rate_kernels.set_shannon_se(a)
        value = utilities.evaluate(utility, a.se, control, state)
        if exact and value > best_value:
            best_value = value
            copy(m.best, a.power)
        history[iteration] = best_value

        utilities.set_weights(state, a.se, a.weight)
        rate_kernels.set_gradient(a)
        if shares_budget:
            # Adam moves every rising amplitude by about the same step. So without this price, the
            # projection would even the powers out in place of water-filling them.
            rate_kernels.add_budget_price(a, len(a.power), SPENT, 1.0)
        if to_go:
            left = 1 - iteration / len(history)
            faded1, faded2 = faded1 * settings.beta1, faded2 * settings.beta2
            step = settings.step_size * left**settings.step_decay
            step *= math.sqrt(1 - faded2) / (1 - faded1)
            _adam_step(a, m, step, settings.floor * left**settings.floor_decay, settings)
            rescale = (iteration + 1) % RESCALE_EVERY == 0
            _project(m.amplitude, a.power, m.scale, shares_budget, rescale)


@inner
def _correct(interference: Array, correction: Array, exact: bool) -> None:
    """Correct the mean gains' interference. If `exact`, `correction` comes holding the true one."""
    for slot in range(len(correction)):
        for link in range(0, correction.shape[1], SINGLES):
            rough = load(interference, slot, link)
            if exact:
                store(correction, slot, link, load(correction, slot, link) / rough)
            store(interference, slot, link, rough * load(correction, slot, link))


@inner
def _adam_step(a: RateArrays, m: _Memory, step: float, floor: float, adam: AdamSettings) -> None:
    amplitude, mean, square, b1, b2 = m.amplitude, m.mean, m.square, adam.beta1, adam.beta2
    for link in range(0, amplitude.shape[1], SINGLES):
        stride, least = step * load(m.scale, 0, link), floor * load(m.scale, 0, link)
        for slot in range(len(amplitude)):
            slope = load(a.benefit, slot, link) - load(a.cost, slot, link)
            gradient = slope * load(amplitude, slot, link)
            # The offsets keep the moments away from subnormal numbers, which are slow.
            first = b1 * load(mean, slot, link) + ((1 - b1) * gradient + 1e-30)
            second = b2 * load(square, slot, link) + ((1 - b2) * gradient * gradient + 1e-24)
            store(mean, slot, link, first)
            store(square, slot, link, second)
            moved = load(amplitude, slot, link) + stride * first / root(second)
            store(amplitude, slot, link, lesser(greater(moved, least), load(m.limit, slot, link)))


@inner
def _project(
    amplitude: Array, power: Array, scale: Array, shares_budget: bool, rescale: bool
) -> None:
    """Scale each link back into any budget, mean_s v² <= 1, and set the powers.

    A link's step and floor are in units of its `scale`, which follows its largest amplitude. So a
    link that must stay 60 dB below its limit is steered as finely as one at it.
    """
    slots, size = amplitude.shape
    for link in range(0, size, SINGLES):
        spent = peak = 0.0 * load(amplitude, 0, link)
        for slot in range(slots):
            level = load(amplitude, slot, link)
            spent, peak = spent + level * level, greater(peak, level)
        shrink = root(slots / greater(spent * (1.0 if shares_budget else 0.0), slots))
        for slot in range(slots):
            level = shrink * load(amplitude, slot, link)
            store(amplitude, slot, link, level)
            store(power, slot, link, level * level)
        if rescale:
            wanted = lesser(greater(2.0 * shrink * peak, 1e-12), 1.0)
            store(scale, 0, link, root(wanted * load(scale, 0, link)))
