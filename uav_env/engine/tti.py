"""The compiled work of an interval and of a TTI, for a batch of networks.

`state` is [network, field, row]: the fields of `Episode.ledger` up to SE_SUM, then those below.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.engine.episode import ARRIVAL_S, BITS_LEFT, BITS_SENT, FINISH_S, LAST_POWER_MW, SE_SUM
from uav_env.engine.objectives import DELAY, interval_value
from uav_env.observations import ROW_BOUNDS, encode_row
from uav_env.radio.link import interference_and_noise, spectral_efficiency

LEDGER_FIELDS = SE_SUM + 1
SHARERS, QUEUE, SERVING_GAIN, INTERVAL_SE, INTERFERENCE = range(LEDGER_FIELDS, LEDGER_FIELDS + 5)
FIELDS = INTERFERENCE + 1
FEATURES = len(ROW_BOUNDS)


class Constants(NamedTuple):
    """All floats, and passed to the kernels as one array: that is the cheapest call."""

    ttis: float
    tti_s: float
    bandwidth_hz: float
    p_max_mw: float
    upload_bits: float
    qos: float
    objective: float
    bursty: float
    attenuated: float


@njit(cache=True, fastmath=True)
def load_gains(
    gain: Array, rows: Array, scale: float, cross: Array, serving: Array, wideband: Array
) -> None:
    """Lay out gain[uav, segment, cell] by row, times `scale`.

    Fills cross[tx, segment, rx] (zero for tx = rx), serving[segment, row], and the mean over
    segments, wideband[tx, rx]. Idle rows of `cross` go stale: they never transmit.
    """
    _, segments, cells = gain.shape
    size, factor = len(wideband), np.float32(scale)
    share = np.float32(1 / segments)
    wideband[:] = 0
    for uav, tx in enumerate(rows):
        for segment in range(segments):
            if size == cells:
                for rx in range(size):
                    cross[tx, segment, rx] = factor * gain[uav, segment, rx]
            else:
                for rx in range(size):
                    cross[tx, segment, rx] = factor * gain[uav, segment, rx * cells // size]
            for rx in range(size):
                wideband[tx, rx] += share * cross[tx, segment, rx]
        for segment in range(segments):
            serving[segment, tx] = cross[tx, segment, tx]
            cross[tx, segment, tx] = 0


@njit(cache=True)
def load_rows(
    state: Array, ledger: Array, granted: Array, rows: Array, cell: Array, per_cell: int
) -> None:
    """Start an interval in one network's state[field, row]."""
    queue = np.bincount(cell, minlength=state.shape[1] // per_cell)
    state[:SERVING_GAIN] = 0
    state[INTERVAL_SE] = 0
    for uav, row in zip(granted, rows):  # noqa: B905 (Numba's zip has no `strict`)
        for field in range(LEDGER_FIELDS):
            state[field, row] = ledger[field, uav]
        state[QUEUE, row] = queue[row // per_cell]
        state[SHARERS, row] = min(queue[row // per_cell], per_cell)


@njit(cache=True, error_model="numpy")
def transmit(
    cross: Array,
    serving: Array,
    power_mw: Array,
    state: Array,
    clock: Array,
    value: Array,
    running: Array,
    constants: Array,
) -> tuple[Array, Array, Array]:
    """Play one TTI in each running network. Silences `power_mw` in rows with nothing to send.

    Returns each row's spectral efficiency, whether it was sending, and each network's reward. For
    the delay objective, that is only the time that finished uploads saved.
    """
    ttis, tti_s, bandwidth_hz, _, _, qos, objective, bursty, attenuated = constants
    networks, size, segments = power_mw.shape
    se, reward = np.zeros((networks, size)), np.zeros(networks)
    sending = np.zeros((networks, size), np.bool_)
    total, heard = np.empty((segments, size)), np.empty(size)
    for network in range(networks):
        own, power, rate = state[network], power_mw[network], se[network]
        for row in range(size):
            sending[network, row] = running[network] and own[BITS_LEFT, row] > 0
            if not sending[network, row]:
                power[row] = 0
        if not running[network]:
            continue
        interference_and_noise(cross[network], power, sending[network], total)
        spectral_efficiency(serving[network], power, total, attenuated > 0, rate)
        heard[:] = 0
        for segment in range(segments):
            for row in range(size):
                heard[row] += total[segment, row]
        for row in range(size):
            own[INTERFERENCE, row] = heard[row] / segments
            if not sending[network, row]:
                reward[network] += tti_s * (own[SHARERS, row] > 0)
                continue
            bits = rate[row] * bandwidth_hz * tti_s
            if bursty and bits >= own[BITS_LEFT, row]:
                used = own[BITS_LEFT, row] / bits
                own[FINISH_S, row] = (clock[network] + used) * tti_s
                reward[network] += (1 - used) * tti_s
                bits, rate[row] = own[BITS_LEFT, row], used * rate[row]
            own[BITS_LEFT, row] -= bursty * bits
            own[BITS_SENT, row] += bits
            rate[row] *= own[SHARERS, row]
            own[SE_SUM, row] += rate[row]
            own[INTERVAL_SE, row] += rate[row] / ttis
            own[LAST_POWER_MW, row] = _sum(power, row)
        elapsed = (clock[network] % int(ttis) + 1) / ttis
        clock[network] += 1
        if objective != DELAY:
            worth = interval_value(
                int(objective), own[INTERVAL_SE], own[SHARERS], own[BITS_LEFT], elapsed, qos
            )
            reward[network] = worth - value[network]
            value[network] = worth
    return se, sending, reward


@njit(cache=True, fastmath=True, inline="always")
def _sum(matrix: Array, row: int) -> float:
    total = 0.0
    for column in range(matrix.shape[1]):
        total += matrix[row, column]
    return total


@njit(cache=True, fastmath=True, error_model="numpy")
def observe(state: Array, clock: Array, constants: Array) -> tuple[Array, Array]:
    """Return fresh arrays: features [feature, network, row], and the TTI [network, 1]."""
    ttis, tti_s, _, p_max_mw, upload_bits = constants[:5]
    networks, _, size = state.shape
    features = np.empty((FEATURES, networks, size), np.float32)
    elapsed = np.empty((networks, 1), np.float32)
    encoded = np.empty(FEATURES, np.float32)
    for network in range(networks):
        own = state[network]
        elapsed[network, 0] = clock[network] % int(ttis) / ttis
        for row in range(size):
            active = own[BITS_LEFT, row] > 0
            encode_row(
                encoded,
                active,
                own[BITS_LEFT, row] / upload_bits,
                own[INTERFERENCE, row],
                own[LAST_POWER_MW, row] / p_max_mw,
                own[SERVING_GAIN, row],
                own[QUEUE, row],
                own[INTERVAL_SE, row],
                active * (clock[network] - own[ARRIVAL_S, row] / tti_s) / ttis,
            )
            for feature in range(FEATURES):
                features[feature, network, row] = encoded[feature]
    return features, elapsed
