"""Which of a cell's UAVs transmit in the next interval."""

from typing import NamedTuple, Protocol, runtime_checkable

from numba import njit

from uav_env.arrays import Array
from uav_env.engine.state import Uavs
from uav_env.kernels import stage
from uav_env.radio.link import shannon


class Queue(NamedTuple):
    """Every UAV in the network that has something to send."""

    achievable_se: Array  # at full power, under its cell's last interference
    mean_se: Array  # running mean of what it was granted
    bits_left: Array
    waiting_s: Array


@runtime_checkable
class Scheduler(Protocol):
    """Chooses which of a cell's UAVs send in the next interval. Pass one as `scheduler=`."""

    def priority(self, queue: Queue) -> Array:
        """Return one number per UAV. Each cell serves its highest."""


class ProportionalFair:
    """Time-domain proportional fairness, r_k / R_k."""

    def priority(self, queue: Queue) -> Array:
        return queue.achievable_se / queue.mean_se


@stage
def find_present(uavs: Uavs, time_s: float, found: Array) -> int:
    """Put the UAVs that have come and not finished at the start of `found`, and count them."""
    count = 0
    for uav in uavs:
        if uav.arrival_s <= time_s and uav.bits_left > 0:
            found[count] = uav.id
            count += 1
    return count


@stage
def describe_queue(uavs: Uavs, present: Array, sinr: Array, time_s: float, fields: Array) -> None:
    """Fill fields[field, place], in the order of `Queue`."""
    achievable_se, mean_se, bits_left, waiting_s = fields[0], fields[1], fields[2], fields[3]
    for place in range(len(present)):
        uav = uavs[present[place]]
        achievable_se[place] = shannon(sinr[place])
        mean_se[place], bits_left[place] = uav.mean_se, uav.bits_left
        waiting_s[place] = time_s - uav.arrival_s


@stage
def grant_rows(cell: Array, priority: Array, granted: Array) -> None:
    """Fill granted[cell, rank], which is all -1, with each cell's best places in the queue.

    Of equal priorities the earlier comes first; NaN comes last.
    """
    for newcomer in range(len(cell)):
        ranking, place, displaced = granted[cell[newcomer]], newcomer, False
        for rank in range(len(ranking)):
            holder = ranking[rank]
            if displaced or holder < 0 or _outranks(priority[place], priority[holder]):
                ranking[rank], place, displaced = place, holder, True


@njit(cache=True, inline="always")
def _outranks(priority: float, other: float) -> bool:
    return priority > other or (other != other and priority == priority)


@stage
def update_means(uavs: Uavs, present: Array, granted: Array, credit: Array, memory: float) -> None:
    """Fade the running means over `memory` intervals, and credit those who were granted a row."""
    for place in range(len(present)):
        uav = uavs[present[place]]
        uav.mean_se = max(uav.mean_se * (1 - 1 / memory), 1e-12)
    for place in range(len(granted)):
        uavs[granted[place]].mean_se += credit[place] / memory
