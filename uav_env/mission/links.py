"""The links of one network in one second: each UAV's cell, its SINR and its rate.

    SINR[i] = p[i] g[i, cell[i]] / (noise + Σ_j p[j] g[j, cell[i]] / load[j])
    rate[i] = bandwidth × min(log2(1 + SINR[i]), 5.55) / load[i]

The UAVs of a cell take equal turns, so each is on the air for 1 / load of the time. The sum is over
the UAVs of the other cells. `uavs` are records of `state.UAV`, and `gains` is [uav, cell].
"""

from typing import Any

from numba import njit

from uav_env.arrays import Array
from uav_env.kernels import stage, vector_stage
from uav_env.radio.link import shannon


@vector_stage
def _largest(gains: Array) -> float:
    largest = gains[0]
    for cell in range(len(gains)):
        largest = max(largest, gains[cell])
    return largest


@stage
def serving_cell(gains: Array, current: int, margin: float) -> int:
    """Keep the current cell, unless the strongest has more than `margin` times its gain."""
    if _largest(gains) <= margin * gains[current]:
        return current
    strongest = 0
    for cell in range(len(gains)):
        if gains[cell] > gains[strongest]:
            strongest = cell
    return strongest


@stage
def count_loads(uavs: Array) -> None:
    for uav in uavs:
        uav.load = 0
        for other in uavs:
            uav.load += other.bits_left > 0 and other.cell == uav.cell


@njit(cache=True, inline="always")
def heard(sender: Any, gain: float, constants: Any) -> float:
    """Return the mean interference, over the noise, that a UAV causes through this gain."""
    return constants.snr_per_gain * gain * sender.power_share / sender.load


@njit(cache=True, inline="always")
def rate_bit_s(sinr: float, load: int, constants: Any) -> float:
    return constants.bandwidth_hz * shannon(min(sinr, constants.max_sinr)) / load


@stage
def measure_sinr(uavs: Array, gains: Array, constants: Any) -> None:
    for i, uav in enumerate(uavs):
        if uav.bits_left > 0:
            uav.interference = 1.0
            for j, other in enumerate(uavs):
                if other.bits_left > 0 and other.cell != uav.cell:
                    uav.interference += heard(other, gains[j, uav.cell], constants)
            signal = constants.snr_per_gain * gains[i, uav.cell] * uav.power_share
            uav.sinr = signal / uav.interference


@stage
def count_harm(uavs: Array, gains: Array, constants: Any) -> None:
    """Add the bits that each UAV costs the others in this second.

    It costs those of its own cell its turn, and those of other cells what they would gain if it
    were silent.
    """
    for i, victim in enumerate(uavs):
        if victim.bits_left == 0 or victim.sinr == 0:
            continue
        rate = rate_bit_s(victim.sinr, victim.load, constants)
        for j, sender in enumerate(uavs):
            if j == i or sender.bits_left == 0:
                continue
            if sender.cell == victim.cell:
                sender.step_harm_bits += rate / (victim.load - 1)
            elif sender.power_share > 0:
                rest = victim.interference - heard(sender, gains[j, victim.cell], constants)
                sinr = victim.sinr * victim.interference / max(rest, 1.0)
                sender.step_harm_bits += rate_bit_s(sinr, victim.load, constants) - rate
