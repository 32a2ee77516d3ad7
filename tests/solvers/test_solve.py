import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import make_policy, solve, solve_batch
from baselines.solvers.classical import fractional_programming, wmmse
from baselines.solvers.gp import ecos
from baselines.solvers.gp import solver as gp
from baselines.solvers.gp.program import condense
from baselines.solvers.problem import Problem
from baselines.solvers.single_carrier.blocks import as_mask
from uav_env import InputError, UAVUplinkEnv, observations
from uav_env.errors import MissingExtraError

ours = pytest.mark.parametrize("solver", ["gp", "fast"])
needs_ecos = pytest.mark.skipif(not find_spec("ecos"), reason='needs pip install ".[ecos]"')
ECOS = pytest.param("ecos", marks=needs_ecos)
every_solver = pytest.mark.parametrize("solver", ["gp", "fast", ECOS])


def lower_bounds(program, power):
    """The rates' concave lower bounds, which a geometric program maximises."""
    used = program.weights > 0
    ratio = np.where(used, program.problem.sinr(power), 1) / np.where(used, program.sinr, 1)
    return program.rates + (program.weights * np.log2(ratio)).mean(axis=0)


@needs_ecos
@pytest.mark.parametrize("goal", ["max_min", "max_sum", "qos", "proportional_fair"])
@pytest.mark.parametrize("kind", ["one_slot", "time", "frequency", "single_carrier", "disjoint"])
@pytest.mark.parametrize("seed", range(2))
def test_gp_and_ecos_agree_on_a_program(drop, goal, kind, seed):
    snr, rng, slots = drop(seed), np.random.default_rng(seed), 1 if kind == "one_slot" else 4
    fading = rng.uniform(0.7, 1.3, (slots, 6, 6)) if kind == "frequency" else np.ones((1, 6, 6))
    allowed = np.ones((slots, 6), bool)
    if kind in ("single_carrier", "disjoint"):
        allowed = as_mask(np.array([(0, 2), (2, 4), (1, 4), (0, 1), (0, 4), (1, 3)]), 4)
    problem = Problem(
        np.tile(np.diag(snr), (slots, 1)),
        snr * (1 - np.eye(6)) * fading,
        goal.replace("qos", "max_sum"),
        "time" if kind in ("one_slot", "time") else "frequency",
        rng.uniform(0.5, 2, 6),
        np.zeros(6),
        allowed,
        level=kind == "single_carrier",
    )
    start = problem.random_start(seed)
    problem = replace(problem, qos=0.9 * problem.rates(start) * (goal == "qos"))
    program, reference = condense(problem, start), ecos.EcosSolver(problem)
    # A lower bound may be negative, which no rate is.
    value = problem.weights.dot if problem.objective == "max_sum" else problem.value
    values = [
        value(lower_bounds(program, solver(program)))
        for solver in (gp.InteriorPointSolver(problem, share=0), reference)
    ]
    assert abs(problem.relative_gain(*values)) < 1e-5
    assert values[0] > problem.value(program.rates)


@every_solver
@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_two_equal_interferers_take_turns(solver, domain):
    """From equal slots they would stay equal, at one bit: the symmetric trap."""
    result = solve(np.full((2, 2), 1000.0), domain=domain, slots=2, solver=solver)
    alone = np.log2(1 + 1000 * (2 if domain == "frequency" else 1))
    assert result.rates == pytest.approx([alone / 2] * 2, rel=1e-3)


@ours
def test_twenty_slots_beat_one_on_the_full_network(drop, solver):
    snr = drop(0, sites=16)
    one, twenty = (solve(snr, slots=slots, solver=solver).rates.min() for slots in (1, 20))
    assert twenty > 1.3 * one
    assert solve(snr, start=np.ones((48, 20))).rates.min() == pytest.approx(one, rel=1e-3)


@ours
def test_one_slot_max_min_is_the_perron_root(drop, solver):
    for snr in map(drop, range(5)):
        cross, noise = (snr / np.diag(snr) - np.eye(6)).T, 1 / np.diag(snr)
        root = max(
            abs(np.linalg.eigvals(cross + np.outer(noise, unit))).max() for unit in np.eye(6)
        )
        assert solve(snr, slots=1, solver=solver).rates.min() == pytest.approx(
            np.log2(1 + 1 / root), rel=1e-4
        )


@ours
def test_a_lone_link_water_fills(solver):
    gain = np.array([[[4.0, 1.0, 0.1]]])
    result = solve(gain, noise=3, p_max=2, objective="max_sum", domain="frequency", solver=solver)
    assert result.power[0] == pytest.approx([1.375, 0.625, 0], abs=0.04)
    assert result.rates[0] == pytest.approx(np.log2(6.5 * 1.625) / 3, rel=1e-3)


@ours
def test_one_slot_max_min_matches_the_published_instances(reference, solver):
    data = reference("max_min_ten_links")
    for each in data["instances"]:
        result = solve(
            np.transpose(each["gain"]), data["noise"], data["pmax"], slots=1, solver=solver
        )
        assert 2 ** result.rates.min() - 1 == pytest.approx(each["recomputed_min_sinr"], rel=1e-4)


def test_fast_max_sum_nears_the_proven_optima(reference):
    data = reference("sum_rate_global_optima")
    optima = np.array([each["sum_rate"] for each in data["published_by_links"]["20"]])
    gains = np.transpose(data["gain"], (0, 2, 1))
    results = solve_batch(gains, noise=data["noise"], objective="max_sum", slots=1, solver="fast")
    sums = np.array([result.rates.sum() for result in results])
    assert np.mean(sums / optima) >= 0.998 and (sums <= optima + 0.0101).all()


def test_more_starts_never_lose_and_the_second_beats_the_best_link_alone():
    rng = np.random.default_rng(0)
    gains = 100 * rng.exponential(size=(12, 6, 6))
    alone = np.log2(1 + gains.diagonal(axis1=1, axis2=2).max(axis=1))
    one, two, ten = (
        np.array([solve(g, objective="max_sum", slots=1, starts=n).rates.sum() for g in gains])
        for n in (1, 2, 10)
    )
    assert (one < 0.99 * alone).any() and (two > 0.9999 * alone).all()
    assert (ten >= two).all() and (two >= one).all() and ten.sum() > two.sum()


def test_fast_finds_the_weighted_optima(reference):
    mapel = reference("mapel_g1")
    cases = [mapel | {"recomputed_value": mapel["recomputed"]["value"]}]
    cases += [
        e | {"gain": np.transpose(e["gain"])}
        for e in reference("weighted_sum_rate_three_links")["instances"]
    ]
    for case in cases:
        result = solve(
            case["gain"],
            case["noise"],
            case["pmax"],
            "max_sum",
            slots=1,
            weights=case["weights"],
            solver="fast",
        )
        assert result.rates @ case["weights"] == pytest.approx(case["recomputed_value"], abs=1e-3)


def test_wmmse_ends_where_no_single_power_can_improve(drop, plain_rates):
    snr = drop(0)
    power = wmmse(snr, iterations=20_000, tolerance=1e-12)

    def total(p):
        return plain_rates(snr, np.clip(p, 0, 1)[:, None], 1).sum()

    assert total(power) > total(np.ones(6))
    assert all(
        total(power + nudge) <= total(power) + 1e-5
        for nudge in 1e-3 * np.vstack([np.eye(6), -np.eye(6)])
    )


@pytest.mark.parametrize("rounds", [1, 7, 100])
def test_fractional_programming_is_shen_and_yus_updates(drop, rounds):
    snr, links = drop(3), range(6)
    h, p = snr.T, np.ones(6)  # their h[i, j] is from j to i
    for _ in range(rounds):
        gamma = [h[i, i] * p[i] / (sum(h[i, j] * p[j] for j in links if j != i) + 1) for i in links]
        y = [np.sqrt((1 + gamma[i]) * h[i, i] * p[i]) / (h[i] @ p + 1) for i in links]
        load = [sum(y[j] ** 2 * h[j, i] for j in links) for i in links]
        p = np.array([min(1, y[i] ** 2 * (1 + gamma[i]) * h[i, i] / load[i] ** 2) for i in links])
    np.testing.assert_allclose(fractional_programming(snr, rounds), p, rtol=1e-6, atol=1e-12)


def test_without_ecos_its_solver_says_at_once_how_to_get_it_and_the_others_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "ecos", None)
    advice = r'pip install "\.\[ecos\]".*C compiler'
    with pytest.raises(MissingExtraError, match=advice):
        solve(np.zeros((2, 2)), solver="ecos")
    with pytest.raises(MissingExtraError, match=advice):
        make_policy("td_maxmin:solver=ecos", UAVUplinkEnv(sites=1))
    for solver in ("gp", "fast"):
        assert solve([[3.0]], solver=solver).rates == pytest.approx([2], rel=1e-4)


@ours
@given(
    seed=st.integers(0, 10**6),
    links=st.integers(1, 7),
    slots=st.sampled_from([2, 5, 20]),
    span_db=st.sampled_from([10, 60, 150]),
    goal=st.sampled_from(["max_min", "max_sum", "qos", "proportional_fair"]),
    domain=st.sampled_from(["time", "frequency"]),
    single_carrier=st.booleans(),
    paired=st.booleans(),
)
def test_any_solve_keeps_every_promise(
    plain_rates, solver, seed, links, slots, span_db, goal, domain, single_carrier, paired
):
    rng = np.random.default_rng(seed)
    gain = 10 ** (rng.uniform(-span_db, 0, (links, links)) / 10) * (
        rng.random((links, links)) > 0.1
    )
    noise, p_max, cells = (
        10 ** (-span_db / 15),
        rng.uniform(0.5, 2, links),
        np.arange(links) // (1 + paired),
    )
    qos = rng.uniform(0, 0.3, links) if goal == "qos" else None
    result = solve(
        gain,
        noise,
        p_max,
        goal.replace("qos", "max_sum"),
        domain,
        slots,
        qos,
        None,
        single_carrier,
        solver,
        cells=cells,
    )

    power, in_frequency = result.power, domain == "frequency"
    assert result.status != "solver_failed" and power.min() >= 0
    assert ((power.sum(axis=1) if in_frequency else power.max(axis=1)) <= p_max * (1 + 1e-12)).all()
    np.testing.assert_allclose(
        result.rates, plain_rates(gain, power, noise / slots if in_frequency else noise), rtol=1e-9
    )
    assert (np.diff(result.history) >= 0).all()
    if qos is not None:
        assert (result.rates >= qos).all() == (result.status != "qos_infeasible")
    assert all((power[cells == cell] > 0).sum(axis=0).max() <= 1 for cell in cells)
    for row in power if single_carrier and in_frequency else []:
        used = np.flatnonzero(row)
        assert (np.diff(used) == 1).all() and len(set(row[used])) <= 1


@pytest.mark.parametrize("objective", ["max_min", "max_sum", "proportional_fair"])
def test_no_program_lowers_the_true_objective(drop, objective):
    """Without the loop's guard: the condensation alone must guarantee this."""
    snr = drop(1, sites=4)
    problem = Problem(
        np.tile(np.diag(snr), (6, 1)),
        (snr * (1 - np.eye(12)))[None],
        objective,
        "frequency",
        np.ones(12),
        np.zeros(12),
        np.ones((6, 12), bool),
    )
    solver, power, values = gp.InteriorPointSolver(problem, share=0), problem.random_start(0), []
    for _ in range(12):
        values.append(problem.value(problem.rates(power)))
        power = solver(condense(problem, power))
    assert (np.diff(values) > 0).all()


@pytest.mark.parametrize("solver", ["gp", ECOS])
def test_max_min_with_one_high_floor_gives_the_other_link_the_rest(solver):
    snr = np.array([[100.0, 10], [10, 100]])
    result = solve(snr, slots=1, qos=[4, 0.1], solver=solver)
    quiet = (100 / 15 - 1) / 10  # link 0 at full power has an SINR of 15
    assert result.rates == pytest.approx([4, np.log2(1 + 100 * quiet / 11)], rel=1e-3)


@ours
def test_infeasible_qos_keeps_the_max_min_allocation(drop, solver):
    fair, result = (
        solve(drop(0), solver=solver),
        solve(drop(0), objective="max_sum", qos=50, solver=solver),
    )
    assert result.status == "qos_infeasible"
    np.testing.assert_array_equal(result.power, fair.power)


@every_solver
def test_zero_gains_no_links_and_one_link_work(solver):
    assert not solve(np.zeros((3, 3)), solver=solver).power.any()
    assert solve(np.zeros((0, 0)), solver=solver).power.shape == (0, 20)
    assert solve([[3.0]], slots=2, solver=solver).rates == pytest.approx([2], rel=1e-4)
    assert (
        solve(np.diag([3.0, 0]), slots=2, objective="max_sum", qos=1, solver=solver).status
        == "qos_infeasible"
    )


@pytest.mark.parametrize("answer", [None, np.full((20, 6), np.nan), np.full((20, 6), 1e-9)])
def test_a_failed_program_returns_the_best_so_far_and_says_so(drop, monkeypatch, answer):
    two = solve(drop(0), max_iterations=2)
    real, calls = gp.InteriorPointSolver.__call__, iter(range(99))
    monkeypatch.setattr(
        gp.InteriorPointSolver, "__call__", lambda *a: real(*a) if next(calls) < 2 else answer
    )
    result = solve(drop(0))
    assert (two.status, result.status) == ("iteration_limit", "solver_failed")
    np.testing.assert_array_equal(result.power, two.power)


def test_a_program_on_which_long_steps_cycle_is_solved_by_short_ones():
    env = UAVUplinkEnv(observe="segments")
    seen, info = env.reset(seed=257)
    snr = observations.snr(seen)[np.ix_(info["active"], info["active"])]
    assert solve(snr, domain="frequency", single_carrier=True).status == "converged"


def test_fast_single_carrier_beats_algorithms_2_and_4(drop):
    options = {"gain": drop(2, sites=8), "domain": "frequency", "single_carrier": True}
    for goal in ({}, {"objective": "max_sum", "qos": 0.5}):
        paper, fast = (solve(**options, **goal, solver=name).history[-1] for name in ("gp", "fast"))
        assert fast > 1.1 * paper


@pytest.mark.parametrize("objective", ["max_min", "max_sum", "proportional_fair"])
@pytest.mark.parametrize("sites", [2, 4])
def test_fast_says_converged_only_where_the_papers_programs_find_little_more(
    drop, objective, sites
):
    options = {"gain": drop(1, sites), "objective": objective, "domain": "frequency"}
    for cut in ({"max_iterations": 1}, {"max_iterations": 30}, {"effort": 0.2}):
        assert solve(**options, solver="fast", **cut).status == "iteration_limit"
    whole = solve(**options, solver="fast")
    further = solve(**options, start=whole.power, max_iterations=3)
    assert whole.status == "converged"
    assert further.history[-1] == pytest.approx(whole.history[-1], rel=0.01, abs=0.01)


@pytest.mark.parametrize("alpha", [0.6, 1, 2, 8])
def test_alpha_fairness_on_one_slot_matches_a_fine_grid(plain_rates, alpha):
    snr, quiet = np.array([[300.0, 40], [9, 30]]), np.geomspace(0.01, 1, 400)
    rates = np.array([plain_rates(snr, np.array([[p], [1]]), 1) for p in quiet])
    utility = np.log(rates) if alpha == 1 else rates ** (1 - alpha) / (1 - alpha)
    result = solve(snr, objective="proportional_fair", slots=1, solver="fast", alpha=alpha)
    assert result.status == "converged"
    assert result.rates == pytest.approx(rates[utility.sum(axis=1).argmax()], rel=0.01)


def test_effort_buys_quality(drop):
    quick, slow = (solve(drop(0, sites=16), solver="fast", effort=e) for e in (0.05, 2))
    assert quick.rates.min() < slow.rates.min() and len(quick.history) < len(slow.history)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gain": [[1, -2], [1, 1]]}, r"gain\[0, 1\] is -2"),
        ({"gain": [[np.nan]]}, "nan"),
        ({"gain": np.ones((2, 3))}, r"\(2, 3\)"),
        ({"gain": np.eye(2) * 1j}, "complex"),
        ({"gain": np.broadcast_to(1.0, (10**5, 10**5))}, "limit is 1536"),
        ({"gain": np.ones((2, 2, 4)), "slots": 5}, "4 segments"),
        ({"noise": 0}, "noise is 0"),
        ({"p_max": [1, 2, 3]}, r"\(3,\)"),
        ({"objective": "maxmin"}, "did you mean 'max_min'"),
        ({"solver": "mosek"}, "gp, ecos, fast"),
        ({"starts": 0}, "starts=0"),
        ({"slots": 0}, "slots=0"),
        ({"qos": -1}, "qos is -1"),
        ({"start": np.ones((2, 3))}, r"\(2, 20\)"),
        ({"alpha": 0.5}, "solver='fast'"),
        ({"cells": [0, 0], "slots": 1}, "disjoint"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(InputError, match=words):
        solve(**{"gain": np.eye(2)} | options)
