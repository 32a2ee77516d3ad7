"""The fast solver: the paper's problems by direct ascent, and block search for single-carrier."""

from dataclasses import dataclass, replace

import numpy as np

from baselines.solvers import algorithms
from baselines.solvers.algorithms import Sharing, SuccessivePrograms
from baselines.solvers.ascent import Schedule, ascend
from baselines.solvers.block_search import search_blocks
from baselines.solvers.gp import InteriorPointSolver
from baselines.solvers.problem import Allocation, Problem
from uav_env.arrays import Array

# Tuned on the default network, seeds 1000 to 1047.
FAIR = Schedule(300, step=1.4, floor=0.08, momentum=0.6, memory=0.975, integral=0.85, proportional=3.7)
WITH_FLOORS = Schedule(400, step=0.8, floor=0.06, momentum=0.25, integral=0.2, proportional=1.2)
SMOOTH = Schedule(200, step=0.5, floor=0.05, momentum=0.6)  # no multipliers to settle
STARTS, SWEEPS = 256, 10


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
        if problem.level or (problem.slots == 1 and problem.objective == "max_min"):
            # With one power per link a geometric program is as cheap as an ascent, and exact.
            return SuccessivePrograms(InteriorPointSolver, tolerance=1e-3)(problem, start)
        if problem.objective == "max_min":
            return self._ascend(problem, start, FAIR) or _kept(problem, start)
        if problem.qos.any():
            longer = replace(self, effort=2 * self.effort)
            found = longer._ascend(problem, start, WITH_FLOORS._replace(margin=0.015))
            return found or _kept(problem, start)
        if problem.objective == "max_sum" and _slots_are_alike(problem):
            start = self._best_single_slot(problem, start)
            return self._ascend(problem, start, SMOOTH._replace(step=0.01, floor=0.0)) or _kept(problem, start)
        return self._ascend(problem, start, SMOOTH) or _kept(problem, start)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.effort), 1)

    def _timed(self, schedule: Schedule) -> Schedule:
        return schedule._replace(iterations=self.iterations or self._scaled(schedule.iterations))

    def _ascend(self, problem: Problem, start: Array, schedule: Schedule) -> Allocation | None:
        """Return the best feasible iterate, checked in double precision, if there is one."""
        power, _, history = ascend(problem, start, self._timed(schedule))
        history = history[history > -1e299]
        if not history.size or not problem.meets_qos(rates := problem.rates(power)):
            return None
        history = np.minimum(history, value := problem.value(rates))
        status = "converged" if self.iterations is None else "iteration_limit"
        return Allocation(power, status, [*history[:-1].tolist(), value])

    def _best_single_slot(self, problem: Problem, start: Array) -> Array:
        """With no floors, the best slot is best repeated. Try many starts, side by side as slots."""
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
        cut, best = self._searched(*algorithms.shared_out(first, sharing, self.improve, start), sharing)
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


def _kept(problem: Problem, power: Array) -> Allocation:
    return Allocation(power, "iteration_limit", [problem.value(problem.rates(power))])


def _slots_are_alike(problem: Problem) -> bool:
    return len(problem.cross) == 1 and not problem.shares_budget and bool(problem.allowed.all())
