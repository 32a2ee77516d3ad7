"""Each tuned kernel against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from baselines.solvers import blocks, cholesky
from baselines.solvers.ascent import Schedule, ascend
from baselines.solvers.block_search import SCORED, _best_block
from baselines.solvers.newton import NewtonSystem
from baselines.solvers.problem import Problem
from baselines.solvers.products import add_slot_products


def problem_of(rng, links, slots, **changes):
    cross = rng.exponential(size=(slots, links, links)) * (1 - np.eye(links))
    serving, allowed = rng.uniform(2, 9, (slots, links)), np.ones((slots, links), bool)
    problem = Problem(
        serving, cross, "max_sum", "time", rng.uniform(1, 2, links), np.zeros(links), allowed
    )
    return replace(problem, **changes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("slots", "layers", "size"), [(1, 1, 16), (7, 1, 48), (20, 1, 80), (5, 5, 64), (4, 1, 32)]
)
def test_slot_products(dtype, slots, layers, size):
    rng = np.random.default_rng(0)
    x, matrices = rng.random((slots, size), dtype), rng.random((layers, size, size), dtype)
    out = np.ones_like(x)
    add_slot_products(out, x, matrices)
    np.testing.assert_allclose(out, 1 + (x[:, None] @ matrices)[:, 0], rtol=1e-5)


@pytest.mark.parametrize("size", [8, 24, 56])
def test_cholesky_solves(size):
    rng = np.random.default_rng(0)
    root, right = rng.normal(size=(2 * size, size)), rng.normal(size=(1, size))
    matrix, pivots, solution = np.zeros((1, size, size)), np.zeros((1, size)), right.copy()
    cholesky.add_gram(matrix[0], root, root)
    cholesky.factor(matrix[0], pivots[0])
    cholesky.forward(matrix, pivots, solution)
    cholesky.backward(matrix, pivots, solution)
    np.testing.assert_allclose(solution[0], np.linalg.solve(root.T @ root, right[0]), atol=1e-10)


@pytest.mark.parametrize(
    "changes", [{}, {"domain": "frequency"}, {"domain": "frequency", "level": True}]
)
def test_the_structured_newton_step_solves_the_dense_system(changes):
    rng = np.random.default_rng(0)
    system = NewtonSystem(problem_of(rng, 8, 3, **changes))
    system.weights[:] = rng.random((3, 8))
    x, residual, barrier = rng.random((3, system.count, 8))
    price, softness, right, lift = rng.random((4, system.rows))

    def derivative(function):
        steps = 1e-5 * np.eye(x.size).reshape(-1, *x.shape)
        return np.array([(function(x + h) - function(x - h)).ravel() / 2e-5 for h in steps]).T

    def gradient(at):
        system.evaluate(at)
        return system.gradient(price)

    jacobian, hessian = derivative(system.evaluate), -derivative(gradient)
    np.testing.assert_allclose(gradient(x).ravel(), price @ jacobian, atol=1e-7)
    system.factorize(price, barrier, softness)
    d_x, d_price, d_t = system.solve(residual, right, lift, 0.3)
    stationarity = (hessian + np.diag(barrier.ravel())) @ d_x.ravel() - jacobian.T @ d_price
    np.testing.assert_allclose(stationarity, residual.ravel(), atol=1e-6)
    np.testing.assert_allclose(
        jacobian @ d_x.ravel() + softness * d_price - lift * d_t, right, atol=1e-6
    )
    assert lift @ d_price == pytest.approx(0.3)


def test_the_ascent_is_adam_on_the_amplitudes():
    rng = np.random.default_rng(0)
    problem = problem_of(rng, 5, 3)
    amplitude, mean, square = rng.uniform(0.5, 0.7, (3, 5)), 0, 0
    _, last, _ = ascend(
        problem, amplitude**2, Schedule(4, step=0.1, floor=0.0, momentum=0.5, memory=0.9)
    )
    for step in range(3):
        value = problem.value(problem.rates(amplitude**2))
        nudged = amplitude + 1e-7 * np.eye(15).reshape(-1, 3, 5)
        slope = np.reshape([problem.value(problem.rates(v**2)) / value - 1 for v in nudged], (3, 5))
        mean, square = 0.5 * mean + 0.5 * slope, 0.9 * square + 0.1 * slope**2
        unbiased = mean / (1 - 0.5 ** (step + 1)) / np.sqrt(square / (1 - 0.9 ** (step + 1)))
        amplitude = np.clip(amplitude + 0.1 * (1 - step / 4) ** 2 * unbiased, 0, 1)
    np.testing.assert_allclose(last, amplitude**2, atol=1e-4)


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
    assert _best_block(linear, factor, penalty, np.arange(SCORED), free, 4)[1:] == max(
        worth, key=worth.get
    )


def test_algorithm_3_on_an_example_worked_by_hand():
    rates = np.array([[0.01, 4, 1, 3, 2], [5, 1, 3, 0.5, 0.5]]).T
    order, kept = blocks.contiguous_blocks(np.expm1(rates), keep=0.75)
    # Link 0 has the lowest SINR, so it sets the order: its rates become 4 3 2 1 0, link 1's
    # 1 .5 .5 3 5. Three quarters takes three segments of link 0, and two of link 1.
    assert order.tolist() == [1, 3, 4, 2, 0]
    assert kept.T.tolist() == [[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]]
