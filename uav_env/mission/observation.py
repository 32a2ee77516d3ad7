"""What a policy sees of a mission: one row of values for each UAV.

Lengths are in km, east first. Gains are log10 of the signal-to-noise ratio (SNR) at full power. The
row of a UAV whose upload has ended is all zeros.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from uav_env.arrays import Array, Observation, from_db
from uav_env.kernels import stage
from uav_env.mission.options import MAX_LENGTH_M, MAX_UAVS, MAX_UPLOAD_BITS
from uav_env.mission.radio_map import RadioMap, best_gain_db_at
from uav_env.radio.angles import unit_vector

KM, GBIT = 1e3, 1e9
STRONGEST = 8
PROBE_RADII_M, PROBE_DIRECTIONS = (60.0, 200.0), 8
PROBES_M = np.concatenate(
    [
        radius * unit_vector(np.arange(PROBE_DIRECTIONS) * 360 / PROBE_DIRECTIONS)
        for radius in PROBE_RADII_M
    ]
)
"""[16, 2]: the points around a UAV at which it sees the map. Each ring goes left from the east."""

LOG_FLOOR, LOG_CEILING = -5.0, 10.0
FAR_KM = 4 * MAX_LENGTH_M / KM


class Field(NamedTuple):
    size: int
    low: float
    high: float


LAYOUT = {
    "active": Field(1, 0, 1),  # 1 while it has bits to send
    "position": Field(2, -FAR_KM, FAR_KM),  # from the map's centre
    "to_goal": Field(2, -FAR_KM, FAR_KM),
    "to_mast": Field(2, -FAR_KM, FAR_KM),  # of its cell
    "bits_left": Field(1, 0, MAX_UPLOAD_BITS / GBIT),  # in Gbit
    "time": Field(1, 0, 1),  # the share of the time limit that has gone
    "load": Field(1, 0, MAX_UAVS),  # UAVs in its cell
    "last_power": Field(1, 0, 1),  # over P_max
    "last_sinr": Field(1, LOG_FLOOR, LOG_CEILING),  # log10; the floor if it was silent
    "full_sinr": Field(1, LOG_FLOOR, LOG_CEILING),  # the same, had it sent at full power
    "own_gain": Field(1, LOG_FLOOR, LOG_CEILING),
    "gains": Field(STRONGEST, LOG_FLOOR, LOG_CEILING),  # the strongest first, its own included
    "map": Field(len(PROBES_M), LOG_FLOOR, LOG_CEILING),  # the best gain at each of `PROBES_M`
}
_ENDS = list(accumulate(field.size for field in LAYOUT.values()))
SIZE = _ENDS[-1]
FIELDS = {
    name: slice(end - field.size, end)
    for (name, field), end in zip(LAYOUT.items(), _ENDS, strict=True)
}
"""The slice of a UAV's row that holds each field."""

ROW = np.dtype(
    (np.record, [(name, np.float32, (f.size,) if f.size > 1 else ()) for name, f in LAYOUT.items()])
)
"""The same row as a record, for the kernel."""


def row_space() -> spaces.Box:
    """Return the space of one UAV's observation."""
    sizes, low, high = (np.array(each) for each in zip(*LAYOUT.values(), strict=True))
    return spaces.Box(low.repeat(sizes).astype(np.float32), high.repeat(sizes).astype(np.float32))


def decode(rows: Array) -> Observation:
    """Return the fields of observations [..., value] in metres, bits and plain ratios."""
    values = np.asarray(rows, float)
    seen = {
        name: values[..., at if LAYOUT[name].size > 1 else at.start] for name, at in FIELDS.items()
    }
    seen |= {name: KM * seen[name] for name in ("position", "to_goal", "to_mast")}
    logs = "last_sinr", "full_sinr", "own_gain", "gains", "map"
    seen |= {name: from_db(10 * seen[name]) for name in logs}
    return seen | {"active": seen["active"] > 0, "bits_left": GBIT * seen["bits_left"]}


@stage
def observe(
    uavs: Array,
    networks: Array,
    gains: Array,
    radio_map: RadioMap,
    masts_m: Array,
    settings: Array,
    rows: Array,
) -> None:
    """Fill in `rows` [network, uav], which start as zeros. `masts_m` is [cell, image, 2]."""
    constants, middle = settings[0], len(radio_map.east_m) // 2
    log_snr_per_gain = math.log10(constants.snr_per_gain)
    for n in range(len(networks)):
        for i, uav in enumerate(uavs[n]):
            if uav.bits_left == 0:
                continue
            row, east_m, north_m = rows[n, i], uav.east_m, uav.north_m
            row.active, row.bits_left, row.load = 1, uav.bits_left / GBIT, uav.load
            row.time = networks[n].steps / constants.step_limit
            _way(radio_map.east_m[middle], radio_map.north_m[middle], east_m, north_m, row.position)
            _way(east_m, north_m, uav.goal_east_m, uav.goal_north_m, row.to_goal)
            _way_to_mast(uav, masts_m[uav.cell], row.to_mast)
            row.last_power, row.last_sinr = uav.power_share, _level(uav.sinr)
            snr = constants.snr_per_gain * gains[n, i, uav.cell]
            row.own_gain, row.full_sinr = _level(snr), _level(snr / max(uav.interference, 1.0))
            _keep_largest(gains[n, i], row.gains)
            for k in range(STRONGEST):
                row.gains[k] = _level(constants.snr_per_gain * row.gains[k])
            for k in range(len(PROBES_M)):
                gain_db = best_gain_db_at(
                    radio_map, east_m + PROBES_M[k, 0], north_m + PROBES_M[k, 1]
                )
                row.map[k] = min(max(gain_db / 10 + log_snr_per_gain, LOG_FLOOR), LOG_CEILING)


@stage
def _level(ratio: float) -> float:
    return min(math.log10(ratio), LOG_CEILING) if ratio > 10**LOG_FLOOR else LOG_FLOOR


@stage
def _way(east_m: float, north_m: float, to_east_m: float, to_north_m: float, km: Array) -> None:
    km[0] = min(max((to_east_m - east_m) / KM, -FAR_KM), FAR_KM)
    km[1] = min(max((to_north_m - north_m) / KM, -FAR_KM), FAR_KM)


@stage
def _way_to_mast(uav: Any, images_m: Array, km: Array) -> None:
    """In a network that wraps around, a mast has several images. The nearest is the one heard."""
    nearest, least = 0, math.inf
    for k in range(len(images_m)):
        squared = (images_m[k, 0] - uav.east_m) ** 2 + (images_m[k, 1] - uav.north_m) ** 2
        if squared < least:
            nearest, least = k, squared
    _way(uav.east_m, uav.north_m, images_m[nearest, 0], images_m[nearest, 1], km)


@stage
def _keep_largest(values: Array, largest: Array) -> None:
    """Fill `largest`, which starts as zeros, in falling order."""
    for value in values:
        place = len(largest) - 1
        if value > largest[place]:
            while place > 0 and largest[place - 1] < value:
                largest[place] = largest[place - 1]
                place -= 1
            largest[place] = value
