"""The fast solver: the paper's problems by direct ascent, and block search for single-carrier.

An ascent that does not settle is finished by the paper's programs, unless effort was cut.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from baselines.solvers import algorithms
from baselines.solvers.algorithms import Sharing, SuccessivePrograms
from baselines.solvers.ascent import Schedule, ascend
from baselines.solvers.block_search import search_blocks
from baselines.solvers.gp import InteriorPointSolver
from baselines.solvers.problem import Allocation, Problem
from uav_env.arrays import Array

# Tuned on the default network, seeds 1000 to 1047.
FAIR = Schedule(
    300, step=1.4, floor=0.08, momentum=0.6, memory=0.975, integral=0.85, proportional=3.7
)
WITH_FLOORS = Schedule(400, step=0.8, floor=0.06, momentum=0.25, integral=0.2, proportional=1.2)
SMOOTH = Schedule(200, step=0.5, floor=0.05, momentum=0.6)  # no multipliers to settle
POLISH = Schedule(200, step=0.02, floor=0.0, momentum=0.6)
STARTS, SWEEPS = 256, 10
UNSETTLED = 0.03

_PROGRAMS = SuccessivePrograms(partial(InteriorPointSolver, share=0.01), tolerance=1e-3)


@dataclass(frozen=True)
class FastSolver:
    """`effort` scales the iterations, starts and sweeps; `iterations` fixes the first."""

    seed: int = 0
    effort: float = 1.0
    iterations: int | None = None

    def allocate(self, problem: Problem, sharing: Sharing, start: Array) -> Allocation:
        if sharing.single_carrier:
            return self._single_carrier(problem, sharing, start)
        if problem.qos.any() and sharing.cell is None:
            # The multipliers find their own way to the floors; max-min is only the fallback.
            direct = self._ascend(problem, start, WITH_FLOORS)
            if direct is not None:
                return direct
        return algorithms.allocate(problem, sharing, self.improve, start)

    def improve(self, problem: Problem, start: Array) -> Allocation:
        """Improve on powers that meet every constraint of the problem."""
        steered = problem.objective == "max_min" or problem.qos.any()
        if problem.level or (problem.slots == 1 and steered):
            # With one power per link a geometric program is as cheap as an ascent, and exact.
            return _PROGRAMS(problem, start)
        if problem.qos.any():
            solver, schedule = replace(self, effort=2 * self.effort), WITH_FLOORS
        else:
            solver, schedule = self, FAIR if steered else SMOOTH
        if not steered and problem.objective == "max_sum" and _slots_are_alike(problem):
            start, schedule = self._best_single_slot(problem, start), POLISH
        return solver._ascend(problem, start, schedule) or _PROGRAMS(problem, start)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.effort), 1)

    def _timed(self, schedule: Schedule) -> Schedule:
        return schedule._replace(iterations=self.iterations or self._scaled(schedule.iterations))

    def _ascend(self, problem: Problem, start: Array, schedule: Schedule) -> Allocation | None:
        """Return the best feasible iterate, checked in double precision, if there is one."""
        power, last, history = ascend(problem, start, self._timed(schedule))
        history = history[history > -1e299]
        if not history.size or not problem.meets_qos(rates := problem.rates(power)):
            return None
        values = [*np.minimum(history[:-1], value := problem.value(rates)).tolist(), value]
        if _settled(problem, rates, last):
            return Allocation(power, "converged", values)
        if self.iterations or self.effort < 1:
            return Allocation(power, "iteration_limit", values)
        finished = _PROGRAMS(problem, power)
        return finished._replace(history=values + finished.history)

    def _best_single_slot(self, problem: Problem, start: Array) -> Array:
        """With no floors, the best slot is repeated. Try many starts, side by side as slots."""
        shape = (self._scaled(STARTS), problem.links)
        serving = np.broadcast_to(problem.serving[0], shape).copy()
        many = replace(problem, serving=serving, allowed=np.ones(shape, bool), domain="time")
        rng = np.random.default_rng(self.seed)
        # Optima are sparse where interference is strong, so starts range from dense to sparse.
        starts = rng.random(shape) ** np.geomspace(1, 40, len(serving))[:, None]
        starts[0] = start[0]
        _, power, _ = ascend(many, starts, self._timed(SMOOTH._replace(iterations=80)))
        best = (np.log1p(many.sinr(power)) @ problem.weights).argmax()
        return np.tile(power[best], (problem.slots, 1))

    def _single_carrier(self, problem: Problem, sharing: Sharing, start: Array) -> Allocation:
        """Algorithm 2's cut, then block search: first for max-min if there are floors to reach."""
        first = problem.as_max_min() if problem.qos.any() else problem
        cut, best = self._searched(
            *algorithms.shared_out(first, sharing, self.improve, start), sharing
        )
        if first is problem:
            return best
        problem = problem.restricted_to(cut.allowed, level=True)
        if not problem.meets_qos(problem.rates(best.power)):
            return best._replace(status=algorithms.worse(best.status, "qos_infeasible"))
        return self._searched(problem, self.improve(problem, best.power), sharing)[1]

    def _searched(
        self, problem: Problem, known: Allocation, sharing: Sharing
    ) -> tuple[Problem, Allocation]:
        """Search from a feasible allocation, settle the new blocks' powers, and keep the better."""
        rng = np.random.default_rng(self.seed)
        cut, power = search_blocks(problem, known.power, sharing.cell, self._scaled(SWEEPS), rng)
        power = cut.within_limits(power)
        if not cut.meets_qos(cut.rates(power)):
            power = self.improve(cut.as_max_min(), power).power
        if cut.meets_qos(cut.rates(power)):
            found = self.improve(cut, power)
            if found.history[-1] > known.history[-1]:
                return cut, found
        return problem, known


def _settled(problem: Problem, rates: Array, last: Array) -> bool:
    """Whether the multipliers came to rest. On gains of very wide range they may not."""
    if problem.objective == "max_min":
        worth = np.sort(problem.weights * rates)
        return bool(worth[len(worth) // 2] <= (1 + UNSETTLED) * worth[0])
    if not problem.qos.any():
        return True
    final = problem.rates(last)
    swing = abs(problem.value(final) / problem.value(rates) - 1)
    return swing < UNSETTLED and problem.meets_qos(final * (1 + UNSETTLED))


def _slots_are_alike(problem: Problem) -> bool:
    return len(problem.cross) == 1 and not problem.shares_budget and bool(problem.allowed.all())
