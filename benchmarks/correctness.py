"""Reliability at full size, and the distance from known optima."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import numpy as np

from baselines import POLICIES, solve, solve_batch
from baselines.policies.optimizers import Optimizer
from baselines.solvers.gp.program import condense
from baselines.solvers.gp.solver import InteriorPointSolver
from baselines.solvers.problem import Domain
from baselines.solvers.solve import scaled_problem
from benchmarks.measuring import QOS, Figure, drops
from uav_env.arrays import Array

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


def reliability() -> Iterator[Figure]:
    """The paper's eight optimizers on 300 default drops."""
    failed = broken = solves = 0
    for name, policy in POLICIES.items():
        if not issubclass(policy, Optimizer) or "max" not in name:
            continue
        posed = policy.formulation
        results = solve_batch(
            drops(300, domain=posed.domain, active=None),
            objective=posed.objective,
            domain=posed.domain,
            slots=1 if posed.one_slot else 20,
            qos=QOS["qos"] * posed.qos,
            single_carrier=posed.single_carrier,
        )
        for result in results:
            peak = result.power.sum(axis=1) if posed.domain == "frequency" else result.power
            short = (
                posed.qos and result.status != "qos_infeasible" and result.rates.min() < QOS["qos"]
            )
            scattered = posed.single_carrier and not all(map(_is_one_block, result.power))
            broken += bool(peak.max() > 1 or result.power.min() < 0 or short or scattered)
            failed += result.status == "solver_failed"
            solves += 1
    yield Figure("failed solves", failed, at_most=0, detail=f"of {solves:,}")
    yield Figure("solves that break a constraint", broken, at_most=0, detail=f"of {solves:,}")


def stopping_rule(count: int = 6) -> Iterator[Figure]:
    """What Algorithm 1 would still gain if it ran on until its powers rest, as in the paper."""
    for domain in get_args(Domain):
        for goal, options in (("max-min", {}), ("QoS", QOS)):
            runs = [_run_on(gain, domain, **options) for gain in drops(count, domain=domain)]
            gained, programs = np.transpose(runs)
            detail = f"at most {gained.max():.2f}%, in {programs.mean():.0f} more programs"
            name = f"{domain} {goal}: gain from the paper's stopping rule"
            yield Figure(name, gained.mean(), "%", at_most=1, detail=f"{detail}; {count} drops")


def _run_on(
    gain: Array, domain: Domain, objective: Any = "max_min", qos: Any = None
) -> list[float]:
    """Return the gain in percent, and the programs, until the scaled powers move by under 0.01."""
    result = solve(gain, objective=objective, domain=domain, qos=qos)
    problem, unit = scaled_problem(gain, 1, 1, objective, domain, 20, qos, None, 1)
    solver, power = InteriorPointSolver(problem), result.power.T / unit
    programs, moved = 0, np.inf
    while moved >= 0.01 and programs < 1000:
        if (solution := solver(condense(problem, power))) is None:
            break
        power, moved = solution, float(np.linalg.norm(solution - power))
        programs += 1
    return [100 * (problem.value(problem.rates(power)) / result.history[-1] - 1), programs]


def known_optima() -> Iterator[Figure]:
    if not REFERENCE.is_dir():
        print("Skipping the known optima: ../shared/reference is not here.")
        return
    data = _load("max_min_ten_links")
    gains = [np.transpose(each["gain"]) for each in data["instances"]]
    ours = [
        2 ** result.rates.min() - 1 for result in solve_batch(gains, noise=data["noise"], slots=1)
    ]
    error = np.abs(np.divide(ours, [each["recomputed_min_sinr"] for each in data["instances"]]) - 1)
    yield Figure("gp one-slot max-min, largest error in SINR", error.max(), at_most=1e-4)

    one_slot: dict[str, Any] = {"objective": "max_sum", "slots": 1, "solver": "fast"}
    data = _load("sum_rate_global_optima")
    results = solve_batch(np.transpose(data["gain"], (0, 2, 1)), noise=data["noise"], **one_slot)
    optima = [each["sum_rate"] for each in data["published_by_links"]["20"]]
    share = np.divide([result.rates.sum() for result in results], optima)
    yield Figure("fast one-slot max-sum, of the optimum at 20 links", 100 * share.mean(), "%", 99.8)

    for starts in (1, 2, 10, 50):
        local: dict[str, Any] = one_slot | {"solver": "gp", "starts": starts}
        results = solve_batch(np.transpose(data["gain"], (0, 2, 1)), noise=data["noise"], **local)
        share = 100 * np.divide([result.rates.sum() for result in results], optima)
        name = f"gp one-slot max-sum with starts={starts}, of the optimum"
        yield Figure(name, share.mean(), "%", detail=f"lowest {share.min():.0f}%")

    mapel = _load("mapel_g1")
    cases = [mapel | {"recomputed_value": mapel["recomputed"]["value"]}]
    cases += [
        e | {"gain": np.transpose(e["gain"])}
        for e in _load("weighted_sum_rate_three_links")["instances"]
    ]
    gaps = []
    for case in cases:
        result = solve(
            case["gain"], case["noise"], case["pmax"], weights=case["weights"], **one_slot
        )
        gaps.append(abs(result.rates @ case["weights"] - case["recomputed_value"]))
    yield Figure(
        "fast weighted max-sum, largest gap",
        max(gaps),
        at_most=1e-3,
        detail=f"{len(gaps)} instances",
    )


def _load(name: str) -> Any:
    return json.loads((REFERENCE / f"{name}.json").read_text())


def _is_one_block(power: Array) -> bool:
    used = np.flatnonzero(power)
    return bool((np.diff(used) == 1).all()) and len(set(power[used])) <= 1
