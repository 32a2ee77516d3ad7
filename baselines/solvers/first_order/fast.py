"""The fast solver: the paper's problems by direct ascent, and block search for single-carrier.

An ascent that does not settle is finished by the paper's programs, unless it was cut short.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from baselines.solvers import algorithms
from baselines.solvers.algorithms import Sharing, SuccessivePrograms
from baselines.solvers.first_order.adam import AdamSettings, Ascent, ascend
from baselines.solvers.gp.solver import InteriorPointSolver
from baselines.solvers.problem import SPARSEST, Allocation, Problem
from baselines.solvers.single_carrier.block_search import search_blocks
from uav_env.arrays import Array

# An evolution strategy found these on tuning drops of the presets `paper`, `rural` and
# `urban_macro`. MAX_MIN["time"] is older than that search, which found nothing better.
# fmt: off
MAX_MIN = {
    "time": AdamSettings(iterations=300, step_size=1.4, step_decay=2.0, floor=0.08, floor_decay=3.0,
                         beta1=0.6, beta2=0.975, integral=0.85, proportional=3.7),
    "frequency": AdamSettings(iterations=140, step_size=1.9, step_decay=2.1, floor=0.11,
                              floor_decay=3.5, beta1=0.23, beta2=0.98, integral=1.27,
                              proportional=0.43),
}
WITH_FLOORS = {
    "time": AdamSettings(iterations=300, step_size=2.3, step_decay=1.7, floor=0.03, floor_decay=3.5,
                         beta1=0.3, beta2=0.98, integral=0.7, proportional=1.3),
    "frequency": AdamSettings(iterations=190, step_size=3.6, step_decay=1.7, floor=0.06,
                              floor_decay=3.1, beta1=0.46, beta2=0.98, integral=0.87,
                              proportional=0.84),
}
SMOOTH = {  # for utilities that need no multipliers
    "time": AdamSettings(iterations=100, step_size=1.1, step_decay=1.0, floor=0.15, floor_decay=2.7,
                         beta1=0.31, beta2=0.97),
    "frequency": AdamSettings(iterations=80, step_size=0.36, step_decay=0.5, floor=0.16,
                              floor_decay=1.8, beta1=0.32, beta2=0.92),
}
# fmt: on

# The sum rate without floors: short ascents from many starts, and a gentle one from the best.
MANY_STARTS = AdamSettings(
    iterations=80, step_size=0.5, step_decay=2.0, floor=0.05, floor_decay=3.0, beta1=0.6, beta2=0.99
)
POLISH = MANY_STARTS._replace(iterations=200, step_size=0.02, floor=0.0)
STARTS = 256
SWEEPS = 10  # of the block search

# When an ascent counts as converged. Otherwise the paper's programs finish the solve.
FEW_LINKS = 8  # up to here programs cost little, and an ascent can rest short of the top
UNSETTLED = 0.03  # how far from rest the rates may be, as a share
GAIN_LEFT, GAIN_LEFT_WITH_MULTIPLIERS = 3e-4, 2e-3  # by a Newton step in each power

# The ascent has done most of the work, so few programs are solved, but each more exactly.
_PROGRAMS = SuccessivePrograms(partial(InteriorPointSolver, share=0.01), tolerance=1e-3)


@dataclass(frozen=True)
class FastSolver:
    """`effort` scales the iterations, starts and sweeps; `iterations` fixes the first."""

    seed: int = 0
    effort: float = 1.0
    iterations: int | None = None

    def allocate(self, problem: Problem, sharing: Sharing, start: Array) -> Allocation:
        """Solve any problem, from the powers `start`."""
        if sharing.single_carrier:
            search = partial(self._searched, sharing)
            return algorithms.allocate(problem, sharing, self.improve, start, refine=search)
        if problem.has_floors and sharing.cell is None:
            # The multipliers find their own way to the floors; max-min is only the fallback.
            direct = self._ascend(problem, start, WITH_FLOORS[problem.domain])
            if direct is not None:
                return direct
        return algorithms.allocate(problem, sharing, self.improve, start)

    def improve(self, problem: Problem, start: Array) -> Allocation:
        """Improve on powers that meet every constraint of the problem."""
        has_multipliers = problem.objective == "max_min" or problem.has_floors
        if problem.level or (problem.slots == 1 and has_multipliers):
            # With one power per link a geometric program is as cheap as an ascent, and exact.
            return _PROGRAMS(problem, start)
        if problem.has_floors:
            solver, settings = replace(self, effort=2 * self.effort), WITH_FLOORS[problem.domain]
        else:
            solver, settings = self, (MAX_MIN if has_multipliers else SMOOTH)[problem.domain]
        if not has_multipliers and problem.objective == "max_sum" and _slots_are_alike(problem):
            start, settings = self._best_single_slot(problem, start), POLISH
        return solver._ascend(problem, start, settings) or _PROGRAMS(problem, start)

    def _scaled(self, count: int) -> int:
        return max(round(count * self.effort), 1)

    def _with_effort(self, settings: AdamSettings) -> AdamSettings:
        return settings._replace(iterations=self.iterations or self._scaled(settings.iterations))

    def _ascend(self, problem: Problem, start: Array, settings: AdamSettings) -> Allocation | None:
        """Return the best feasible iterate, checked in double precision, if there is one."""
        given = self._with_effort(settings)
        ascent = ascend(problem, start, given)
        power, history = ascent.best, ascent.history
        if not history.size or not problem.meets_qos(rates := problem.rates(power)):
            return None
        values = [*np.minimum(history[:-1], value := problem.value(rates)).tolist(), value]
        # The step shrinks to nothing however short the run, so a short one only seems to settle.
        if given.iterations < settings.iterations:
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
        starts = rng.random(shape) ** np.geomspace(1, SPARSEST, len(serving))[:, None]
        starts[0] = start[0]
        power = ascend(many, starts, self._with_effort(MANY_STARTS)).last
        best = (np.log1p(many.sinr(power)) @ problem.weights).argmax()
        return np.tile(power[best], (problem.slots, 1))

    def _searched(
        self, sharing: Sharing, problem: Problem, known: Allocation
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
    has_multipliers = problem.objective == "max_min" or problem.has_floors
    if not ascent.gain_left < (GAIN_LEFT_WITH_MULTIPLIERS if has_multipliers else GAIN_LEFT):
        return False
    if problem.objective == "max_min":
        worth = np.sort(problem.weights * rates)
        return bool(worth[len(worth) // 2] <= (1 + UNSETTLED) * worth[0])
    if not problem.has_floors:
        return True
    final = problem.rates(ascent.last)
    swing = abs(problem.value(final) / problem.value(rates) - 1)
    return swing < UNSETTLED and problem.meets_qos(final * (1 + UNSETTLED))


def _slots_are_alike(problem: Problem) -> bool:
    return len(problem.cross) == 1 and not problem.shares_budget and bool(problem.allowed.all())
