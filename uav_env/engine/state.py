"""What the simulation remembers, as NumPy records. Python reads `rows["se"]`; a kernel, `row.se`.

A spectral efficiency (`se`) is in bit/s/Hz.
"""

from typing import Any, TypeAlias

import numpy as np

from uav_env.arrays import Array

Uavs: TypeAlias = Array  # of UAV, [uav]
Rows: TypeAlias = Array  # of ROW, [network, row]
Networks: TypeAlias = Array  # of NETWORK, [network]
Constants: TypeAlias = Array  # of CONSTANTS, [1]


def record(**fields: Any) -> np.dtype:
    """Return a record type whose fields are attributes, even with Numba switched off."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


UAV = record(
    id=np.int64,  # its place in the episode's order of arrival
    arrival_s=float,
    finish_s=float,
    bits_left=float,
    bits_sent=float,
    se_sum=float,  # over the TTIs of the episode
    mean_se=float,  # the scheduler's running mean
    last_power_mw=float,
    power_sum_mw=float,  # over the TTIs in which it had bits to send
    measured_sinr=float,  # link adaptation: the effective SINR of its last block; 0 before any
    offset_db=float,  # and what the outer loop adds to that
)
"""One UAV over its whole stay. While it holds a row, the row's copy is the current one."""

ROW = record(
    uav=UAV,  # all zeros if no UAV holds the row
    queue=np.int64,  # UAVs in the cell
    sharers=np.int64,  # UAVs that the cell serves in this interval; 0 if no UAV holds the row
    serving_gain=float,  # the mean over segments
    interval_se=float,  # so far, averaged over the whole interval
    interference=float,  # with noise, over noise, in the last TTI
    sending=bool,  # whether its UAV had bits to send in the last TTI
    ground=bool,  # whether the cell's ground user holds it
    ground_power_mw=float,
)
"""One of a cell's places for a transmitter, during one interval."""

NETWORK = record(
    seed=np.int64,  # of block errors
    clock=np.int64,  # TTIs played
    elapsed=float,  # the share of its interval that the last TTI completed, in (0, 1]
    paid=float,  # the rewards of this interval so far
    interval_cost=float,  # to ground users, so far, averaged over the whole interval
    running=bool,
)
"""One network of the batch."""

CONSTANTS = record(
    ttis=np.int64,  # in an interval
    tti_s=float,
    bandwidth_hz=float,
    p_max_mw=float,
    upload_bits=float,
    uploads_end=bool,
)
"""The settings that kernels need."""


def constants(**values: Any) -> Constants:
    """Return the settings as an array of one record: that is the cheapest argument to pass."""
    return np.array([tuple(values[name] for name in CONSTANTS.names or ())], CONSTANTS)
