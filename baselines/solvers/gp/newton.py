"""The Newton step of a condensed program, through its structure.

With x = log p and Π_ij = F_ji p_j / I_i, the Hessian K is one block per slot,
diag(Πᵀμ) - Πᵀ diag(μ) Π. Only the rows, whose Jacobian is J, couple the slots: we factor the
blocks, and then their Schur complement. With one power per link there is one block. We solve:

    K dx - Jᵀ dλ = slope
    J dx + (slack / λ) dλ - lift dt = target / λ - excess
    liftᵀ (λ + dλ) = 1, if any row has a lift

Under alpha-fairness a row's λ slack^α is held instead, which makes the row α times as rigid.

Many powers end up off, or at their limit. Each block is built over the others alone.
"""

import math

import numpy as np

from baselines.numerics.arrays import aligned, round_up
from baselines.numerics.cholesky import add_gram, backward, factor
from baselines.numerics.jit import inner, kernel
from baselines.numerics.simd import DOUBLES
from baselines.solvers.gp.iterate import Point
from uav_env.arrays import Array


class NewtonSystem:
    """The memory of the step. Each block is laid out as [K | Jᵀ | -slope]."""

    def __init__(self, cross: Array, count: int, rows: int) -> None:
        self._cross, size = np.ascontiguousarray(cross), round_up(cross.shape[1], 4)
        columns = round_up(rows + 2, 4) + 4
        self._blocks = aligned((count, size, size + columns))
        self._senders = np.zeros((count, size), np.int64)  # the link of each of a block's rows
        self._columns = np.zeros((count, columns), np.int64)  # the row of each column of its Jᵀ
        self._sizes = np.zeros((count, 3), np.int64)
        self._schur, self._scratch = aligned((2, columns, columns + 4))
        self._vector = aligned((1, size + columns + 4))

    def step(self, variables: Array, rows: Array, point: Point, target: float) -> float:
        """Set the `step` of the coupled variables and of the rows, and return t's.

        It aims each price × slack at the `target`, or at its row's utility.
        """
        layout = self._senders, self._columns, self._sizes
        _lay_out(variables, len(rows), *layout)
        _build(variables, rows, self._cross, point, layout, self._blocks, self._scratch)
        _eliminate(self._blocks, self._columns, self._sizes, self._schur, self._scratch)
        d_t = _solve_rows(rows, target, self._schur, self._vector)
        _solve_variables(variables, rows, self._blocks, layout, self._vector)
        return d_t


@kernel
def _lay_out(variables: Array, rows: int, senders: Array, columns: Array, sizes: Array) -> None:
    """List each block's coupled links, and the rows that they move: rates, then budgets."""
    count, links = variables.shape
    for index in range(count):
        sending = moved = 0
        for link in range(links):
            senders[index, sending], columns[index, moved] = link, link
            sending += variables[index, link].coupled
            moved += variables[index, link].matters
        receiving = moved
        for place in range(sending if rows > links else 0):
            columns[index, moved] = links + senders[index, place]
            moved += 1
        columns[index, moved] = rows  # the slope goes to the Schur complement's right side
        sizes[index, 0], sizes[index, 1], sizes[index, 2] = sending, receiving, moved


@inner
def _fours(size: int) -> int:
    return (size + 3) & -4


@inner
def _clear(matrix: Array, height: int, width: int) -> None:
    for row in range(height):
        for column in range(width):
            matrix[row, column] = 0.0


@kernel
def _build(
    variables: Array,
    rows: Array,
    cross: Array,
    point: Point,
    layout: tuple,
    blocks: Array,
    share: Array,
) -> None:
    """Fill the blocks. `share` takes √μ Π for one slot at a time."""
    (weights, power, interference), (senders, columns, sizes) = point, layout
    slots = len(weights)
    for index in range(len(blocks)):
        block, sending = blocks[index], sizes[index, 0]
        receiving, moved = sizes[index, 1], sizes[index, 2]
        size = _fours(sending)
        _clear(block, size, size + _fours(moved + 1) + 4)
        for slot in range(index, slots, len(blocks)):
            layer, depth = slot % len(cross), 0
            for place in range(receiving):
                rx = columns[index, place]
                weight = weights[slot, rx]
                if weight > 0:
                    inverse = 1 / interference[slot, rx]
                    root = math.sqrt((rows[rx].reward + rows[rx].price) * weight)
                    for own in range(sending):
                        tx = senders[index, own]
                        part = inverse * cross[layer, tx, rx] * power[slot, tx]
                        share[depth, own] = root * part
                        block[own, size + place] += weight * ((tx == rx) - part)
                    for own in range(sending, size + 4):
                        share[depth, own] = 0.0
                    depth += 1
            add_gram(block, share, 0, size, depth, -1.0, (size, size))
        for own in range(sending):
            variable = variables[index, senders[index, own]]
            block[own, own] += variable.cost + variable.damping
            block[own, size + moved] = variable.cost - variable.benefit
            if moved > receiving:
                block[own, size + receiving + own] = -power[index, senders[index, own]] / slots
        for own in range(sending, size):
            block[own, own] = 1.0


@kernel
def _eliminate(blocks: Array, columns: Array, sizes: Array, schur: Array, gram: Array) -> None:
    """Factor the blocks, and sum [J K⁻¹ Jᵀ | -J K⁻¹ slope] over them."""
    _clear(schur, schur.shape[0], schur.shape[1])
    for index in range(len(blocks)):
        size, moved = _fours(sizes[index, 0]), sizes[index, 2]
        width, budgets = _fours(moved + 1), (size + sizes[index, 1], size + moved)
        factor(blocks[index], size, size + width, budgets)
        _clear(gram, width, width + 4)
        add_gram(gram, blocks[index], size, width, size, 1.0, budgets)
        for i in range(moved):
            for j in range(i, moved + 1):
                schur[columns[index, i], columns[index, j]] += gram[i, j]


@kernel
def _solve_rows(rows: Array, target: float, schur: Array, vector: Array) -> float:
    """Set the prices' steps, and return t's."""
    count, size = len(rows), _fours(len(rows))
    missing = 1.0
    for k in range(count):
        row, right = rows[k], schur[k, count]
        row.target = row.utility * row.slack ** (1 - row.alpha) if row.utility > 0 else target
        rigidity, schur[k, count] = row.alpha * row.price, 0.0
        right += row.slack * (1 - 1 / row.alpha)
        schur[k, k] += row.slack / rigidity if row.binds else 1e30
        schur[k, size] = right + row.target / rigidity - row.excess if row.binds else 0.0
        schur[k, size + 1] = row.lift
        missing -= row.lift * row.price
    for k in range(count, size):
        schur[k, k] = 1.0
    factor(schur, size, size + 4, (size, size))
    stiffness = 0.0
    for k in range(count):
        missing -= schur[k, size + 1] * schur[k, size]
        stiffness += schur[k, size + 1] * schur[k, size + 1]
    d_t = missing / stiffness if stiffness > 0 else 0.0
    _clear(vector, 1, size + DOUBLES)
    vector[0, size], vector[0, size + 1] = -1.0, -d_t
    backward(schur, size, size + 4, vector)
    for k in range(count):
        rows[k].step = vector[0, k] if rows[k].binds else 0.0
    return d_t


@kernel
def _solve_variables(
    variables: Array, rows: Array, blocks: Array, layout: tuple, vector: Array
) -> None:
    """Set the coupled variables' steps from the prices' steps, block by block."""
    senders, columns, sizes = layout
    for index in range(len(blocks)):
        size, moved = _fours(sizes[index, 0]), sizes[index, 2]
        width = size + _fours(moved + 1)
        _clear(vector, 1, width + 4)
        for place in range(moved):
            vector[0, size + place] = -rows[columns[index, place]].step
        vector[0, size + moved] = 1.0
        backward(blocks[index], size, width, vector)
        for own in range(sizes[index, 0]):
            variables[index, senders[index, own]].step = vector[0, own]
