"""The default solver of the paper's geometric programs: a structured interior-point method."""

import math

import numpy as np

from baselines.solvers.interior_point import Goal, maximise
from baselines.solvers.newton import NewtonSystem
from baselines.solvers.problem import LN2, Problem
from baselines.solvers.program import Program, least_log_power
from uav_env.arrays import Array


class InteriorPointSolver:
    """Solves each program to a relative duality gap of `tolerance`, from the last one's prices."""

    def __init__(self, problem: Problem, tolerance: float = 1e-6) -> None:
        self._tolerance = tolerance
        self._system = system = NewtonSystem(problem)
        self._free = system.allowed.max(axis=0, keepdims=True) if problem.level else system.allowed
        self._lower, self._upper = np.full(self._free.shape, -1.0), np.zeros(self._free.shape)
        self._lower[:, : problem.links] = least_log_power(problem)
        if problem.shares_budget and problem.level:
            self._upper += np.log(problem.slots / np.maximum(system.allowed.sum(axis=0), 1))
        elif problem.shares_budget:
            self._upper += math.log(problem.slots) + 1  # never reached: the budget rows bind first
        self._price: Array | None = None

    def __call__(self, program: Program) -> Array | None:
        problem, system, links = program.problem, self._system, program.problem.links
        # Each row is divided by its current rate, so that weak links are solved as exactly.
        system.weights[:, :links] = program.weights / (problem.slots * LN2 * program.rates)
        power = program.power.max(axis=0) if problem.level else program.power
        start = np.zeros(self._free.shape)
        start[:, :links] = np.log(np.maximum(power, 1e-300))
        goal = self._goal(program, system.evaluate(start))
        even = np.full(system.rows, 1 / links)
        for price, cautious in (even if self._price is None else self._price, False), (even, True):
            self._price = maximise(system, goal, start, price, self._tolerance, cautious)
            if self._price is not None:
                return system.power[:, :links].copy()
        return None

    def _goal(self, program: Program, at_start: Array) -> Goal:
        problem, links, size = program.problem, program.problem.links, self._system.size
        base, offset, lift, bound = np.zeros((4, len(at_start)))
        utility = np.zeros(len(at_start) + 2 * self._free.size)
        offset[:links] = at_start[:links] - 1 + program.floors / program.rates
        worth = problem.weights * program.rates
        if problem.objective == "max_min":
            lift[:links] = worth.min() / worth
        elif problem.objective == "max_sum":
            base[:links] = worth / worth.sum()
        else:
            utility[:links] = problem.weights / problem.weights.sum()
        bound[:links] = problem.qos > 0 if problem.objective == "max_sum" else 1
        bound[size : size + links] = 1
        present = np.concatenate([bound, self._free.ravel(), self._free.ravel()])
        return Goal(base, offset, lift, utility, present, self._lower, self._upper)
