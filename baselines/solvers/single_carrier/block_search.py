"""Single-carrier blocks by coordinate search.

Each link in turn takes the block and power that most raise Σ_i u_i(R_i), where
u_i(R) = slope_i R - scale_i exp(-sharpness_i (R - centre_i)) / sharpness_i. That is a soft minimum,
a sum with soft floors, or a local fit to alpha-fairness. The exponential of a block's rate is a
running product over its segments, so every block is tried at little cost. The few links most
disturbed are scored exactly, and the rest through their interference price.

The link that moves is the *mover*. `total` is the interference plus noise [slot, link], and `nats`
is ln(1 + SINR). A move changes a few of their entries, so the kernels update those in place,
with their own loops. At 48 links a move tries hundreds of blocks in the time of four calls of
`Problem.rates`.
"""

import math
from itertools import permutations, product
from typing import TypeAlias

import numpy as np

from baselines.model.rates import LN2, interference, slopes
from baselines.numerics.arrays import record
from baselines.numerics.jit import kernel
from baselines.solvers.problem import Problem
from baselines.solvers.single_carrier.blocks import as_mask, cells_with_several
from uav_env.arrays import Array

# On the paper's network, these gain as much over Algorithm 2 on tuning drops as on test drops.
SCORED = 12  # the link itself, and those it disturbs most
STEEPNESS = (1.5, 12.0)  # sharpness × target rate, in the first sweep and the last
ADAPTATION = 0.4  # how fast a link that stays behind gains weight
LEVEL_SPREAD = 1.5  # of the log powers tried around the current one
NARROWING = 0.7  # the share of that spread that is gone by the last sweep
BOUNDARY_SWEEPS = 2  # the last sweeps also move the boundaries between cell-mates

Channel: TypeAlias = tuple[Array, ...]  # serving, cross, power, total and nats

LINK = record(
    slope=float,  # these four give its utility
    scale=float,
    sharpness=float,
    centre=float,
    cell=np.int64,
    first=np.int64,  # its block is [first, end)
    end=np.int64,
    penalty=float,  # the exponential term of its utility, while the mover is silent
    cost=float,  # what a unit of the mover's power on every segment would take from its utility
)
SEGMENT = record(
    free=bool,  # of the mover's cell-mates
    price=float,  # of the mover's power, from the links that are not scored
    linear=float,  # what sending here adds to the linear terms
)


def search_blocks(
    problem: Problem, power: Array, cell: Array | None, sweeps: int, rng: np.random.Generator
) -> tuple[Problem, Array]:
    """Improve single-carrier powers. Return the problem cut to the new blocks, and its powers."""
    links, segments = np.zeros(problem.links, LINK), np.zeros(problem.slots, SEGMENT)
    links["first"] = problem.allowed.argmax(axis=0)
    links["end"] = links["first"] + problem.allowed.sum(axis=0)
    links["cell"] = np.arange(problem.links) if cell is None else cell
    power, boost = power.copy(), np.ones(problem.links)
    scored, price = np.zeros(min(SCORED, problem.links), np.int64), np.empty(power.shape)
    factor = np.ones((problem.slots + 1, SCORED))
    for sweep in range(sweeps):
        progress = sweep / max(sweeps - 1, 1)
        _set_utility(links, problem, problem.rates(power), boost, progress)
        # Tried beside each link's level: some near it, and the most that some width allows.
        steps = np.linspace(-1, 1, 4) + rng.uniform(-1 / 3, 1 / 3, (problem.links, 4))
        level = power.max(axis=0)[:, None]
        near = level * np.exp(LEVEL_SPREAD * (1 - NARROWING * progress) * steps)
        widest = problem.slots / rng.integers(1, problem.slots + 1, (problem.links, 1))
        levels = np.clip(np.hstack([level, near, widest]), 1e-30, problem.slots)
        total = interference(problem.cross, power)
        channel = problem.serving, problem.cross, power, total, np.log1p(problem.sinr(power))
        for link in rng.permutation(problem.links).tolist():
            _send(link, 0.0, links, channel)
            _weigh_victims(link, links, segments, scored, price, channel)
            best = _choose(link, levels[link], links, segments, scored, factor, channel)
            _send(link, best, links, channel)
        if sweeps - sweep <= BOUNDARY_SWEEPS:
            power = _with_boundaries_moved(problem, power, links, cell)
    spans = np.column_stack([links["first"], links["end"]])
    return problem.restricted_to(as_mask(spans, problem.slots), level=True), power


def _set_utility(
    links: Array, problem: Problem, rates: Array, boost: Array, progress: float
) -> None:
    """Set this sweep's utility. `boost` grows for links that stay behind."""
    weights, rates = problem.weights, np.maximum(rates, 1e-9)
    if problem.objective == "proportional_fair":
        links["scale"] = weights * rates**-problem.alpha
        links["sharpness"], links["centre"] = problem.alpha / rates, rates
        return
    steepness = STEEPNESS[0] * (STEEPNESS[1] / STEEPNESS[0]) ** progress
    if problem.objective == "max_min":
        target, scale = np.exp(np.log(weights * rates).mean()) / weights, weights
    else:
        target, links["slope"] = np.where(problem.qos > 0, problem.qos, 1.0), weights
        scale = weights.mean() * (problem.qos > 0)
    boost *= np.exp(ADAPTATION * np.clip(steepness * (1 - rates / target), -1, 1))
    links["scale"], links["sharpness"], links["centre"] = scale * boost, steepness / target, target


def _with_boundaries_moved(
    problem: Problem, power: Array, links: Array, cell: Array | None
) -> Array:
    """Hand segments between cell-mates whose blocks touch, which neither can do on its own."""

    def utility(trial: Array) -> float:
        rates = problem.rates(trial)
        if problem.objective == "max_min":  # the sweeps' boosts would defend an uneven split
            worth = np.maximum(problem.weights * rates, 1e-9)
            return -float(np.sum((worth / typical) ** -STEEPNESS[1]))
        fall = np.exp(np.minimum(links["sharpness"] * (links["centre"] - rates), 300))
        return float(links["slope"] @ rates - (links["scale"] / links["sharpness"]) @ fall)

    typical, first, end = problem.weights * links["centre"], links["first"], links["end"]
    pairs = (pair for mates in cells_with_several(cell) for pair in permutations(mates, 2))
    best = utility(power)
    for (lower, upper), shift in product(pairs, (-1, 1)):
        while end[lower] == first[upper] and first[lower] < end[lower] + shift < end[upper]:
            trial, edge = power.copy(), end[lower] + shift
            for link, a, b in ((lower, first[lower], edge), (upper, edge, end[upper])):
                trial[:, link] = 0
                trial[a:b, link] = power[:, link].sum() / (b - a)
            if (value := utility(trial)) <= best:
                break
            best, power, end[lower], first[upper] = value, trial, edge, edge
    return power


@kernel
def _send(link: int, level: float, links: Array, channel: Channel) -> None:
    """Set a link's level on its block, and update the interference and the rates there."""
    serving, cross, power, total, nats = channel
    for slot in range(links[link].first, links[link].end):
        change, power[slot, link] = level - power[slot, link], level
        layer = slot % len(cross)
        for rx in range(power.shape[1]):
            total[slot, rx] = max(total[slot, rx] + change * cross[layer, link, rx], 1.0)
            signal = serving[slot, rx] * power[slot, rx]
            nats[slot, rx] = math.log1p(signal / total[slot, rx]) if signal > 0 else 0.0


@kernel
def _weigh_victims(
    link: int, links: Array, segments: Array, scored: Array, price: Array, channel: Channel
) -> None:
    """Set `scored` to the mover and its main victims, and the others' prices on each segment."""
    serving, cross, power, total, nats = channel
    slots, count = power.shape
    for rx in range(count):
        victim, rate = links[rx], 0.0
        for slot in range(slots):
            rate += nats[slot, rx] / (slots * LN2)
        fall = victim.scale * math.exp(min(victim.sharpness * (victim.centre - rate), 300.0))
        victim.penalty, victim.cost = fall / victim.sharpness, 0.0
        for slot in range(slots):
            sinr = serving[slot, rx] * power[slot, rx] / total[slot, rx]
            loss = slopes(sinr, total[slot, rx])[1] * cross[slot % len(cross), link, rx]
            price[slot, rx] = (victim.slope + fall) / (slots * LN2) * loss
            victim.cost += price[slot, rx]
    links[link].cost = 1e300
    for place in range(len(scored)):
        most = 0
        for rx in range(count):
            most = rx if links[rx].cost > links[most].cost else most
        scored[place], links[most].cost = most, -1.0
    for slot in range(slots):
        rest, free = 0.0, True
        for rx in range(count):
            other = links[rx]
            rest += price[slot, rx] if other.cost >= 0 else 0.0
            if other.cell == links[link].cell and rx != link and other.first <= slot < other.end:
                free = False
        segments[slot].price, segments[slot].free = rest, free


@kernel
def _choose(
    link: int,
    levels: Array,
    links: Array,
    segments: Array,
    scored: Array,
    factor: Array,
    channel: Channel,
) -> float:
    """Give a silent link its best block, and return its best level."""
    serving, cross, power, total, nats = channel
    slots, best, best_level = len(power), -1e300, levels[0]
    for level in levels:
        # Sending on a segment multiplies each scored link's penalty by a factor.
        for slot in range(slots):
            linear = -level * segments[slot].price
            for place in range(len(scored)):
                rx, change = scored[place], 0.0
                signal = serving[slot, rx] * (level if rx == link else power[slot, rx])
                if signal > 0:
                    heard = total[slot, rx] + level * cross[slot % len(cross), link, rx]
                    change = (math.log(1 + signal / heard) - nats[slot, rx]) / (slots * LN2)
                linear += links[rx].slope * change
                exponent = min(-links[rx].sharpness * change, 30.0)
                factor[slot, place] = math.exp(exponent) if signal > 0 else 1.0
            segments[slot].linear = linear
        worth, first, end = _best_block(segments, factor, links, scored, slots / level + 1e-9)
        if worth > best:
            best, best_level, links[link].first, links[link].end = worth, level, first, end
    return best_level


@kernel
def _best_block(
    segments: Array, factor: Array, links: Array, scored: Array, widest: float
) -> tuple[float, int, int]:
    """The last row of `factor` takes the running penalties."""
    slots, best, best_first, best_end = len(segments), -1e300, 0, 1
    for first in range(slots):
        for place in range(SCORED):
            factor[slots, place] = links[scored[place]].penalty if place < len(scored) else 0.0
        gained = 0.0
        for last in range(first, slots):
            if last + 1 - first > widest or not segments[last].free:
                break
            gained += segments[last].linear
            lost = 0.0
            for place in range(SCORED):
                factor[slots, place] = min(factor[slots, place] * factor[last, place], 1e200)
                lost += factor[slots, place]
            if gained - lost > best:
                best, best_first, best_end = gained - lost, first, last + 1
    return best, best_first, best_end
