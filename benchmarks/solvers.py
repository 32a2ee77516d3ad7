"""Whole solves, as users run them: `gp` against ECOS, and `fast` against `gp`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from baselines import Result, solve, solve_batch
from baselines.numerics.arrays import aligned
from baselines.numerics.products import add_slot_products
from baselines.solvers.first_order import fast
from benchmarks.commits import MOST_TIME, ROOT, checkout, rival, served
from benchmarks.measuring import QOS, Figure, against, drops, median_seconds, timed
from benchmarks.solver_workloads import evaluations, solves
from uav_env.arrays import Array

DROPS, ECOS_DROPS = 100, 3
ECOS_SITES = (2, 4)  # at 16 sites, ECOS takes about a minute for each program of a solve
_WARM_UP = ["--policy", "fd_sc_maxmin", "--sites", "1", "--episodes", "1", "--jobs", "1"]


def gp_against_ecos() -> Iterator[Figure]:
    """Whole solves of max-min over 20 TTIs, with the defaults of `solve`."""
    solve(drops(1, 1)[0], solver="ecos", max_iterations=1)  # imports cvxpy
    for sites in ECOS_SITES:
        gains, name = drops(ECOS_DROPS, sites), f"a whole solve at {3 * sites} × 20"
        theirs, their_s = zip(*(timed(solve, gain, solver="ecos") for gain in gains), strict=True)
        our_s = median_seconds(*(partial(solve, gain) for gain in gains), rounds=10)
        seconds = float(np.mean(our_s)), float(np.mean(their_s))
        endings = ", ".join(f"{r.status} after {len(r.history)} programs" for r in theirs)
        detail = f"{against(*seconds)}, means of {ECOS_DROPS} drops (ECOS: {endings})"
        yield Figure(f"{name}, gp over ECOS", seconds[1] / seconds[0], "×", 200, detail=detail)
        share = _percent([solve(gain) for gain in gains], list(theirs), np.min)
        yield Figure(f"{name}, gp's minimum SE of ECOS's", share.mean(), "%", 99)


def _both(gains: list[Array], **options: Any) -> tuple[list[Result], list[Result], float, float]:
    """Return the results of `gp` and of `fast`, and their median times, taken drop by drop."""
    solve(gains[0], solver="fast", **options), solve(gains[0], **options)
    runs = [
        [timed(solve, gain, solver=name, **options) for name in ("gp", "fast")] for gain in gains
    ]
    gp, quick = ([run[side][0] for run in runs] for side in (0, 1))
    gp_s, quick_s = (float(np.median([run[side][1] for run in runs])) for side in (0, 1))
    return gp, quick, gp_s, quick_s


def _percent(ours: list[Result], theirs: list[Result], score: Callable[[Array], Any]) -> Array:
    return np.array(
        [100 * score(a.rates) / score(b.rates) for a, b in zip(ours, theirs, strict=True)]
    )


def fast_against_gp() -> Iterator[Figure]:
    for domain in ("time", "frequency"):
        gains = drops(DROPS, domain=domain)
        for goal, options in (("max-min", {}), ("QoS", QOS)):
            gp, quick, gp_s, quick_s = _both(gains, domain=domain, **options)
            name = f"fast {domain} {goal}"
            yield Figure(f"{name}: over gp", gp_s / quick_s, "×", detail=against(quick_s, gp_s))
            if not options:
                share = _percent(quick, gp, np.min)
                yield Figure(f"{name}: rate, mean", share.mean(), "%", 99.5)
                yield Figure(f"{name}: rate, worst drop", share.min(), "%", 97)
                continue
            feasible = np.array(
                [[r.rates.min() >= QOS["qos"] for r in side] for side in (gp, quick)]
            )
            share, detail = _percent(quick, gp, np.sum)[feasible[0]], f"{feasible[0].sum()} drops"
            yield Figure(f"{name}: sum rate, mean", share.mean(), "%", 101, detail=detail)
            yield Figure(
                f"{name}: feasible where gp is", 100 * feasible[1][feasible[0]].mean(), "%", 99
            )
    one, all_cores = median_seconds(
        *(
            partial(solve_batch, gains, jobs=jobs, solver="fast", domain="frequency")
            for jobs in (1, None)
        ),
        rounds=5,
    )
    yield Figure(
        "fast batch: all cores over one", one / all_cores, "×", detail=against(all_cores, one)
    )


def _against_commit(solver: str, domain: str, drops: int) -> Iterator[Figure]:
    for goal, options in (("max-min", {}), ("QoS", QOS)):
        keywords = {"solver": solver, "domain": domain, **options}
        with (
            served(ROOT, solves, **keywords) as today,
            served(checkout(rival()), solves, **keywords) as then,
        ):
            runs = [(today(seed), then(seed)) for seed in range(drops)]
        ours, theirs = (np.array([run[side][:2] for run in runs]) for side in (0, 1))
        name, seconds = f"{solver} {domain} {goal}", (ours[:, 0].mean(), theirs[:, 0].mean())
        detail = f"{against(*seconds)}, means of {drops} drops"
        yield Figure(
            f"{name}: over {rival()}'s", seconds[1] / seconds[0], "×", 1 / MOST_TIME, None, detail
        )
        share = 100 * ours[:, 1].mean() / theirs[:, 1].mean()
        failed = f"{sum(run[0][2] == 'solver_failed' for run in runs)} failed"
        yield Figure(f"{name}: objective, of {rival()}'s", share, "%", 99.8, None, failed)


def gp_against_commit(drops: int = DROPS) -> Iterator[Figure]:
    for domain in ("time", "frequency"):
        yield from _against_commit("gp", domain, drops)


def fast_against_commit(drops: int = DROPS) -> Iterator[Figure]:
    for domain in ("time", "frequency"):
        yield from _against_commit("fast", domain, drops)


def _evaluation_against_commit(name: str, cold: bool, *arguments: str) -> Figure:
    seconds = []
    for tree in (ROOT, checkout(rival())):
        if not cold:
            with served(tree, evaluations, arguments=_WARM_UP, cold=False) as play:
                play()
        with served(tree, evaluations, arguments=arguments, cold=cold) as play:
            seconds.append(play())
    return Figure(
        f"{name}, over {rival()}'s",
        seconds[1] / seconds[0],
        "×",
        1 / MOST_TIME,
        None,
        against(*seconds),
    )


def first_run_against_commit() -> Iterator[Figure]:
    name = "evaluate.py with no compiled kernels"
    yield _evaluation_against_commit(name, True, "--policy", "td_maxsum_qos")


def reproduction_against_commit() -> Iterator[Figure]:
    """The quick pass, since the whole of it takes over ten minutes."""
    arguments = "--reproduce", "all", "--quick"
    yield _evaluation_against_commit(" ".join(arguments), False, *arguments)


def single_carrier() -> Iterator[Figure]:
    gains, blocks = (
        drops(DROPS, domain="frequency"),
        {"domain": "frequency", "single_carrier": True},
    )
    gp, quick, gp_s, quick_s = _both(gains, **blocks)
    yield Figure(
        "fast single-carrier max-min, of Algorithm 2", _percent(quick, gp, np.min).mean(), "%", 125
    )
    yield Figure(
        "its speed over Algorithm 2", gp_s / quick_s, "×", 1, detail=against(quick_s, gp_s)
    )
    gp, quick, _, _ = _both(gains, **blocks, **QOS)
    # Where Algorithm 4 finds QoS infeasible its sum rate is max-min's, which would flatter us.
    feasible = [result.status != "qos_infeasible" for result in gp]
    ours = sum(result.status != "qos_infeasible" for result in quick)
    detail = f"the {sum(feasible)} drops where it is feasible; fast is on {ours}"
    share = _percent(quick, gp, np.sum)[feasible].mean()
    yield Figure("fast single-carrier QoS sum, of Algorithm 4", share, "%", 115, detail=detail)


def kernels() -> Iterator[Figure]:
    """Floating-point rates in single precision, as a share of BLAS's on one core at 1024 × 1024."""
    square, gain, repeats = np.ones((1024, 1024), np.float32), drops(1)[0], 20
    x, matrix = aligned((2, 2000, 48), np.float32), aligned((1, 48, 48), np.float32)
    blas_s, product_s, solve_s = median_seconds(
        lambda: square @ square,
        lambda: [add_slot_products(x[0], x[1], matrix) for _ in range(repeats)],
        lambda: [solve(gain, solver="fast") for _ in range(repeats)],
        rounds=15,
    )
    family = {pool.get("architecture") for pool in threadpool_info() if pool["user_api"] == "blas"}
    slot_products = 2 * 20 * fast.MAX_MIN["time"].iterations  # for the interference and the costs
    cases = {
        "the product kernel": (2000, product_s),
        "a whole fast solve": (slot_products, solve_s),
    }
    for name, (products, seconds) in cases.items():
        ours, blas = repeats * products * 2 * 48**2 / seconds / 1e9, 2 * 1024**3 / blas_s / 1e9
        detail = f"{ours:.0f} against {blas:.0f} GFLOP/s (BLAS: {', '.join(map(str, family))})"
        yield Figure(f"{name}, of BLAS", 100 * ours / blas, "%", detail=detail)
