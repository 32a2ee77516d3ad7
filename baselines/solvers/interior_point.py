"""Mehrotra's primal-dual interior-point method, for one condensed program.

    maximise   t + Σ base_k c_k(x)
    subject to c_k(x) - offset_k - lift_k t >= 0 for the bound rows, and lower <= x <= upper

Each inequality has a slack s and a price λ. They lie in two flat vectors: the rows first, then
the lower bounds, then the upper bounds. Max-min has `lift` and max-sum has `base`. Proportional
fairness holds λ_k s_k at `utility`, the optimality condition of Σ utility_k log s_k.
"""

from typing import NamedTuple

import numpy as np

from baselines.solvers.lanes import kernel
from baselines.solvers.newton import NewtonSystem
from uav_env.arrays import Array

MAX_STEPS = 100
START_GAP = 0.3  # a warm start nearer the boundary takes more steps, not fewer
MAX_MOVE = 2.0  # in log power: beyond it the quadratic model says little
FEASIBILITY = 1e-7
DUAL_SLACKNESS = 10  # the dual residual may be this many tolerances
TO_BOUNDARY = 0.99


class Goal(NamedTuple):
    base: Array  # [row]
    offset: Array  # [row]
    lift: Array  # [row]
    utility: Array  # [inequality]
    present: Array  # [inequality]: 0 for padding, and for rows that bind nothing
    lower: Array  # [block, link]
    upper: Array  # [block, link]


def maximise(
    system: NewtonSystem, goal: Goal, x: Array, price: Array, tolerance: float, cautious: bool
) -> Array | None:
    """Start from `x` and the rows' prices; return the optimal prices, or None on failure.

    `system` is left at the optimum. A `cautious` run takes short steps with no predictor.
    """
    rows, present, utility = len(price), goal.present, goal.utility
    pairs = np.count_nonzero(present * (utility == 0))
    gap = 1.0 if cautious else START_GAP
    mu, t = gap / pairs, 1 - gap
    x = np.clip(x, goal.lower + 0.1, goal.upper - mu)
    value = system.evaluate(x)
    price = np.maximum(price, gap / rows)
    gradient = system.gradient(goal.base + present[:rows] * price)
    row_slack = np.maximum(value - goal.offset - goal.lift * t, mu / price)
    up_price = np.maximum(mu / (goal.upper - x), gradient)
    slack = np.concatenate([row_slack, (x - goal.lower).ravel(), (mu / up_price).ravel()])
    price = np.concatenate([price, (mu / (x - goal.lower)).ravel(), up_price.ravel()])
    slack[present == 0], price[present == 0] = 1, 0
    error, target, d_slack, d_price = np.zeros((4, len(slack)))
    residual, barrier, right, softness = np.empty(x.shape), np.empty(x.shape), *np.empty((2, rows))

    def direction() -> tuple[Array, float]:
        _right_sides(slack, price, error, target, present, gradient, residual, right)
        d_x, d_rows, d_t = system.solve(residual, right, goal.lift, 1 - goal.lift @ price[:rows])
        _pair_steps(slack, price, error, target, present, d_x, d_rows, d_slack, d_price)
        return d_x, d_t

    for _ in range(MAX_STEPS):
        gap, infeasible, dual = _errors(goal, x, t, value, gradient, slack, price, error)
        if not np.isfinite(gap + infeasible + dual):
            break
        if gap < tolerance and dual < DUAL_SLACKNESS * tolerance and infeasible < FEASIBILITY:
            return price[:rows]
        _curvatures(slack, price, present, barrier, softness)
        system.factorize(goal.base + price[:rows], barrier, softness)
        target[:] = utility
        if cautious:
            centring, d_slack[:] = 0.5, 0
        else:
            direction()
            reached = _step_lengths(slack, price, d_slack, d_price, utility)[2]
            centring = min(max((reached / gap) ** 2, 0.01), 1)
        mu = max(centring * gap, 0.1 * tolerance) / pairs
        _correct(target, mu, present, d_slack, d_price)
        d_x, d_t = direction()
        _limit_moves(d_x, d_slack, error)
        primal_step, dual_step, _ = _step_lengths(slack, price, d_slack, d_price, utility)
        x += primal_step * d_x
        t += primal_step * d_t
        slack += primal_step * d_slack
        price += dual_step * d_price
        value, gradient = system.evaluate(x), system.gradient(goal.base + price[:rows])
    return None


@kernel
def _errors(
    goal: Goal,
    x: Array,
    t: float,
    value: Array,
    gradient: Array,
    slack: Array,
    price: Array,
    error: Array,
) -> tuple[float, float, float]:
    """Set each inequality's value less its slack. Return the gap, violation and dual residual."""
    rows, size = len(value), x.size
    gap = infeasible = dual = lifted = lift = 0.0
    for k in range(rows):
        excess = goal.present[k] * (value[k] - goal.offset[k] - goal.lift[k] * t)
        error[k] = excess - goal.present[k] * slack[k]
        infeasible = max(infeasible, -excess if goal.lift[k] == 0 else 0.0)
        dual += abs(error[k]) * price[k] + max(-excess, 0.0)
        lifted, lift = lifted + goal.lift[k] * price[k], lift + goal.lift[k]
        if goal.utility[k] > 0:
            dual += abs(slack[k] * price[k] - goal.utility[k])
        else:
            gap += slack[k] * price[k]
    for k in range(size):
        low, up, free = rows + k, rows + size + k, goal.present[rows + k]
        error[low] = free * (x.flat[k] - goal.lower.flat[k] - slack[low])
        error[up] = free * (goal.upper.flat[k] - x.flat[k] - slack[up])
        gap += slack[low] * price[low] + slack[up] * price[up]
        dual += free * abs(gradient.flat[k] + price[low] - price[up]) + abs(error[up]) * price[up]
    return gap, infeasible, dual + (abs(1 - lifted) if lift > 0 else 0.0)


@kernel
def _curvatures(
    slack: Array, price: Array, present: Array, barrier: Array, softness: Array
) -> None:
    rows, size = len(softness), barrier.size
    for k in range(rows):
        softness[k] = slack[k] / price[k] if present[k] else 1e30
    for k in range(size):
        low, up = rows + k, rows + size + k
        barrier.flat[k] = price[low] / slack[low] + price[up] / slack[up] + (1 - present[low])


@kernel
def _right_sides(
    slack: Array,
    price: Array,
    error: Array,
    target: Array,
    present: Array,
    gradient: Array,
    residual: Array,
    right: Array,
) -> None:
    """Eliminate the slacks and the bounds' prices, aiming each product λ s at its target."""
    rows, size = len(right), residual.size
    for k in range(rows):
        right[k] = target[k] / price[k] - slack[k] - error[k] if present[k] else 0.0
    for k in range(size):
        low, up = rows + k, rows + size + k
        push_up = (target[low] - price[low] * error[low]) / slack[low]
        push_down = (target[up] - price[up] * error[up]) / slack[up]
        residual.flat[k] = present[low] * (gradient.flat[k] + push_up - push_down)


@kernel
def _pair_steps(
    slack: Array,
    price: Array,
    error: Array,
    target: Array,
    present: Array,
    d_x: Array,
    d_rows: Array,
    d_slack: Array,
    d_price: Array,
) -> None:
    """Recover the steps that `_right_sides` eliminated."""
    rows, (blocks, links) = len(d_rows), d_x.shape
    for k in range(rows):
        if present[k]:
            d_price[k] = d_rows[k]
            d_slack[k] = (target[k] - slack[k] * d_rows[k]) / price[k] - slack[k]
    _bound_steps(d_x, error, d_slack)
    for k in range(rows, rows + 2 * blocks * links):
        d_price[k] = present[k] * ((target[k] - price[k] * d_slack[k]) / slack[k] - price[k])


@kernel
def _bound_steps(d_x: Array, error: Array, d_slack: Array) -> None:
    blocks, links = d_x.shape
    rows = len(error) - 2 * d_x.size
    for block in range(blocks):
        for link in range(links):
            low = rows + block * links + link
            d_slack[low] = error[low] + d_x[block, link]
            d_slack[low + d_x.size] = error[low + d_x.size] - d_x[block, link]


@kernel
def _limit_moves(d_x: Array, d_slack: Array, error: Array) -> None:
    for block in range(d_x.shape[0]):
        for link in range(d_x.shape[1]):
            d_x[block, link] = min(max(d_x[block, link], -MAX_MOVE), MAX_MOVE)
    _bound_steps(d_x, error, d_slack)


@kernel
def _correct(target: Array, mu: float, present: Array, d_slack: Array, d_price: Array) -> None:
    for k in range(len(target)):
        if target[k] == 0:
            target[k] = present[k] * (mu - d_slack[k] * d_price[k])


@kernel
def _step_lengths(
    slack: Array, price: Array, d_slack: Array, d_price: Array, utility: Array
) -> tuple[float, float, float]:
    """Return the primal and dual steps that keep all pairs positive, and the gap after them."""
    primal = dual = TO_BOUNDARY
    for k in range(len(slack)):
        primal = max(primal, -d_slack[k] / slack[k])
        dual = max(dual, -d_price[k] / max(price[k], 1e-300))
    primal, dual, gap = TO_BOUNDARY / primal, TO_BOUNDARY / dual, 0.0
    for k in range(len(slack)):
        product = (slack[k] + primal * d_slack[k]) * (price[k] + dual * d_price[k])
        gap += product if utility[k] == 0 else 0.0
    return primal, dual, gap
