"""What an interval is worth, and the rewards that add up to it."""

import math
from typing import Literal, TypeAlias, get_args

from numba import njit

from uav_env.arrays import Array

Objective: TypeAlias = Literal["max_sum_qos", "max_min", "max_sum", "proportional_fair", "delay"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
MAX_SUM_QOS, MAX_MIN, MAX_SUM, PROPORTIONAL_FAIR, DELAY = range(len(OBJECTIVES))

QOS_PENALTY = 10.0
"""What each bit/s/Hz below the QoS floor costs in "max_sum_qos"."""

FAIR_OFFSET = 0.01
"""Added to a spectral efficiency before its logarithm, so that silence costs a finite amount."""


@njit(cache=True)
def interval_value(
    objective: int, se: Array, scheduled: Array, sending: Array, elapsed: float, qos: float
) -> float:
    """Return the objective of the interval so far.

    `se` is each row's spectral efficiency so far, averaged over the whole interval, and `elapsed`
    the share of the interval gone. The value is `elapsed` times the objective of `se / elapsed`.
    A UAV that has finished its upload is owed neither the minimum nor the floor.
    """
    total, worst = 0.0, math.inf
    for row in range(len(se)):
        if not scheduled[row]:
            continue
        if objective == PROPORTIONAL_FAIR:
            total += elapsed * math.log(se[row] / elapsed + FAIR_OFFSET)
        else:
            total += se[row]
        if sending[row]:
            worst = min(worst, se[row])
            if objective == MAX_SUM_QOS:
                total -= QOS_PENALTY * max(elapsed * qos - se[row], 0.0)
    if objective == MAX_MIN:
        return worst if worst < math.inf else 0.0
    return total
