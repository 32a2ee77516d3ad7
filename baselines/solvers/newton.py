"""The Newton system of a condensed program, built and solved through its structure.

With x = log p and Π_ij = F_ji p_j / I_i, the Hessian is one N × N block per slot,
diag(Πᵀμ) - Πᵀ diag(μ) Π. Only the rate rows, and in frequency the budget rows, couple the slots:
we factor the blocks, and then their Schur complement. With one power per link there is one block.

N is padded to a multiple of 8. A padded or forbidden variable has p = 0 and takes no step.
"""

import numpy as np

from baselines.solvers.cholesky import add_gram, backward, factor, forward
from baselines.solvers.lanes import DOUBLES, aligned, kernel, load, padded, round_up, store
from baselines.solvers.problem import Problem
from baselines.solvers.products import add_slot_products
from uav_env.arrays import Array


class NewtonSystem:
    """Rows are c_i = Σ_s weights_is (x_is - log I_is), then any budgets, 1 - mean_s p_is."""

    def __init__(self, problem: Problem) -> None:
        self.size = size = round_up(problem.links, 8)
        self.rows = rows = size * (2 if problem.shares_budget and not problem.level else 1)
        self.count = count = 1 if problem.level else problem.slots
        self._cross = padded(problem.cross, (len(problem.cross), size, size))
        self._cross_t = padded(problem.cross.transpose(0, 2, 1), self._cross.shape)
        self.allowed = padded(problem.allowed, (problem.slots, size))
        self.weights, self.power, self._total = aligned((3, problem.slots, size))
        self._blocks, self._pivots = aligned((count, size, size + rows)), aligned((count, size))
        self._schur, self._schur_pivots = aligned((1, rows, rows)), aligned((1, rows))
        self._scratch = aligned((2, size + 1, size))
        self._partial, self._row_steps = aligned((count, size + rows)), aligned((2, 1, rows))

    def evaluate(self, x: Array) -> Array:
        """Move to x[block, link], and return the rows."""
        np.multiply(np.exp(x), self.allowed, out=self.power)
        self._total.fill(1)
        add_slot_products(self._total, self.power, self._cross)
        value = np.empty(self.rows)
        _rows(self.weights, x, self.power, np.log(self._total), value)
        return value

    def gradient(self, price: Array) -> Array:
        """Return the gradient [block, link] of Σ price × rows."""
        gradient, pressure = np.zeros((self.count, self.size)), np.zeros(self.power.shape)
        add_slot_products(pressure, price[: self.size] * self.weights / self._total, self._cross_t)
        _gradient(self.weights, self.power, price, pressure, gradient)
        self._pressure = pressure
        return gradient

    def factorize(self, price: Array, barrier: Array, softness: Array) -> None:
        """Factor K = Hessian + diag(barrier), and J K⁻¹ Jᵀ + diag(softness). Follows `gradient`."""
        _factorize(
            (self._cross, self._cross_t, self.weights, self.power, self._total, self._pressure),
            price,
            barrier,
            softness,
            (self._blocks, self._pivots, self._schur[0], self._schur_pivots[0]),
            self._scratch,
        )

    def solve(
        self, residual: Array, right: Array, lift: Array, lift_gap: float
    ) -> tuple[Array, Array, float]:
        """Return dx, dλ and dt from these equations; the last holds only if there is a lift.

        K dx - Jᵀ dλ = residual;  J dx + softness dλ - lift dt = right;  liftᵀ dλ = lift_gap.
        """
        d_t = _solve(
            (self._blocks, self._pivots, self._schur, self._schur_pivots),
            residual,
            right,
            lift,
            lift_gap,
            self._partial,
            self._row_steps,
        )
        return self._partial[:, : self.size], self._row_steps[0, 0], d_t


@kernel
def _rows(weights: Array, x: Array, power: Array, log_total: Array, value: Array) -> None:
    slots, size = weights.shape
    for link in range(size):
        rate = spent = 0.0
        for slot in range(slots):
            rate += weights[slot, link] * (x[min(slot, len(x) - 1), link] - log_total[slot, link])
            spent += power[slot, link]
        value[link] = rate
        if len(value) > size:
            value[size + link] = 1 - spent / slots


@kernel
def _gradient(weights: Array, power: Array, price: Array, pressure: Array, out: Array) -> None:
    """Turn `pressure` from Σ_i μ_i F_ji / I_i into the Hessian's diag(Πᵀμ) plus budget terms."""
    slots, size = weights.shape
    for slot in range(slots):
        block = slot % len(out)
        for link in range(size):
            budget = price[size + link] / slots if len(price) > size else 0.0
            pressure[slot, link] = (pressure[slot, link] + budget) * power[slot, link]
            out[block, link] += price[link] * weights[slot, link] - pressure[slot, link]


@kernel
def _factorize(
    point: tuple, price: Array, barrier: Array, softness: Array, factors: tuple, scratch: Array
) -> None:
    blocks, pivots, schur, schur_pivots = factors
    count, size = barrier.shape
    _clear(schur)
    for index in range(count):
        block = blocks[index]
        _clear(block)
        for slot in range(index, len(point[2]), count):
            _add_slot(block, slot, point, price, scratch)
        for link in range(size):
            block[link, link] += barrier[index, link]
        factor(block, pivots[index])
        add_gram(schur, block[:, size:], block[:, size:])
    for row in range(len(softness)):
        schur[row, row] += softness[row]
    factor(schur, schur_pivots)


@kernel
def _add_slot(block: Array, slot: int, point: tuple, price: Array, scratch: Array) -> None:
    """Add one slot's Hessian to block[:, :N], and the gradients of the rows to block[:, N:]."""
    all_cross, all_cross_t, weights, power, total, pressure = point
    cross, cross_t = all_cross[slot % len(all_cross)], all_cross_t[slot % len(all_cross)]
    slots, size = weights.shape
    share, scaled = scratch[0], scratch[1]  # Π and -μΠ; one more row holds weights / I
    heard = 0
    for rx in range(size):
        inverse, mu = 1 / total[slot, rx], price[rx] * weights[slot, rx]
        share[size, rx] = weights[slot, rx] * inverse
        if mu > 0:
            for tx in range(0, size, DOUBLES):
                part = inverse * load(cross_t, rx, tx) * load(power, slot, tx)
                store(share, heard, tx, part)
                store(scaled, heard, tx, -mu * part)
            heard += 1
    add_gram(block, share[:heard], scaled[:heard])
    for tx in range(size):
        sent = power[slot, tx]
        for rx in range(0, size, DOUBLES):
            loss = sent * load(cross, tx, rx) * load(share, size, rx)
            store(block, tx, size + rx, load(block, tx, size + rx) - loss)
    for tx in range(size):
        block[tx, tx] += pressure[slot, tx]
        block[tx, size + tx] += weights[slot, tx]
        if len(price) > size:
            block[tx, 2 * size + tx] = -power[slot, tx] / slots


@kernel
def _clear(matrix: Array) -> None:
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0.0


@kernel
def _solve(
    factors: tuple,
    residual: Array,
    right: Array,
    lift: Array,
    lift_gap: float,
    partial: Array,
    row_steps: Array,
) -> float:
    blocks, pivots, schur, schur_pivots = factors
    (count, size), rows = residual.shape, len(right)
    _clear(partial)
    for index in range(count):
        for link in range(size):
            partial[index, link] = residual[index, link]
    forward(blocks, pivots, partial)

    d_price, response = row_steps[0, 0], row_steps[1, 0]
    for row in range(rows):
        d_price[row], response[row] = right[row], lift[row]
        for index in range(count):
            d_price[row] += partial[index, size + row]
    for vector in (row_steps[0], row_steps[1]):
        forward(schur, schur_pivots, vector)
        backward(schur, schur_pivots, vector)
    stiffness = 0.0
    for row in range(rows):
        lift_gap -= lift[row] * d_price[row]
        stiffness += lift[row] * response[row]
    d_t = lift_gap / stiffness if stiffness > 0 else 0.0

    for row in range(rows):
        d_price[row] += d_t * response[row]
        for index in range(count):
            partial[index, size + row] = -d_price[row]
    backward(blocks, pivots, partial)
    return d_t
