"""Link adaptation: each UAV sends one block a TTI, at a scheme that may prove too bold."""

import math

import numpy as np
from numba import njit

from uav_env.arrays import NEPERS_PER_DB, Array, from_db
from uav_env.engine.state import Networks, Rows, record
from uav_env.radio import mcs
from uav_env.scenario.parameters import Link

MAX_OFFSET_DB = 20.0
_TOP = len(mcs.EFFICIENCY) - 1

LOOP = record(outer=bool, down_db=float, up_db=float, shift_db=float)
"""How schemes are chosen."""


def loop_settings(link: Link) -> tuple[Array, Array]:
    """Return `send_blocks`'s linear thresholds, and its one record of `LOOP`."""
    up_db = link.step_db * link.block_error_rate / (1 - link.block_error_rate)
    loop = (link.adaptation == "outer_loop", link.step_db, up_db, link.curve_shift_db)
    return from_db(mcs.thresholds_db(link)), np.array([loop], LOOP)


@njit(cache=True, error_model="numpy", nogil=True)
def send_blocks(
    se: Array,
    sinr: Array,
    power_mw: Array,
    rows: Rows,
    networks: Networks,
    thresholds: Array,
    loops: Array,
) -> None:
    """Replace each UAV's Shannon rate in se[network, row] with what its block carries."""
    loop, segments = loops[0], sinr.shape[1]
    buffer = np.empty(segments)
    for n, network in enumerate(networks):
        for i, row in enumerate(rows[n]):
            uav = row.uav
            if not (row.sending and uav.last_power_mw > 0):
                continue
            used = buffer[: _used_segments(power_mw[n, i], sinr[n, :, i], buffer)]
            if loop.outer:
                expected = uav.measured_sinr * math.exp(NEPERS_PER_DB * uav.offset_db)
                scheme = mcs.highest_scheme(thresholds, expected, _TOP)
                uav.measured_sinr = mcs.effective_sinr(used, mcs.BETA[scheme])
            else:
                scheme, uav.measured_sinr = mcs.best_scheme(thresholds, used)
            sinr_db = math.log(max(uav.measured_sinr, 1e-30)) / NEPERS_PER_DB - loop.shift_db
            chance = _uniform(network.seed, uav.id, network.clock)
            carried = mcs.EFFICIENCY[scheme] * len(used) / segments
            decoded = chance >= mcs.block_error_rate(scheme, sinr_db) and carried <= se[n, i]
            se[n, i] = carried if decoded else 0.0
            # At either end of the table the offset can do no more, and must not wind up.
            if decoded and scheme < _TOP:
                uav.offset_db = min(uav.offset_db + loop.up_db, MAX_OFFSET_DB)
            elif not decoded and scheme > 0:
                uav.offset_db = max(uav.offset_db - loop.down_db, -MAX_OFFSET_DB)


@njit(cache=True, inline="always")
def _used_segments(power_mw: Array, sinr: Array, used: Array) -> int:
    """Put the SINRs of the segments that a block covers at the start of `used`; count them."""
    strongest, count = 0.0, 0
    for s in range(len(sinr)):
        strongest = max(strongest, power_mw[s])
    for s in range(len(sinr)):
        used[count] = sinr[s]
        count += power_mw[s] > mcs.USED_SHARE * strongest
    return count


@njit(cache=True)
def _uniform(seed: int, uav: int, clock: int) -> float:
    """Return a draw in [0, 1) that depends on these alone, so no action can disturb it."""
    bits = _mixed(_mixed(np.uint64(seed) + np.uint64(uav)) + np.uint64(clock))
    return (bits >> np.uint64(11)) / 2.0**53


@njit(cache=True, inline="always")
def _mixed(counter: np.uint64) -> np.uint64:
    """SplitMix64's output for this place in its sequence."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
