"""A primal-dual interior-point method for one condensed program, built to start warm.

    maximise   t + Σ reward_k c_k(x) + Σ utility_k u(c_k(x) - offset_k)
    subject to c_k(x) - offset_k - lift_k t >= 0 for the rows that bind, and lower <= x <= upper

Here u is the logarithm, or the alpha-fair utility.
The rows c are the links' rates, Σ_s weights_is (x_is - log I_is), and then any budgets,
1 - mean_s p_is. Each has a slack and a price, whose product is led to zero, or to its `utility`.
The bounds on x have no prices. As in Coleman and Li's method, a variable is damped by its slope
over the room that it has left. So no barrier holds it back, and one program's answer is a good
start for the next.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.model import rates
from baselines.numerics.jit import kernel
from baselines.solvers.gp.iterate import ROW, VARIABLE, Point
from baselines.solvers.gp.newton import NewtonSystem
from baselines.solvers.problem import Problem
from uav_env.arrays import Array

FEASIBILITY = 1e-7  # how far a constraint may be missed, as a share of its link's rate
SLOPE_WEIGHT = 3.0  # variables that move together gain more than each would alone
LOG_POWER_REWARD = 1e-10
"""A tiny reward for every log power. A power that is off then rests where it costs this
much, as under a barrier: near enough to come back, and in an order that Algorithm 3 needs."""

PIN = 1e6  # the stiffness that ties a variable to a bound
PINNINGS = 4  # how often a guarded step that passes a bound is worked out again


class StepRule(NamedTuple):
    """How long the Newton steps are, and how many may be taken."""

    steps: int
    stride: float  # the share of a Newton step that is taken
    centring: float  # the share of the error that a step leaves as its gap
    move: float  # the most that a log power goes at once: beyond it the model says little
    kept: float  # the least share of a slack or a price that a step leaves
    negligible: float  # a slot with less than this share of its link's mean weight counts as off
    guarded: bool  # against cycles: the gap never grows, and no part of a step is cut off


# Long steps solve nearly every program. Where they go round in a cycle, short ones take over.
LONG_STEPS = StepRule(
    steps=25, stride=1.0, centring=0.05, move=2.0, kept=0.05, negligible=0.01, guarded=False
)
SHORT_STEPS = StepRule(
    steps=400, stride=0.5, centring=0.3, move=1.0, kept=0.5, negligible=0.0, guarded=True
)


class InteriorPoint:
    """The iterate. The caller sets `weights`, the variables' bounds and x, and the rows' terms."""

    def __init__(self, problem: Problem, tolerance: float, share: float) -> None:
        count = 1 if problem.level else problem.slots
        rows = problem.links * (2 if problem.shares_budget and not problem.level else 1)
        self.variables, self.rows = np.zeros((count, problem.links), VARIABLE), np.zeros(rows, ROW)
        self.weights, self.power = np.zeros((2, problem.slots, problem.links))
        self._tolerance, self._share = tolerance, share
        self._cross, self._allowed = problem.cross, problem.allowed.astype(float)
        self._system = NewtonSystem(problem.cross, count, rows)

    def maximise(self, gap: float, rule: StepRule) -> float | None:
        """Start this far from the rows' boundaries. Return the error left, or None on failure.

        Stops when the error is under the tolerance, or under the `share` of the gain so far.
        """
        variables, rows, weights = self.variables, self.rows, self.weights
        x, back = variables["x"], self._cross.transpose(0, 2, 1)
        price, t, first, target = np.empty(weights.shape), 1 - gap, math.nan, math.inf
        for step in range(rule.steps):
            self.power = power = np.exp(x) * self._allowed
            point = weights, power, rates.interference(self._cross, power)
            _evaluate(variables, rows, point, t, 0.0 if step else gap, price)
            harm = rates.through(back, price)
            slope_error = _slopes(variables, rows, point, harm, rule.move, rule.negligible)
            row_error, value, feasible = _row_errors(rows, t)
            first, error = first if step else value, row_error + SLOPE_WEIGHT * slope_error
            wanted = max(self._tolerance, self._share * (value - first))
            if error < wanted and feasible:
                return max(error, 1e-3 * self._tolerance)
            if not math.isfinite(error):
                break
            aim = max(rule.centring * min(error, 1.0), 0.3 * wanted) / len(rows)
            target = min(aim, target) if rule.guarded else aim
            d_t = self._system.step(variables, rows, point, target)
            for _ in range(PINNINGS * rule.guarded):
                if not _pin_overshoots(variables):
                    break
                d_t = self._system.step(variables, rows, point, target)
            stride = _safe_stride(rows, rule) if rule.guarded else rule.stride
            t += stride * d_t
            _advance(variables, rows, rule.move, rule.kept, stride)
        return None


def _safe_stride(rows: Array, rule: StepRule) -> float:
    """Return the longest stride, up to the rule's, at which no slack or price must be held back."""
    rows = rows[rows["binds"]]
    d_price = rows["step"] / rows["price"]
    d_slack = (rows["target"] / (rows["price"] * rows["slack"]) - d_price - 1) / rows["alpha"]
    fall = -np.minimum(d_price, d_slack).min(initial=-1e-9)
    return min(rule.stride, (1 - rule.kept) / fall)


def _pin_overshoots(variables: Array) -> bool:
    """Tie each variable whose step passes a bound to that bound. Return whether there was one."""
    x, step = variables["x"], variables["step"]
    allowed = np.clip(step, variables["lower"] - x, variables["upper"] - x)
    over = variables["coupled"] & (np.abs(step - allowed) > 0.1 * np.abs(step) + 1e-9)
    stiffness = PIN * over * (variables["cost"] + variables["benefit"])
    variables["damping"] += stiffness
    variables["benefit"] += stiffness * allowed
    return bool(over.any())


@kernel
def _evaluate(
    variables: Array, rows: Array, point: Point, t: float, gap: float, price: Array
) -> None:
    """Set each row's excess, and the `price` [slot, rx] of a unit of interference.

    With a `gap`, which a start has, first move the slacks and prices that far from zero.
    """
    weights, power, interference = point
    slots, links = weights.shape
    for link in range(links):
        rate = spent = 0.0
        for slot in range(slots):
            if weights[slot, link] > 0:
                x = variables[slot if len(variables) > 1 else 0, link].x
                rate += weights[slot, link] * (x - math.log(interference[slot, link]))
            spent += power[slot, link]
        rows[link].excess = rate - rows[link].offset - rows[link].lift * t
        if len(rows) > links:
            rows[links + link].excess = 1 - spent / slots
    for k in range(len(rows)):
        row = rows[k]
        if gap > 0 and row.binds:
            row.price = max(row.price, gap / len(rows))
            row.slack = max(row.excess, gap / len(rows) / row.price)
    for slot in range(slots):
        for link in range(links):
            worth = rows[link].reward + rows[link].price
            price[slot, link] = worth * weights[slot, link] / interference[slot, link]


@kernel
def _slopes(
    variables: Array, rows: Array, point: Point, harm: Array, move: float, negligible: float
) -> float:
    """Set the variables' slopes and damping. Return what they could still gain, one by one."""
    weights, power, _ = point
    (slots, links), count, error = weights.shape, len(variables), 0.0
    for link in range(links):
        worth, least = rows[link].reward + rows[link].price, 0.0
        budget = rows[links + link].price / slots if len(rows) > links else 0.0
        for slot in range(slots):
            least += weights[slot, link] * (negligible / count)
        for index in range(count):
            variable, weight, cost = variables[index, link], 0.0, 0.0
            for slot in range(index, index + slots - count + 1):  # its own slot, or all of them
                weight += weights[slot, link]
                cost += (harm[slot, link] + budget) * power[slot, link]
            benefit = worth * weight + LOG_POWER_REWARD
            slope = benefit - cost
            room = variable.upper - variable.x if slope > 0 else variable.x - variable.lower
            variable.benefit, variable.cost = benefit, cost
            variable.damping = abs(slope) / min(max(room, 1e-12), move) + 1e-100
            variable.matters = weight > least
            variable.coupled = (variable.matters | (cost > worth * least)) & (room > 1e-9)
            error += slope * slope / (cost + variable.damping)
    return error


@kernel
def _row_errors(rows: Array, t: float) -> tuple[float, float, bool]:
    """Return the rows' part of the error, the objective, and whether the floors are met."""
    error = value = lifted = 0.0
    lowest, feasible = 1e300, True
    for k in range(len(rows)):
        row = rows[k]
        value += row.reward * row.excess
        if row.utility > 0:
            log_rate = math.log(max(row.excess, 1e-20))
            error += abs(
                row.price * row.excess - row.utility * math.exp((1 - row.alpha) * log_rate)
            )
            value += row.utility * log_rate
        elif row.lift > 0:
            error += row.price * row.excess
            lifted += row.lift * row.price
            lowest = min(row.excess / row.lift, lowest)
        elif row.binds:
            error += row.price * abs(row.excess)
            feasible &= row.excess > -FEASIBILITY
    if lifted > 0:
        return error - lifted * lowest + abs(1 - lifted), t + lowest, feasible
    return error, value, feasible


@kernel
def _advance(variables: Array, rows: Array, move: float, kept: float, stride: float) -> None:
    """Take the step. Each value stops at its own boundary, and holds no other back."""
    count, links = variables.shape
    for k in range(len(rows)):
        row = rows[k]
        if row.binds:
            d_slack = ((row.target - row.slack * row.step) / row.price - row.slack) / row.alpha
            row.slack = max(row.slack + stride * d_slack, kept * row.slack)
            row.price = max(row.price + stride * row.step, kept * row.price)
    for link in range(links):
        spent = 0.0
        for index in range(count):
            variable = variables[index, link]
            step = variable.step
            if not variable.coupled:  # on its own it goes to where its slope is zero
                step = math.log((variable.benefit + 1e-300) / (variable.cost + 1e-300))
            moved = variable.x + stride * min(max(step, -move), move)
            variable.x = min(max(moved, variable.lower), variable.upper)
            if len(rows) > links and variable.free:
                spent += math.exp(variable.x) / count
        # The step saw the budget as linear in x, and so overspends it.
        allowance = 1 - min(rows[len(rows) - links + link].slack, 0.01)
        if spent > allowance:
            cut = math.log(spent / allowance)
            for index in range(count):
                variables[index, link].x -= cut
