"""A cell's part of an objective, as a function of its own rate. The per-cell tracks use it.

Sums such as Σ ln R fall into parts exactly. A minimum or a delay does not, so there a smooth
utility that favours the same UAVs stands in. Scores never use these.
"""

import math
from typing import NamedTuple

from numba import float32, njit

from uav_env.radio.series import fast_log

CORNER_SE = 0.1
"""`marginal_utility` rounds the corner at the QoS floor over about this many bit/s/Hz."""


class CellUtility(NamedTuple):
    """The weights of the terms of a utility of the spectral efficiency R:

        linear R − shortfall max(floor − R, 0) + logarithm ln(R + offset)
                 − inverse_square ÷ (R + offset)²

    The whole is multiplied by (the UAVs in the cell) ^ `queue_exponent`.
    """

    linear: float = 0.0
    shortfall: float = 0.0
    floor: float = 0.0
    logarithm: float = 0.0
    inverse_square: float = 0.0
    offset: float = 1.0
    queue_exponent: float = 0.0
    pooled: bool = False  # whether R is the cell's sum rate; otherwise each UAV has a utility
    ground_penalty: float = 0.0  # for each UAV, on the ground users' loss above their budget
    ground_price: float = 0.0  # the typical slope of that penalty, for each bit/s/Hz

    def as_floats(self) -> "CellUtility":
        """Return the same weights as floats, so that one compiled kernel serves all."""
        floats: list = [float(value) for value in self]
        return CellUtility(*floats)


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def utility(weights: CellUtility, se: float) -> float:
    """Return the utility of a spectral efficiency, before the weight of the queue."""
    shifted = se + weights.offset
    return (
        weights.linear * se
        - weights.shortfall * max(weights.floor - se, 0.0)
        + weights.logarithm * fast_log(float32(shifted))
        - weights.inverse_square / (shifted * shifted)
    )


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def marginal_utility(weights: CellUtility, se: float) -> float:
    """Return the slope of `utility`, with its corner rounded."""
    inverse = 1 / (se + weights.offset)
    above = (se - weights.floor) / CORNER_SE
    below_floor = (1 - above / math.sqrt(1 + above * above)) / 2
    return (
        weights.linear
        + weights.shortfall * below_floor
        + weights.logarithm * inverse
        + 2 * weights.inverse_square * inverse**3
    )
