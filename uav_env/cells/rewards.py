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
        self._se = np.zeros((networks, setup.cells + 1, setup.rows))  # see `_silence_each_cell`
        self._room = np.empty((2 * setup.actions.segments + 1, setup.rows))

    def begin_interval(self, network: int, rows: Array) -> None:
        self._parts[network] = 0
        self._parts[network, WEIGHT] = rows["queue"] ** self._weights.queue_exponent

    def rewards(
        self, links: Links, power_mw: Array, rows: Rows, networks: Networks, quiet_se: Array | None
    ) -> Array:
        """Return [network, cell] for the TTI just played. `quiet_se` is that of `Ground`."""
        setup, se, weights = self._setup, self._se, self._weights
        reward, ttis = np.zeros((len(rows), setup.cells)), setup.actions.ttis
        gains = links.cross, links.serving, links.heard
        _silence_each_cell(*gains, power_mw, rows, self._bound, se, self._room)
        if setup.scenario.has_outer_loop:
            self._parts[:, :WEIGHT] = 0
        _add_parts(se, rows, weights, ttis, self._parts, reward, self._room)
        if quiet_se is not None and weights.ground_penalty:
            penalty, budget = weights.ground_penalty, setup.scenario.ground.budget
            _charge_for_ground(se, rows, networks, quiet_se, penalty, budget, ttis, reward)
        return reward


@vector_stage
def _sends(rows: Rows, cell: int, per_cell: int) -> bool:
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
    rows: Rows,
    bound: RateBound,
    se: Array,
    room: Array,
) -> None:
    """Fill se[network, c, row] with the rates if the sending cell c were silent.

    The last c silences nobody. A silenced cell's own entries mean nothing.
    """
    _, segments, size = heard.shape
    cells = se.shape[1] - 1
    per_cell, signal, rest, product = size // cells, room[:segments], room[segments:-1], room[-1]
    for n in range(len(rows)):
        for s in range(segments):
            for i in range(size):
                signal[s, i] = serving[n, s, i] * power_mw[n, i, s]
        _rates(signal, heard[n], cross[n, 0], power_mw[n, 0], 0.0, bound, product, se[n, cells])
        for c in range(cells):
            if not _sends(rows[n], c, per_cell):
                continue
            last, left = (c + 1) * per_cell - 1, heard[n]
            for tx in range(c * per_cell, last):
                for s in range(segments):
                    for i in range(size):
                        rest[s, i] = left[s, i] - power_mw[n, tx, s] * cross[n, tx, s, i]
                left = rest
            _rates(signal, left, cross[n, last], power_mw[n, last], 1.0, bound, product, se[n, c])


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
    se: Array, rows: Rows, weights: CellUtility, ttis: int, parts: Array, reward: Array, room: Array
) -> None:
    """Add the growth of each cell's own parts to reward[network, cell], less its harm."""
    cells, size = reward.shape[1], rows.shape[1]
    per_cell, counted, change, value = size // cells, room[0], room[1], room[2]
    for n in range(len(rows)):
        part, actual = parts[n], se[n, cells]
        for i, row in enumerate(rows[n]):  # what a bit/s/Hz in this TTI adds to a mean rate
            counted[i] = row.sending * (1 if weights.pooled else row.sharers) / ttis
            change[i] = counted[i] * actual[i]
        for c in range(cells):
            for i in range(c * per_cell, (c + 1) * per_cell):
                pools = weights.pooled and i == c * per_cell and _sends(rows[n], c, per_cell)
                part[SHARE_OF_INTERVAL, i] += (pools if weights.pooled else counted[i] > 0) / ttis
        _values(part, change, weights, per_cell, value)
        for i in range(size):
            reward[n, i // per_cell] += value[i] - part[VALUE, i]
            part[EARNED, i] += change[i]
            part[VALUE, i] = value[i]

        for c in range(cells):
            if not _sends(rows[n], c, per_cell):
                continue
            for i in range(size):
                change[i] = counted[i] * (se[n, c, i] - actual[i])
            change[c * per_cell : (c + 1) * per_cell] = 0.0
            _values(part, change, weights, per_cell, value)
            harm = 0.0
            for i in range(size):
                harm += value[i] - part[VALUE, i]
            reward[n, c] -= harm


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
    rows: Rows,
    networks: Networks,
    quiet_se: Array,
    penalty: float,
    budget: float,
    ttis: int,
    reward: Array,
) -> None:
    """Take off each cell's reward the part of the ground users' penalty that it alone caused."""
    cells = reward.shape[1]
    for n, network in enumerate(networks):
        excess, uavs, quiet = network.interval_cost - network.elapsed * budget, 0, 0.0
        for i, row in enumerate(rows[n]):
            uavs += row.sharers > 0
            quiet += row.ground * quiet_se[n, i]
        for c in range(cells * (excess > 0)):
            if _sends(rows[n], c, rows.shape[1] // cells):
                taken = 0.0
                for i, row in enumerate(rows[n]):
                    taken += row.ground * (se[n, c, i] - se[n, cells, i])
                reward[n, c] -= penalty * uavs * min(taken / quiet / ttis, excess)
