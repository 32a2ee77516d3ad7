"""The stages of a TTI, in the order that `Simulation` calls them, each for a batch of networks."""

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.engine.state import Constants, Networks, Rows
from uav_env.radio.link import add_interference, signal_over


@njit(cache=True, fastmath=True, nogil=True)
def apply_powers(power_mw: Array, rows: Rows, networks: Networks) -> Array:
    """Return which rows' UAVs have bits to send. Override the others in power_mw[., row, segment].

    An idle row is silent, and a ground user spreads its own power over the band.
    """
    sending, segments = np.empty(rows.shape, np.bool_), power_mw.shape[2]
    for n in range(len(rows)):
        for i, row in enumerate(rows[n]):
            row.sending = sending[n, i] = networks[n].running and row.uav.bits_left > 0
            if row.sending:
                total_mw = 0.0
                for s in range(segments):
                    total_mw += power_mw[n, i, s]
                row.uav.last_power_mw = total_mw
            else:
                for s in range(segments):
                    power_mw[n, i, s] = row.ground_power_mw / segments
    return sending


@njit(cache=True, error_model="numpy", nogil=True)
def hear_interference(
    cross: Array,
    serving: Array,
    background: Array,
    power_mw: Array,
    rows: Rows,
    networks: Networks,
    sinr: Array,
) -> None:
    """Fill sinr[network, segment, row], and note what each row hears. See `Links` for the gains."""
    _, segments, size = sinr.shape
    total, heard, senders = np.empty((segments, size)), np.empty(size), np.empty(size, np.int64)
    for n in range(len(rows)):
        if not networks[n].running:
            continue
        count = 0
        for i, row in enumerate(rows[n]):
            senders[count] = i
            count += row.sending and row.uav.last_power_mw > 0
        for s in range(segments):
            for i in range(size):
                total[s, i] = background[n, s, i]
        add_interference(cross[n], power_mw[n], senders[:count], total)
        signal_over(serving[n], power_mw[n], total, sinr[n])
        heard[:] = 0
        for s in range(segments):
            for i in range(size):
                heard[i] += total[s, i]
        for i, row in enumerate(rows[n]):
            row.interference = heard[i] / segments


@njit(cache=True, error_model="numpy", nogil=True)
def deliver_bits(se: Array, rows: Rows, networks: Networks, constants: Constants) -> None:
    """Carry one TTI's bits at se[network, row], which becomes what each UAV is credited with."""
    given = constants[0]
    for n in range(len(rows)):
        for i, row in enumerate(rows[n]):
            if not row.sending:
                continue
            uav, bits = row.uav, se[n, i] * given.bandwidth_hz * given.tti_s
            if given.uploads_end:
                if bits >= uav.bits_left:  # the upload finishes part of the way through the TTI
                    used = uav.bits_left / bits
                    uav.finish_s = (networks[n].clock + used) * given.tti_s
                    bits, se[n, i] = uav.bits_left, used * se[n, i]
                uav.bits_left -= bits
            uav.bits_sent += bits
            se[n, i] *= row.sharers
            uav.se_sum += se[n, i]
            row.interval_se += se[n, i] / given.ttis


@njit(cache=True, error_model="numpy")
def advance_clocks(networks: Networks, constants: Constants) -> bool:
    """End the TTI. Return whether that ends an interval in any network."""
    ttis, any_ended = constants[0].ttis, False
    for network in networks:
        if network.running:
            network.elapsed = (network.clock % ttis + 1) / ttis
            network.clock += 1
            any_ended |= network.clock % ttis == 0
    return any_ended


@njit(cache=True)
def pay_rewards(value: Array, networks: Networks) -> Array:
    """Return how much the value of each network's interval has grown since it was last paid."""
    reward = np.zeros(len(networks))
    for n, network in enumerate(networks):
        if network.running:
            reward[n] = value[n] - network.paid
            network.paid = value[n]
    return reward
