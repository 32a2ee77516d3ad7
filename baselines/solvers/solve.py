"""`solve`: from gains in the user's units to powers in the user's units."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from baselines.model.rates import split
from baselines.solvers import algorithms
from baselines.solvers.first_order.fast import FastSolver
from baselines.solvers.gp.ecos import EcosSolver, require_ecos
from baselines.solvers.gp.solver import InteriorPointSolver
from baselines.solvers.inputs import check_positive, checked_array, checked_gain
from baselines.solvers.problem import Allocation, Domain, Objective, Problem, Status
from baselines.solvers.single_carrier.blocks import KEPT_RATE_SHARE
from uav_env.arrays import Array
from uav_env.errors import InputError, check_choice, check_whole

SolverName: TypeAlias = Literal["gp", "ecos", "fast"]
MAX_SLOTS = 128
MAX_STARTS = 10_000
MAX_SNR = 1e24
DEAD_SNR = 1e-30  # a link with less cannot be heard, and stays off


@dataclass(frozen=True)
class Result:
    """What `solve` found. It keeps the power limits whatever the status.

    Attributes:
        power: [link, slot], in the unit of `p_max`.
        rates: [link], in bit/s/Hz, worked out from `power`.
        status: "converged", "iteration_limit", "qos_infeasible" or "solver_failed".
        history: The true objective after each iteration of the last stage.
    """

    power: Array
    rates: Array
    status: Status
    history: Array


def solve(
    gain: Any,
    noise: Any = 1.0,
    p_max: Any = 1.0,
    objective: Objective = "max_min",
    domain: Domain = "time",
    slots: int | None = None,
    qos: Any = None,
    weights: Any = None,
    single_carrier: bool = False,
    solver: SolverName = "gp",
    start: Any = None,
    max_iterations: int | None = None,
    seed: int = 0,
    *,
    cells: Any = None,
    alpha: float = 1.0,
    effort: float = 1.0,
    eta: float = KEPT_RATE_SHARE,
    starts: int = 1,
) -> Result:
    """Allocate power to interfering links.

    Args:
        gain: Linear power gains [tx, rx], or [tx, rx, slot].
        noise: Noise power over the whole band; one number, or one per link.
        p_max: The power limit, in the unit of `noise`; one number, or one per link.
        objective: Of the rates R: min w R, Σ w R, or Σ w log R.
        domain: In "time" each slot has the whole band and may use `p_max`. In "frequency" the
            slots split the band and share `p_max`.
        slots: 20 unless the gains have a third axis.
        qos: Floors on the rates in bit/s/Hz. If they cannot be met, the max-min allocation is
            returned with the status "qos_infeasible".
        weights: w above. Zero leaves a link with no floor out, at zero power.
        single_carrier: One run of segments at one level per link. The time domain always is.
        solver: "gp" and "ecos" run the paper's algorithms; "fast" is our own.
        start: Powers [link, slot] to start from, in place of random ones.
        max_iterations: Per stage: geometric programs, or steps of "fast".
        seed: Of the random start.
        cells: A label per link. Links with one label get disjoint slots.
        alpha: With "fast", turns "proportional_fair" into Σ w R^(1 - alpha) / (1 - alpha).
        effort: With "fast", scales the time spent.
        eta: The share of its rate that Algorithm 3 leaves each link.
        starts: Every solver is local. This many solves are made, and the best is kept: the first
            from `start`, and the others from powers that range from dense to sparse.
    """
    check_choice("solver", solver, get_args(SolverName))
    if solver == "ecos":
        require_ecos()
    check_whole("seed", seed, 0)
    check_whole("starts", starts, 1, MAX_STARTS)
    check_positive("effort", effort, 1000)
    check_positive("eta", eta, 1)
    if max_iterations is not None:
        check_whole("max_iterations", max_iterations, 1, 10**7)
    if alpha != 1 and (solver, objective) != ("fast", "proportional_fair"):
        raise InputError(f"alpha={alpha!r} needs objective='proportional_fair' and solver='fast'")
    whole, unit = scaled_problem(gain, noise, p_max, objective, domain, slots, qos, weights, alpha)
    shape = (whole.links, whole.slots)

    # A link that cannot be heard, or that counts for nothing, stays off.
    live = whole.allowed.any(axis=0) & ((whole.weights > 0) | (whole.qos > 0))
    problem = whole if live.all() else whole.among(live)
    sharing = algorithms.Sharing(
        bool(single_carrier) and whole.shares_budget, _cell_labels(cells, whole, live), eta
    )
    if start is None:
        first = problem.random_start(seed)
    else:
        given = checked_array("start", start, shape, zero_allowed=True)
        first = problem.within_limits((given.T / unit)[:, live])

    best = Allocation(first, "converged", [0.0])
    if live.any():
        allocate = partial(_allocator(solver, max_iterations, seed, effort), problem, sharing)
        best = allocate(start=first)
        for other in problem.other_starts(starts - 1, seed):
            best = max(best, allocate(start=other), key=partial(_merit, problem))
    power = np.zeros(shape[::-1])
    power[:, live] = best.power
    rates = whole.rates(power)
    status = (
        best.status if whole.meets_qos(rates) else algorithms.worse(best.status, "qos_infeasible")
    )
    return Result((power * unit).T.copy(), rates, status, np.array(best.history))


def solve_batch(gains: Iterable[Any], *, jobs: int | None = None, **options: Any) -> list[Result]:
    """Return `solve(gain, **options)` for each gain.

    Args:
        gains: One array of gains for each network. The networks may differ in size.
        jobs: The number of threads; by default, one for each core.
        **options: The other arguments of `solve`.
    """
    with thread_pool(jobs) as pool:
        return list(pool.map(partial(solve, **options), gains))


def thread_pool(jobs: int | None = None) -> ThreadPoolExecutor:
    """Return threads for solves. The kernels release the interpreter's lock."""
    from joblib import cpu_count

    if jobs is not None:
        check_whole("jobs", jobs, 1)
    return ThreadPoolExecutor(jobs or cpu_count())


def _merit(problem: Problem, allocation: Allocation) -> tuple[bool, float]:
    """Allocations that meet the floors come first; the others rank by how near they come."""
    rates = problem.rates(allocation.power)
    feasible = problem.meets_qos(rates)
    return feasible, (problem if feasible else problem.as_max_min()).value(rates)


def _allocator(
    solver: SolverName, max_iterations: int | None, seed: int, effort: float
) -> Callable[..., Allocation]:
    if solver == "fast":
        return FastSolver(seed, effort, max_iterations).allocate
    programs = algorithms.SuccessivePrograms(
        InteriorPointSolver if solver == "gp" else EcosSolver,
        max_iterations or algorithms.MAX_PROGRAMS,
    )
    return partial(algorithms.allocate, optimize=programs)


def scaled_problem(
    gain: Any,
    noise: Any,
    p_max: Any,
    objective: Objective,
    domain: Domain,
    slots: int | None,
    qos: Any,
    weights: Any,
    alpha: float,
) -> tuple[Problem, Array]:
    """Return the checked problem, and what one unit of its power is for each link."""
    check_choice("objective", objective, get_args(Objective))
    check_choice("domain", domain, get_args(Domain))
    check_positive("alpha", alpha, 10)
    gain = checked_gain(gain)
    links, given_slots = (len(gain),), gain.shape[2:]
    slots = (*given_slots, 20)[0] if slots is None else slots
    check_whole("slots", slots, 1, MAX_SLOTS)
    if given_slots not in ((), (1,), (slots,)):
        raise InputError(f"gain has {given_slots[0]} segments, but slots={slots}")
    noise = checked_array("noise", noise, links, zero_allowed=False)
    p_max = checked_array("p_max", p_max, links, zero_allowed=True)
    floors = checked_array("qos", 0 if qos is None else qos, links, zero_allowed=True)
    weights = checked_array("weights", 1 if weights is None else weights, links, zero_allowed=True)
    if floors.any() and objective == "proportional_fair":
        raise InputError("qos applies to objective='max_sum' or 'max_min', not 'proportional_fair'")

    snr = np.atleast_3d(gain).transpose(2, 0, 1)
    if ((scale := p_max[:, None] / noise) != 1).any():
        snr = snr * scale
    if snr.size and snr.max() > MAX_SNR:
        raise InputError(f"gain × p_max / noise reaches {snr.max():g}; the limit is {MAX_SNR:g}")
    serving = np.empty((slots, len(gain)))
    serving[:], cross = split(snr)
    # A link that is owed a floor must count for something.
    weights = np.maximum(weights, (floors > 0) * (1e-9 * weights.max(initial=1e-9)))
    allowed = serving > DEAD_SNR
    problem = Problem(serving, cross, objective, domain, weights, floors, allowed, alpha=alpha)
    return problem, p_max / (slots if domain == "frequency" else 1)


def _cell_labels(cells: Any, problem: Problem, live: Array) -> Array | None:
    """Return the live links' cells as integers, or None if no two of them share one."""
    if cells is None:
        return None
    if np.shape(cells) != (problem.links,):
        raise InputError(f"cells has shape {np.shape(cells)}; it must be ({problem.links},)")
    _, labels, counts = np.unique(np.asarray(cells)[live], return_inverse=True, return_counts=True)
    if (most := counts.max(initial=0)) > problem.slots:
        raise InputError(f"{most} links of one cell cannot have disjoint slots of {problem.slots}")
    return labels if most > 1 else None
