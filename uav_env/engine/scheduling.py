"""Which of a cell's UAVs transmit in the next interval."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numba import njit

from uav_env.arrays import Array


class Queue(NamedTuple):
    """Every UAV in the network that has something to send."""

    achievable_se: Array  # at full power, under its cell's last interference
    mean_se: Array  # running mean of what it was granted
    bits_left: Array
    waiting_s: Array


@runtime_checkable
class Scheduler(Protocol):
    def priority(self, queue: Queue) -> Array:
        """Return one number per UAV. Each cell serves its highest."""


class ProportionalFair:
    """Time-domain proportional fairness, r_k / R_k."""

    def priority(self, queue: Queue) -> Array:
        return queue.achievable_se / queue.mean_se


@njit(cache=True)
def grant_rows(cell: Array, priority: Array, cells: int, per_cell: int) -> tuple[Array, Array]:
    """Return the rows granted, ascending, and the place in the queue of the UAV in each."""
    granted = np.full((cells, per_cell), -1)
    taken = np.zeros(cells, np.int64)
    for uav in np.argsort(-priority, kind="mergesort"):
        if taken[cell[uav]] < per_cell:
            granted[cell[uav], taken[cell[uav]]] = uav
            taken[cell[uav]] += 1
    rows = np.flatnonzero(granted >= 0)
    return rows, granted.ravel()[rows]
