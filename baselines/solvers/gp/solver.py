"""The default solver of the paper's geometric programs: a structured interior-point method."""

import math

import numpy as np

from baselines.model.rates import LN2
from baselines.solvers.gp.interior_point import LONG_STEPS, SHORT_STEPS, InteriorPoint
from baselines.solvers.gp.program import Program, least_log_power
from baselines.solvers.problem import Problem
from uav_env.arrays import Array

TOLERANCE = 1e-6
SHARE_OF_GAIN = 0.1  # the next program moves on anyway, so a more exact answer would be wasted
COLD_GAP = 0.3  # how far from the constraints' boundaries the first program starts
DEPTH = 10.0  # log powers go this far below "off": Algorithm 3 ranks those too, so none may tie


class InteriorPointSolver:
    """Solves the successive programs of one problem, each from the last one's prices.

    A program is solved when the relative error left in its objective is under `TOLERANCE`, or
    under `share` of what it has gained.
    """

    def __init__(self, problem: Problem, share: float = SHARE_OF_GAIN) -> None:
        self._method = InteriorPoint(problem, TOLERANCE, share)
        variables, rows, allowed = self._method.variables, self._method.rows, problem.allowed
        variables["free"] = allowed.any(axis=0) if problem.level else allowed
        variables["lower"] = least_log_power(problem) - DEPTH
        if problem.shares_budget and problem.level:
            variables["upper"] = np.log(problem.slots / np.maximum(allowed.sum(axis=0), 1))
        elif problem.shares_budget:
            variables["upper"] = math.log(problem.slots) + 3  # never reached: the budgets bind
        rows["binds"], rows["alpha"] = True, 1
        if problem.objective == "max_sum":
            rows["binds"][: problem.links] = problem.qos > 0
        elif problem.objective == "proportional_fair":
            rows["alpha"][: problem.links] = problem.alpha
        self._error: float | None = None  # of the last program, if it was solved

    def __call__(self, program: Program) -> Array | None:
        method, problem = self._method, program.problem
        power = program.power.max(axis=0) if problem.level else program.power
        start = np.log(np.maximum(power, 1e-300))
        self._set_objective(program, start)
        for rule in (LONG_STEPS, SHORT_STEPS):
            method.variables["x"] = start
            if self._error is None:
                method.rows["price"] = method.rows["binds"] / problem.links
            self._error = method.maximise(self._error or COLD_GAP, rule)
            if self._error is not None:
                return method.power
        return None

    def _set_objective(self, program: Program, start: Array) -> None:
        problem, rows = program.problem, self._method.rows[: program.problem.links]
        # Each row is divided by its current rate, so that weak links are solved as exactly.
        self._method.weights = weights = program.weights / (problem.slots * LN2 * program.rates)
        offset = (weights * (start - np.log(program.interference))).sum(axis=0) - 1
        worth, lift = problem.weights * program.rates, np.zeros(problem.links)
        if problem.objective == "max_min":
            rows["lift"] = lift = worth.min() / worth
        elif problem.objective == "max_sum":
            rows["reward"] = worth / worth.sum()
        else:
            utility = problem.weights * (program.rates / program.rates.min()) ** (1 - problem.alpha)
            rows["utility"] = np.maximum(utility / utility.sum(), 1e-100)
        if problem.has_floors:
            # In max-min, a floor above the minimum takes the minimum's place in its link's row.
            floors = program.floors / program.rates
            rows["lift"] = lift = lift * (floors < 1.001 * lift)
            offset += np.maximum(floors - lift, 0)
        rows["offset"] = offset
