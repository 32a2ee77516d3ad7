"""The multipliers λ of the ascent, which chase the objective.

They rise for a link below its target rate and fall for one above it. Each function sets
`pull[0]` to them, and returns the objective, or `INFEASIBLE` if a floor is missed.
"""

import math

import numpy as np
from numba import float32

from baselines.numerics.arrays import record
from baselines.numerics.jit import inner
from uav_env.arrays import Array

LINK = record(
    weight=float,
    floor=float,
    rate=float,
    gathered=float,  # the part of log λ that past shortfalls have built up
)
INFEASIBLE = -1e300
FLOOR_MARGIN = 0.007  # aim this share above a floor


@inner
def steer_to_equal(links: Array, pull: Array, integral: float, proportional: float) -> float:
    # The target is the mean weighted by the last multipliers. A plain mean would be held
    # up by a link that disturbs nobody, and then all the others would look equally far behind.
    worst, total, shares, highest = 1e300, 0.0, 1e-300, -1e300
    for index in range(len(links)):
        link = links[index]
        worst, highest = min(worst, link.weight * link.rate), max(highest, link.gathered)
        total += pull[0, index] * link.rate
        shares += pull[0, index] / link.weight
    target = max(max(total / shares, worst), 1e-300)
    for index in range(len(links)):
        link = links[index]
        error = min(max(1 - link.weight * link.rate / target, -0.5), 0.5)
        link.gathered = max(link.gathered - highest + integral * error, -40.0)
        pull[0, index] = link.weight * np.exp(float32(link.gathered + proportional * error))
    return worst


@inner
def steer_to_floors(links: Array, pull: Array, integral: float, proportional: float) -> float:
    total, feasible = 0.0, True
    for index in range(len(links)):
        link, boost = links[index], 0.0
        total += link.weight * link.rate
        if link.floor > 0:
            feasible &= link.rate >= link.floor * (1 + 1e-5)  # room for single precision
            error = min(max(1 - link.rate / (link.floor * (1 + FLOOR_MARGIN)), -0.5), 0.5)
            link.gathered = min(max(link.gathered + integral * error, 0.0), 12.0)
            boost = link.gathered + proportional * error
        pull[0, index] = link.weight * np.exp(float32(boost)) if boost > 0 else link.weight
    return total if feasible else INFEASIBLE


@inner
def steer_to_fair(links: Array, pull: Array, alpha: float) -> float:
    utility = 0.0
    for index in range(len(links)):
        link = links[index]
        rate = max(link.rate, 1e-30)
        log_rate = math.log(rate)
        slope = 1 / rate if alpha == 1 else math.exp(min(-alpha * log_rate, 600.0))
        pull[0, index] = link.weight * min(slope, 1e26)
        utility += link.weight * (log_rate if alpha == 1 else slope * rate / (1 - alpha))
    return utility


@inner
def normalise(links: Array, pull: Array) -> None:
    """Scale the multipliers so that gradients suit single precision, however low the rates."""
    total = 1e-30
    for index in range(len(links)):
        total += pull[0, index] * links[index].rate
    for index in range(len(links)):
        pull[0, index] *= len(links) / total
