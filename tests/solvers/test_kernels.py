"""Each tuned kernel against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from baselines.numerics.products import add_slot_products
from baselines.solvers.first_order import fast
from baselines.solvers.first_order.adam import AdamSettings, _shared_gains, ascend
from baselines.solvers.gp.interior_point import InteriorPoint
from baselines.solvers.gp.newton import NewtonSystem
from baselines.solvers.problem import Problem
from baselines.solvers.single_carrier import blocks
from baselines.solvers.single_carrier.block_search import LINK, SCORED, SEGMENT, _best_block


def problem_of(rng, links, slots, **changes):
    cross = rng.exponential(size=(slots, links, links)) * (1 - np.eye(links))
    serving, allowed = rng.uniform(2, 9, (slots, links)), np.ones((slots, links), bool)
    problem = Problem(
        serving, cross, "max_sum", "time", rng.uniform(1, 2, links), np.zeros(links), allowed
    )
    return replace(problem, **changes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("slots", "layers", "size"),
    [(1, 1, 16), (7, 1, 48), (20, 1, 80), (5, 5, 64), (4, 1, 32), (9, 1, 112)],
)
def test_slot_products(dtype, slots, layers, size):
    rng = np.random.default_rng(0)
    x, matrices = rng.random((slots, size), dtype), rng.random((layers, size, size), dtype)
    out = np.ones_like(x)
    add_slot_products(out, x, matrices)
    np.testing.assert_allclose(out, 1 + (x[:, None] @ matrices)[:, 0], rtol=1e-5)


@pytest.mark.parametrize(
    "changes", [{}, {"domain": "frequency"}, {"domain": "frequency", "level": True}]
)
@pytest.mark.parametrize("links", [3, 8, 21])
def test_the_structured_newton_step_solves_the_dense_system(changes, links):
    rng = np.random.default_rng(0)
    problem = problem_of(rng, links, 3, **changes)
    method, weights = InteriorPoint(problem, 0, 0), rng.random((3, links))
    variables, rows = method.variables, method.rows
    x, variables["damping"] = rng.random((2, *variables.shape))
    for name in ("price", "slack", "excess", "lift"):
        rows[name] = rng.random(len(rows))
    variables["coupled"], variables["matters"] = rng.random(x.shape) < 0.8, True
    rows["alpha"] = 1
    rows["binds"], price, kept = True, rows["price"], variables["coupled"].ravel()

    def state(at):
        power = np.exp(at) * np.ones((3, 1))
        return power, 1 + np.einsum("st,str->sr", power, problem.cross)

    def values(at):
        power, interference = state(at)
        rates = (weights * (at - np.log(interference))).sum(axis=0)
        return np.concatenate([rates, 1 - power.mean(axis=0)])[: len(rows)]

    def jacobian_at(at):  # by complex steps, which are exact
        return np.array([values(at + 1e-20j * unit).imag * 1e20 for unit in units]).T

    units = np.eye(x.size).reshape(-1, *x.shape)
    jacobian = jacobian_at(x)
    hessian = np.array(
        [price @ (jacobian_at(x - h) - jacobian_at(x + h)) / 2e-5 for h in 1e-5 * units]
    )
    slope = price @ jacobian
    variables["benefit"] = (price[:links] * weights).reshape(-1, *x.shape).sum(axis=0)
    variables["cost"] = variables["benefit"] - slope.reshape(x.shape)
    d_t = NewtonSystem(problem.cross, len(x), len(rows)).step(
        variables, rows, (weights, *state(x)), 0.3
    )

    d_x, d_price = variables["step"].ravel(), rows["step"]
    stationarity = (hessian + np.diag(variables["damping"].ravel())) @ d_x - d_price @ jacobian
    np.testing.assert_allclose(stationarity[kept], slope[kept], atol=1e-6)
    moved = jacobian @ d_x + rows["slack"] / price * d_price - rows["lift"] * d_t
    np.testing.assert_allclose(moved, 0.3 / price - rows["excess"], atol=1e-6)
    assert rows["lift"] @ (price + d_price) == pytest.approx(1) and not d_x[~kept].any()


def test_the_ascent_is_adam_on_the_amplitudes():
    rng = np.random.default_rng(0)
    problem = problem_of(rng, 5, 3)
    amplitude, mean, square = rng.uniform(0.5, 0.7, (3, 5)), 0, 0
    settings = AdamSettings(
        4, 0.1, step_decay=2.0, floor=0.0, floor_decay=3.0, beta1=0.5, beta2=0.9
    )
    last = ascend(problem, amplitude**2, settings).last
    for step in range(3):
        value = problem.value(problem.rates(amplitude**2))
        nudged = amplitude + 1e-7 * np.eye(15).reshape(-1, 3, 5)
        slope = np.reshape([problem.value(problem.rates(v**2)) / value - 1 for v in nudged], (3, 5))
        mean, square = 0.5 * mean + 0.5 * slope, 0.9 * square + 0.1 * slope**2
        unbiased = mean / (1 - 0.5 ** (step + 1)) / np.sqrt(square / (1 - 0.9 ** (step + 1)))
        amplitude = np.clip(amplitude + 0.1 * (1 - step / 4) ** 2 * unbiased, 0, 1)
    np.testing.assert_allclose(last, amplitude**2, atol=1e-4)


@pytest.mark.parametrize("ripple", [0.03, 1.0])
def test_the_ascent_reports_true_rates_whether_or_not_the_segments_share_their_gains(ripple):
    rng = np.random.default_rng(0)
    problem = problem_of(rng, 20, 12, domain="frequency", objective="max_min")
    cross = problem.cross[0] * np.exp(ripple * rng.standard_normal(problem.cross.shape))
    problem = replace(problem, cross=cross)
    ascent = ascend(problem, problem.random_start(0), fast.MAX_MIN["frequency"])
    assert ascent.history[-1] == pytest.approx(problem.value(problem.rates(ascent.best)), rel=1e-5)
    sparse = cross * (rng.random((20, 20)) < 0.1)  # unreported links say nothing of the ripple
    for gains in (cross, sparse):
        assert (len(_shared_gains(gains.astype(np.float32))) == 1) == (ripple < 0.1)


@pytest.mark.parametrize("seed", range(10))
def test_the_best_block_is_the_best_of_all_blocks(seed):
    rng = np.random.default_rng(seed)
    linear, factor = rng.normal(1, 2, 9), rng.uniform(0.7, 1.4, (9, SCORED))
    penalty, free = rng.random(SCORED), np.arange(9) != seed
    worth = {
        (a, b): linear[a:b].sum() - penalty @ factor[a:b].prod(axis=0)
        for a in range(9)
        for b in range(a + 1, min(a + 4, 9) + 1)
        if free[a:b].all()
    }
    segments, links = np.zeros(9, SEGMENT), np.zeros(SCORED, LINK)
    segments["linear"], segments["free"], links["penalty"] = linear, free, penalty
    found = _best_block(segments, np.vstack([factor, penalty]), links, np.arange(SCORED), 4.0)
    assert found[1:] == max(worth, key=worth.get)


def test_algorithm_3_on_an_example_worked_by_hand():
    rates = np.array([[0.01, 4, 1, 3, 2], [5, 1, 3, 0.5, 0.5]]).T
    order, kept = blocks.contiguous_blocks(np.expm1(rates), keep=0.75)
    # Link 0 has the lowest SINR, so it sets the order: its rates become 4 3 2 1 0, link 1's
    # 1 .5 .5 3 5. Three quarters takes three segments of link 0, and two of link 1.
    assert order.tolist() == [1, 3, 4, 2, 0]
    assert kept.T.tolist() == [[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]]
