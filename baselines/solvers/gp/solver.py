"""The default solver of the paper's geometric programs: a structured interior-point method."""

import math

import numpy as np

from baselines.solvers.gp.interior_point import BOLD, CAUTIOUS, STEADY, InteriorPoint
from baselines.solvers.gp.program import Program, least_log_power
from baselines.solvers.problem import LN2, Problem
from uav_env.arrays import Array

COLD_GAP = 0.3
DEPTH = 10.0  # Algorithm 3 ranks even the powers that are off, so they must not tie at a floor
SHARE_OF_GAIN = 0.1
"""In a whole solve, the error that a program may leave, as a share of what it gained."""


class InteriorPointSolver:
    """Solves the successive programs of one problem, each from the last one's prices.

    A program is solved when the relative error left in its objective is under `tolerance`, or
    under `share` of what it has gained.
    """

    def __init__(self, problem: Problem, tolerance: float = 1e-6, share: float = 0.0) -> None:
        self._method = InteriorPoint(problem, tolerance, share)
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
        self._exact = share == 0
        self._error: float | None = None  # of the last program, if it was solved

    def __call__(self, program: Program) -> Array | None:
        method, problem = self._method, program.problem
        power = program.power.max(axis=0) if problem.level else program.power
        start = np.log(np.maximum(power, 1e-300))
        self._set_goal(program, start)
        # From a cold start to an exact answer, bold steps cycle in networks of 100 cells and more.
        far = self._error is None and self._exact
        for pace in (STEADY if far else BOLD, CAUTIOUS):
            method.variables["x"] = start
            if self._error is None:
                method.rows["price"] = method.rows["binds"] / problem.links
            self._error = method.maximise(self._error or COLD_GAP, pace)
            if self._error is not None:
                return method.power
        return None

    def _set_goal(self, program: Program, start: Array) -> None:
        problem, rows = program.problem, self._method.rows[: program.problem.links]
        # Each row is divided by its current rate, so that weak links are solved as exactly.
        self._method.weights = weights = program.weights / (problem.slots * LN2 * program.rates)
        offset = (weights * (start - np.log(program.heard))).sum(axis=0) - 1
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
