"""The reward "harm": what a cell's own part of the objective gained, less what it cost the others.

A part is (the share of the interval in which it had bits to send) × utility(its mean rate over
that time). The cost is what the other cells' parts would have gained had this cell been silent in
this TTI. Rates are the rate model's bound, so under link adaptation they are Shannon's.

An outer loop of link adaptation loses blocks whenever the SINR jumps, so there it must not pay to
take turns in time: each TTI is judged by its own rates alone.
"""

import math

import numpy as np

from uav_env.arrays import Array
from uav_env.engine.links import Links
from uav_env.engine.setup import Setup
from uav_env.engine.state import Networks, Rows
from uav_env.engine.utilities import CellUtility, utility
from uav_env.kernels import vector_stage
from uav_env.radio.link import SEGMENTS_A_LOGARITHM, RateBound
from uav_env.radio.series import wide_log

# What is kept for each row over an interval, as the planes of `parts`.
EARNED, SHARE_OF_INTERVAL, VALUE, WEIGHT = range(4)


class Harm:
    """Keeps each row's part of the objective over an interval, in a batch of networks."""

    def __init__(self, setup: Setup, networks: int, weights: CellUtility, bound: RateBound) -> None:
        self._weights, self._bound, self._setup = weights, bound, setup
        self._parts = np.zeros((networks, WEIGHT + 1, setup.rows))
        self._se = np.zeros((setup.cells + 1, setup.rows))  # see `_silence_each_cell`
        self._room = np.empty((2 * setup.actions.segments + 1, setup.rows))

    def begin_interval(self, network: int, rows: Array) -> None:
        self._parts[network] = 0
        self._parts[network, WEIGHT] = rows["queue"] ** self._weights.queue_exponent

    def rewards(
        self, links: Links, power_mw: Array, rows: Rows, networks: Networks, quiet_se: Array | None
    ) -> Array:
        """Return [network, cell] for the TTI just played. `quiet_se` is that of `Ground`."""
        scenario, reward = self._setup.scenario, np.zeros((len(rows), self._setup.cells))
        if scenario.has_outer_loop:
            self._parts[:, :WEIGHT] = 0
        _reward_cells(
            (links.cross, links.serving, links.heard, power_mw),
            (rows, networks, np.zeros(rows.shape) if quiet_se is None else quiet_se.copy()),
            (self._bound, self._weights, scenario.ground.budget, self._setup.actions.ttis),
            (self._parts, self._se, self._room),
            reward,
        )
        return reward


@vector_stage
def _reward_cells(radio: tuple, state: tuple, settings: tuple, kept: tuple, reward: Array) -> None:
    """Fill reward[network, cell]. Each network goes through all steps while it is in the cache."""
    cross, serving, heard, power_mw = radio
    rows, networks, quiet_se = state
    bound, weights, budget, ttis = settings
    parts, se, room = kept
    # Backwards, since the gains that the engine read last are the ones still in the cache.
    for n in range(len(rows) - 1, -1, -1):
        _silence_each_cell(cross[n], serving[n], heard[n], power_mw[n], rows[n], bound, se, room)
        _add_parts(se, rows[n], weights, ttis, parts[n], reward[n], room)
        excess = networks[n].interval_cost - networks[n].elapsed * budget
        if weights.ground_penalty and excess > 0:
            _charge_for_ground(se, rows[n], quiet_se[n], weights, excess, ttis, reward[n])


@vector_stage
def _sends(rows: Array, cell: int, per_cell: int) -> bool:
    sends = False
    for i in range(cell * per_cell, (cell + 1) * per_cell):
        sends |= rows[i].sending
    return sends


@vector_stage
def _silence_each_cell(
    cross: Array,
    serving: Array,
    heard: Array,
    power_mw: Array,
    rows: Array,
    bound: RateBound,
    se: Array,
    room: Array,
) -> None:
    """Fill se[c, row] with the rates if the sending cell c were silent.

    The last c silences nobody. A silenced cell's own entries mean nothing.
    """
    (segments, size), cells = heard.shape, len(se) - 1
    per_cell, signal, rest, product = size // cells, room[:segments], room[segments:-1], room[-1]
    for s in range(segments):
        for i in range(size):
            signal[s, i] = serving[s, i] * power_mw[i, s]
    _rates(signal, heard, cross[0], power_mw[0], 0.0, bound, product, se[cells])
    for c in range(cells):
        if not _sends(rows, c, per_cell):
            continue
        last, left = (c + 1) * per_cell - 1, heard
        for tx in range(c * per_cell, last):
            for s in range(segments):
                for i in range(size):
                    rest[s, i] = left[s, i] - power_mw[tx, s] * cross[tx, s, i]
            left = rest
        _rates(signal, left, cross[last], power_mw[last], 1.0, bound, product, se[c])


@vector_stage
def _rates(
    signal: Array,
    heard: Array,
    cross: Array,
    power_mw: Array,
    removed: float,
    bound: RateBound,
    product: Array,
    se: Array,
) -> None:
    """Fill se[row] with the rates when one sender's interference is `removed` from `heard`.

    This is `radio.link`'s rate in one pass, with a logarithm that runs in vectors.
    """
    segments, size = signal.shape
    se[:] = 0.0
    for first in range(0, segments, SEGMENTS_A_LOGARITHM):
        product[:] = 1.0
        for s in range(first, min(first + SEGMENTS_A_LOGARITHM, segments)):
            sent_mw = removed * power_mw[s]
            for i in range(size):
                sinr = signal[s, i] / max(heard[s, i] - sent_mw * cross[s, i], 1.0)
                product[i] *= 1 + min(sinr, bound.max_sinr) if sinr >= bound.min_sinr else 1.0
        for i in range(size):
            se[i] += wide_log(product[i]) * (bound.slope / math.log(2) / segments)


@vector_stage
def _add_parts(
    se: Array, rows: Array, weights: CellUtility, ttis: int, part: Array, reward: Array, room: Array
) -> None:
    """Add the growth of each cell's own parts to reward[cell], less its harm."""
    cells, size = len(reward), len(rows)
    per_cell, actual, counted, change, value = size // cells, se[cells], room[0], room[1], room[2]
    for i, row in enumerate(rows):
        counted[i] = row.sending * (1 if weights.pooled else row.sharers) / ttis
        change[i] = counted[i] * actual[i]
        if not weights.pooled:
            part[SHARE_OF_INTERVAL, i] += row.sending / ttis
        elif i % per_cell == 0:
            part[SHARE_OF_INTERVAL, i] += _sends(rows, i // per_cell, per_cell) / ttis
    _values(part, change, weights, per_cell, value)
    for i in range(size):
        reward[i // per_cell] += value[i] - part[VALUE, i]
        part[EARNED, i] += change[i]
        part[VALUE, i] = value[i]

    for c in range(cells):
        if not _sends(rows, c, per_cell):
            continue
        for i in range(size):
            change[i] = counted[i] * (se[c, i] - actual[i])
        change[c * per_cell : (c + 1) * per_cell] = 0.0
        _values(part, change, weights, per_cell, value)
        harm = 0.0
        for i in range(size):
            harm += value[i] - part[VALUE, i]
        reward[c] -= harm


@vector_stage
def _values(part: Array, change: Array, weights: CellUtility, per_cell: int, value: Array) -> None:
    """Fill value[row] with the parts after this change in what each row has earned.

    Where a cell's UAVs are pooled, its first row stands for all; `change` is moved there.
    """
    if weights.pooled and per_cell > 1:
        for first in range(0, len(change), per_cell):
            for i in range(first + 1, first + per_cell):
                change[first] += change[i]
                change[i] = 0.0
    for i in range(len(value)):
        time = part[SHARE_OF_INTERVAL, i]
        mean_se = max(part[EARNED, i] + change[i], 0.0) / max(time, 1e-9)
        value[i] = time * part[WEIGHT, i] * utility(weights, mean_se)


@vector_stage
def _charge_for_ground(
    se: Array,
    rows: Array,
    quiet_se: Array,
    weights: CellUtility,
    excess: float,
    ttis: int,
    reward: Array,
) -> None:
    """Charge each cell for as much of the ground users' `excess` loss as it alone caused."""
    cells, uavs, quiet = len(reward), 0, 0.0
    for i, row in enumerate(rows):
        uavs += row.sharers > 0
        quiet += row.ground * quiet_se[i]
    for c in range(cells):
        if _sends(rows, c, len(rows) // cells):
            taken = 0.0
            for i, row in enumerate(rows):
                taken += row.ground * (se[c, i] - se[cells, i])
            reward[c] -= weights.ground_penalty * uavs * min(taken / quiet / ttis, excess)
