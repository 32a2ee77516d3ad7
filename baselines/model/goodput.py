"""A smooth model of the goodput, which is the rate that link adaptation really delivers.

A UAV's transport block covers the segments that it uses. The exponential effective SINR mapping
(EESM) turns their SINRs into one: −β ln(mean exp(−SINR / β)). The block then carries
(segments used ÷ all segments) × f(effective SINR), but no more than Shannon's rate. Here f is the
table of modulation and coding schemes, with its steps smoothed so that it has a gradient.
"""

import math
from functools import lru_cache

import numpy as np
from numba import float32

from baselines.model.rates import LN2
from baselines.numerics.jit import inner
from uav_env.arrays import NEPERS_PER_DB, Array, from_db
from uav_env.radio import mcs
from uav_env.scenario.parameters import Link

LOWEST_DB, STEP_DB, LEVELS = -40.0, 0.125, 720  # the SINRs at which the table is worked out

# These were chosen on tuning seeds.
SPREAD_DB = 0.7  # how far the steps are smoothed
CAUTION = 0.65  # scales β down: with deep segments in a block, adaptation may stay on a low scheme
SHARPNESS = 16  # of the smooth minimum of a block's rate and Shannon's
TAIL_SE = 0.01  # the height of the tail below the lowest scheme, in bit/s/Hz

LEAST_AMPLITUDE = 1.02 * math.sqrt(mcs.USED_SHARE)  # over the link's largest: just counts as used

NO_TABLE = np.empty((4, 0))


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
    goodput += TAIL_SE * np.minimum(from_db(level_db - mcs.thresholds_db(link)[0]), 1) ** 2
    slope = np.gradient(goodput, STEP_DB * NEPERS_PER_DB) / from_db(level_db)
    beta = (mcs.BETA[0] + reached[:, 1:] @ np.diff(mcs.BETA)) * CAUTION
    return np.array([goodput, slope, beta, decoded + (1 - decoded) * reached[:, -1]])


@inner
def set_goodput(
    table: Array,
    sinr: Array,
    used: Array,
    effective: Array,
    rates: Array,
    steepness: Array,
    worth: Array,
) -> None:
    """Turn the UAVs' Shannon `rates` into goodputs, and set their slopes.

    Args:
        table: From `goodput_table`.
        sinr: What each [segment, link] would have if it were used.
        used: 1 in the segments of a link's block, and 0 elsewhere.
        effective: [UAV], the last effective SINRs, which choose β. They are updated.
        rates: [link], in bit/s/Hz.
        steepness: Set to the goodput's slope in each SINR, over Shannon's slope.
        worth: Set to what using each segment adds to the goodput, in nats.
    """
    segments = len(sinr)
    for link in range(len(effective)):
        beta, count, total = _looked_up(table[2], effective[link]), 1e-9, 1e-30
        for segment in range(segments):
            worth[segment, link] = np.exp(float32(-min(sinr[segment, link] / beta, 60.0)))
            count += used[segment, link]
            total += used[segment, link] * worth[segment, link]
        effective[link] = level = max(-beta * math.log(total / count), 1e-9)
        goodput, slope = _looked_up(table[0], level), _looked_up(table[1], level)
        decoded = _looked_up(table[3], level)
        block, bound = goodput * count / segments, decoded * rates[link] + 1e-30

        # The smooth minimum of the two, and its derivative by each.
        ratio = min(block / bound, 10.0) ** SHARPNESS
        shrunk = (1 + ratio) ** (-1 / SHARPNESS)
        rates[link] = block * shrunk
        by_block = LN2 * shrunk / (1 + ratio)
        by_bound = decoded * rates[link] / bound * ratio / (1 + ratio)
        for segment in range(segments):
            share = min(worth[segment, link] * count / total, 1e6)
            here = sinr[segment, link]
            added = goodput + slope * beta * (1 - share)
            worth[segment, link] = by_block * added + by_bound * here / (1 + here)
            by_sinr = by_block * slope * share * (1 + here) + by_bound
            steepness[segment, link] = used[segment, link] * by_sinr


@inner
def _looked_up(values: Array, sinr: float) -> float:
    place = (math.log(sinr + 1e-30) / NEPERS_PER_DB - LOWEST_DB) / STEP_DB
    place = min(max(place, 0.0), LEVELS - 1.001)
    below = int(place)
    return values[below] + (place - below) * (values[below + 1] - values[below])
