"""The fast solver: the paper's problems by direct ascent, and block search for single-carrier.

An ascent that does not settle is finished by the paper's programs, unless it was cut short.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from baselines.solvers import algorithms
from baselines.solvers.algorithms import Sharing, SuccessivePrograms
from baselines.solvers.first_order.ascent import Ascent, Schedule, ascend
from baselines.solvers.gp.solver import InteriorPointSolver
from baselines.solvers.problem import Allocation, Problem
from baselines.solvers.single_carrier.block_search import search_blocks
from uav_env.arrays import Array

# Found by an evolution strategy on tuning drops of the paper's network, `rural` and `urban_macro`.
# For max-min in time it found nothing better than the schedule here, which is older.
# The columns: iterations, step, decay, floor, its decay, momentum, memory, integral, proportional.
FAIR = {
    "time": Schedule(300, 1.4, 2.0, 0.08, 3.0, 0.6, 0.975, 0.85, 3.7),
    "frequency": Schedule(140, 1.9, 2.1, 0.11, 3.5, 0.23, 0.98, 1.27, 0.43),
}
WITH_FLOORS = {
    "time": Schedule(300, 2.3, 1.7, 0.03, 3.5, 0.3, 0.98, 0.7, 1.3),
    "frequency": Schedule(190, 3.6, 1.7, 0.06, 3.1, 0.46, 0.98, 0.87, 0.84),
}
SMOOTH = {  # no multipliers to settle
    "time": Schedule(100, 1.1, 1.0, 0.15, 2.7, 0.31, 0.97),
    "frequency": Schedule(80, 0.36, 0.5, 0.16, 1.8, 0.32, 0.92),
}
MANY_STARTS = Schedule(80, 0.5, 2.0, 0.05, 3.0, 0.6, 0.99)
POLISH = Schedule(200, 0.02, 2.0, 0.0, 3.0, 0.6, 0.99)
STARTS, SWEEPS = 256, 10
FEW_LINKS = 8  # up to here programs cost little, and an ascent can rest short of the top
UNSETTLED = 0.03  # how far from rest the rates may be, as a share
UNCLIMBED, UNCLIMBED_STEERED = 3e-4, 2e-3  # what a Newton step in each power may still gain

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
            direct = self._ascend(problem, start, WITH_FLOORS[problem.domain])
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
            solver, schedule = replace(self, effort=2 * self.effort), WITH_FLOORS[problem.domain]
        else:
            solver, schedule = self, (FAIR if steered else SMOOTH)[problem.domain]
        if not steered and problem.objective == "max_sum" and _slots_are_alike(problem):
            start, schedule = self._best_single_slot(problem, start), POLISH
        return solver._ascend(problem, start, schedule) or _PROGRAMS(problem, start)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.effort), 1)

    def _timed(self, schedule: Schedule) -> Schedule:
        return schedule._replace(iterations=self.iterations or self._scaled(schedule.iterations))

    def _ascend(self, problem: Problem, start: Array, schedule: Schedule) -> Allocation | None:
        """Return the best feasible iterate, checked in double precision, if there is one."""
        timed = self._timed(schedule)
        ascent = ascend(problem, start, timed)
        power, history = ascent.best, ascent.history
        if not history.size or not problem.meets_qos(rates := problem.rates(power)):
            return None
        values = [*np.minimum(history[:-1], value := problem.value(rates)).tolist(), value]
        # The step shrinks to nothing however short the run, so a short one only seems to settle.
        if timed.iterations < schedule.iterations:
            return Allocation(power, "iteration_limit", values)
        if problem.links > FEW_LINKS and _settled(problem, rates, ascent):
            return Allocation(power, "converged", values)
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
        power = ascend(many, starts, self._timed(MANY_STARTS)).last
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
        found = self._searched(problem, self.improve(problem, best.power), sharing)[1]
        return found._replace(status=algorithms.worse(best.status, found.status))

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
                return cut, found._replace(status=algorithms.worse(known.status, found.status))
        return problem, known


def _settled(problem: Problem, rates: Array, ascent: Ascent) -> bool:
    """Whether powers and multipliers came to rest. On gains of very wide range they may not."""
    steered = problem.objective == "max_min" or problem.has_floors
    if not ascent.unclimbed < (UNCLIMBED_STEERED if steered else UNCLIMBED):
        return False
    if problem.objective == "max_min":
        worth = np.sort(problem.weights * rates)
        return bool(worth[len(worth) // 2] <= (1 + UNSETTLED) * worth[0])
    if not problem.qos.any():
        return True
    final = problem.rates(ascent.last)
    swing = abs(problem.value(final) / problem.value(rates) - 1)
    return swing < UNSETTLED and problem.meets_qos(final * (1 + UNSETTLED))


def _slots_are_alike(problem: Problem) -> bool:
    return len(problem.cross) == 1 and not problem.shares_budget and bool(problem.allowed.all())
