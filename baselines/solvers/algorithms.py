"""Algorithms 1, 2 and 4 of Cai et al. Algorithm 3 is in `single_carrier/blocks.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

import numpy as np

from baselines.solvers.gp.program import ProgramSolver, condense, least_log_power
from baselines.solvers.problem import Allocation, Problem, Status
from baselines.solvers.single_carrier.blocks import contiguous_blocks, disjoint_slots
from uav_env.arrays import Array

TOLERANCE = 1e-4
"""Algorithm 1 stops when a program improves the objective by less than this share."""

MAX_PROGRAMS = 200
_HARMLESS_LOSS = 1e-4  # a program that loses more than this was not solved
_AUDIBLE = 1e-3  # the least start in a slot after a cut, as a share of the link's mean power


Optimizer = Callable[[Problem, Array], Allocation]
"""Improves on powers that meet every constraint of the problem."""

Refiner = Callable[[Problem, Allocation], tuple[Problem, Allocation]]
"""Improves on a solution. It may change the slots that the problem allows each link."""


@dataclass(frozen=True)
class SuccessivePrograms:
    """Algorithm 1: condense at the current powers, solve the geometric program, and repeat."""

    make_solver: Callable[[Problem], ProgramSolver]
    max_programs: int = MAX_PROGRAMS
    tolerance: float = TOLERANCE

    def __call__(self, problem: Problem, start: Array) -> Allocation:
        solver = self.make_solver(problem)
        # A power of exactly zero has no logarithm, and could never come back.
        least = np.exp(least_log_power(problem)) * problem.allowed
        program = condense(problem, np.maximum(start, least))
        power, value = start, problem.value(problem.rates(start))
        history: list[float] = []
        for _ in range(self.max_programs):
            solution = solver(program)
            if solution is None or not np.isfinite(solution).all():
                return Allocation(power, "solver_failed", history or [value])
            program = condense(problem, problem.within_limits(solution))
            reached = problem.value(program.rates)
            gain = problem.relative_gain(value, reached)
            if gain >= 0 and problem.meets_qos(program.rates):
                power, value = program.power, reached
            elif gain < -_HARMLESS_LOSS or not problem.meets_qos(
                program.rates * (1 + _HARMLESS_LOSS)
            ):
                return Allocation(power, "solver_failed", history or [value])
            history.append(value)
            if gain < self.tolerance or power is not program.power:
                return Allocation(power, "converged", history)
        return Allocation(power, "iteration_limit", history)


@dataclass(frozen=True)
class Sharing:
    """How the links must share the slots."""

    single_carrier: bool
    cell: Array | None  # links of one cell get disjoint slots
    kept_rate_share: float  # Algorithm 3's η


def allocate(
    problem: Problem,
    sharing: Sharing,
    optimize: Optimizer,
    start: Array,
    refine: Refiner = lambda problem, found: (problem, found),
) -> Allocation:
    """Solve any problem. With QoS this is Algorithm 4: max-min first, to find a feasible start."""
    if not problem.has_floors:
        return refine(*shared_out(problem, sharing, optimize, start))[1]
    fair_problem, fair = refine(*shared_out(problem.as_max_min(), sharing, optimize, start))
    problem = problem.restricted_to(fair_problem.allowed, level=fair_problem.level)
    if not problem.meets_qos(problem.rates(fair.power)):
        return fair._replace(status=worse(fair.status, "qos_infeasible"))
    _, best = refine(problem, optimize(problem, fair.power))
    return best._replace(status=worse(fair.status, best.status))


def shared_out(
    problem: Problem, sharing: Sharing, optimize: Optimizer, start: Array
) -> tuple[Problem, Allocation]:
    """Algorithm 2: solve freely, cut out each link's slots, solve again on those.

    Returns the problem as cut, and its solution. With nothing to share, this is Algorithm 1.
    """
    free = optimize(problem, start)
    if sharing.single_carrier:
        order, blocks = contiguous_blocks(
            problem.sinr(free.power), sharing.kept_rate_share, sharing.cell
        )
        problem, start = problem.restricted_to(blocks, level=True), free.power[order]
    elif sharing.cell is not None:
        slots = disjoint_slots(problem.sinr(free.power), sharing.cell)
        problem, start = problem.restricted_to(slots, level=False), free.power
    else:
        return problem, free
    # A link that the free solution silenced must start audible.
    cut = optimize(problem, problem.within_limits(np.maximum(start, _AUDIBLE * start.mean(axis=0))))
    return problem, cut._replace(status=worse(free.status, cut.status))


def worse(first: Status, second: Status) -> Status:
    """Return the status that comes later in `Status`."""
    return max(first, second, key=get_args(Status).index)
