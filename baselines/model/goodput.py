"""A smooth model of what link adaptation delivers, for the climb.

A UAV's block covers the segments that it uses, and carries (used ÷ all) × f(effective SINR), but no
more than Shannon's rate. So a segment is either off, or at a power that makes it count as used.
"""

import math
from functools import lru_cache

import numpy as np
from numba import float32

from baselines.numerics.jit import kernel
from uav_env.arrays import NEPERS_PER_DB, Array, from_db
from uav_env.radio import mcs
from uav_env.scenario.parameters import Link

LOWEST_DB, STEP_DB, LEVELS = -40.0, 0.125, 720
SPREAD_DB = 0.7
CAUTION = 0.65  # scales β down: with deep segments in a block, adaptation may stay on a low scheme
SHARPNESS = 16  # of the smooth minimum of a block's rate and Shannon's
LEAST_AMPLITUDE = 1.02 * math.sqrt(mcs.USED_SHARE)  # of a used segment, over the link's largest

NO_BLOCKS = np.empty((4, 0))


@lru_cache(maxsize=16)
def goodput_table(link: Link) -> Array:
    """Return [goodput, its slope by SINR, EESM's β, the share of blocks decoded] by SINR in dB.

    The table's staircase is averaged over a normal error of `SPREAD_DB` in the SINR.
    """
    from scipy.special import ndtr

    level_db = LOWEST_DB + STEP_DB * np.arange(LEVELS)
    reached = ndtr((level_db[:, None] - mcs.thresholds_db(link)) / SPREAD_DB)
    # An outer loop pushes until blocks fail at its target rate, unless it is at the top scheme.
    decoded = 1 - link.block_error_rate * (link.adaptation == "outer_loop")
    carried = np.append(decoded * mcs.EFFICIENCY[:-1], mcs.EFFICIENCY[-1])
    goodput = reached @ np.diff(carried, prepend=0)
    # Below the lowest scheme, a convex tail leads a UAV to gather its power in fewer segments.
    goodput += 0.01 * np.minimum(from_db(level_db - mcs.thresholds_db(link)[0]), 1) ** 2
    slope = np.gradient(goodput, STEP_DB * NEPERS_PER_DB) / from_db(level_db)
    beta = (mcs.BETA[0] + reached[:, 1:] @ np.diff(mcs.BETA)) * CAUTION
    return np.array([goodput, slope, beta, decoded + (1 - decoded) * reached[:, -1]])


@kernel
def carry_blocks(
    table: Array,
    sinr: Array,
    used: Array,
    effective: Array,
    rates: Array,
    slope: Array,
    worth: Array,
) -> None:
    """Turn the first `len(effective)` Shannon `rates` into goodputs, and `slope` into theirs.

    `sinr` is what each [segment, link] would have if it were used. `effective` holds the last
    effective SINRs, which choose β. `worth` becomes what using a segment adds, in `slope`'s unit.
    """
    segments = len(sinr)
    for link in range(len(effective)):
        beta, count, total = _looked_up(table[2], effective[link]), 1e-9, 1e-30
        for segment in range(segments):
            worth[segment, link] = np.exp(float32(-min(sinr[segment, link] / beta, 60.0)))
            count += used[segment, link]
            total += used[segment, link] * worth[segment, link]
        effective[link] = level = max(-beta * math.log(total / count), 1e-9)
        goodput, steepness = _looked_up(table[0], level), _looked_up(table[1], level)
        decoded = _looked_up(table[3], level)
        block, bound = goodput * count / segments, decoded * rates[link] + 1e-30

        ratio = min(block / bound, 10.0) ** SHARPNESS
        shrunk = (1 + ratio) ** (-1 / SHARPNESS)
        rates[link] = block * shrunk
        by_block = math.log(2) * shrunk / (1 + ratio)
        by_bound = decoded * rates[link] / bound * ratio / (1 + ratio)
        for segment in range(segments):
            share = min(worth[segment, link] * count / total, 1e6)
            shannon = by_bound * slope[segment, link]
            added = goodput + steepness * beta * (1 - share)
            worth[segment, link] = by_block * added + shannon * sinr[segment, link]
            slope[segment, link] = used[segment, link] * (by_block * steepness * share + shannon)


@kernel
def _looked_up(values: Array, sinr: float) -> float:
    place = (math.log(sinr + 1e-30) / NEPERS_PER_DB - LOWEST_DB) / STEP_DB
    place = min(max(place, 0.0), LEVELS - 1.001)
    below = int(place)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@kernel
def switch(
    segment: int, used: Array, amplitude: Array, worth: Array, costs: Array, pull: Array
) -> None:
    """Let each link use this segment if it is worth its interference. One at a time, it settles."""
    for link in range(len(pull)):
        others = -used[segment, link]
        for each in range(len(used)):
            others += used[each, link]
        cost = costs[segment, link] * amplitude[segment, link] ** 2
        used[segment, link] = others < 1 or pull[link] * worth[segment, link] > cost
