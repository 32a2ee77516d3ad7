"""The reference: each geometric program in log-sum-exp form, through cvxpy and ECOS."""

import importlib
import warnings
from typing import Any

import numpy as np

from baselines.model.rates import LN2
from baselines.solvers.gp.program import Program, least_log_power
from baselines.solvers.problem import Problem
from uav_env.arrays import Array
from uav_env.errors import MissingExtraError


def program_seconds(links: int, slots: int) -> float:
    """Return a rough time for one program, fitted to 0.16 s at 12 × 8 and 65 s at 48 × 20."""
    return 0.01 + 65 * (links / 48) ** 3.5 * (slots / 20) ** 1.25


def require_ecos() -> None:
    """Say how to install ECOS if it is missing. Without it, cvxpy would only report failures."""
    for package in ("cvxpy", "ecos"):
        try:
            importlib.import_module(package)
        except ImportError as error:
            raise MissingExtraError(
                f"solver 'ecos' needs the package {package}, which cannot be imported. In your "
                'clone of uav-uplink, run: pip install ".[ecos]". Where ECOS has no wheel, as on '
                "Python 3.13 and later, that needs a C compiler. Or use solver 'gp', which solves "
                "the same programs much faster"
            ) from error


class EcosSolver:
    """Solves the successive programs of one problem, each from nothing."""

    def __init__(self, problem: Problem) -> None:
        self._least = least_log_power(problem)

    def __call__(self, program: Program) -> Array | None:
        import cvxpy as cp

        problem = program.problem
        slot, link = np.nonzero(problem.allowed)
        # x = log p, for each allowed (slot, link).
        x = cp.Variable(problem.links)[link] if problem.level else cp.Variable(len(link))
        rates, constraints = _rate_bounds(program, x)
        constraints.append(x >= self._least[link])
        if problem.shares_budget:
            constraints.append(_sum_by(link, problem.links) @ cp.exp(x) <= problem.slots)
        else:
            constraints.append(x <= 0)
        if (owed := np.flatnonzero(problem.qos)).size:
            constraints.append(rates[owed] >= program.floors[owed])

        if problem.objective == "max_min":
            objective = cp.min(cp.multiply(problem.weights, rates))
        else:
            objective = problem.weights @ (
                rates if problem.objective == "max_sum" else cp.log(rates)
            )
        task = cp.Problem(cp.Maximize(objective), constraints)
        try:
            with warnings.catch_warnings(action="ignore"):  # the caller checks every answer
                task.solve(solver=cp.ECOS)
        except cp.SolverError:
            return None
        if x.value is None:
            return None
        power = np.zeros(problem.serving.shape)
        power[slot, link] = np.exp(np.minimum(x.value, 50))
        return power


def _rate_bounds(program: Program, x: Any) -> tuple[Any, list[Any]]:
    """Return f(x), and the constraints that hold log_i above log(1 + Σ_j F_ji p_j)."""
    import cvxpy as cp

    problem = program.problem
    slot, link = np.nonzero(problem.allowed)
    cross = np.broadcast_to(problem.cross, (problem.slots, problem.links, problem.links))
    reaching = cross[slot, :, link] * problem.allowed[slot]  # [entry, tx]
    victim, tx = np.nonzero(reaching)
    source = (np.cumsum(problem.allowed) - 1).reshape(problem.allowed.shape)[slot[victim], tx]

    log_i = cp.Variable(len(link))
    shares = cp.exp(-log_i)
    if victim.size:
        terms = cp.exp(np.log(reaching[victim, tx]) + x[source] - log_i[victim])
        shares = shares + _sum_by(victim, len(link)) @ terms
    change = x - log_i + np.log(problem.serving[slot, link] / program.sinr[slot, link])
    weighted = cp.multiply(program.weights[slot, link] / (problem.slots * LN2), change)
    return program.rates + _sum_by(link, problem.links) @ weighted, [shares <= 1]


def _sum_by(group: Array, groups: int) -> Any:
    from scipy.sparse import csr_array

    count = len(group)
    return csr_array((np.ones(count), (group, np.arange(count))), shape=(groups, count))
