"""The stages of a TTI, in the order that `Simulation` calls them, each for a batch of networks."""

from uav_env.arrays import Array
from uav_env.engine.state import Constants, Networks, Rows
from uav_env.errors import InputError
from uav_env.kernels import stage, vector_stage
from uav_env.radio.link import add_interference, signal_over


@vector_stage
def apply_powers(power_mw: Array, rows: Rows, networks: Networks, sending: Array) -> None:
    """Mark the rows whose UAVs have bits to send. Override the others in power_mw[., row, segment].

    An idle row is silent, and a ground user spreads its own power over the band.
    """
    segments = power_mw.shape[2]
    for n in range(len(rows)):
        for i, row in enumerate(rows[n]):
            row.sending = sending[n, i] = networks[n].running and row.uav.bits_left > 0
            if row.sending:
                total_mw = 0.0
                for s in range(segments):
                    total_mw += power_mw[n, i, s]
                row.uav.last_power_mw = total_mw
                row.uav.power_sum_mw += total_mw
            else:
                for s in range(segments):
                    power_mw[n, i, s] = row.ground_power_mw / segments


@stage
def hear_interference(
    cross: Array,
    serving: Array,
    background: Array,
    power_mw: Array,
    rows: Rows,
    networks: Networks,
    sinr: Array,
    heard: Array,
    band: Array,
    senders: Array,
) -> None:
    """Fill `sinr` and the interference plus noise `heard`, both [network, segment, row].

    See `Links` for the gains. band[row] and senders[row] are room to work in.
    """
    _, segments, size = sinr.shape
    for n in range(len(rows)):
        if not networks[n].running:
            continue
        total, count = heard[n], 0
        for i, row in enumerate(rows[n]):
            senders[count] = i
            count += row.sending and row.uav.last_power_mw > 0
        for s in range(segments):
            for i in range(size):
                total[s, i] = background[n, s, i]
        add_interference(cross[n], power_mw[n], senders[:count], total)
        signal_over(serving[n], power_mw[n], total, sinr[n])
        band[:] = 0.0
        for s in range(segments):
            for i in range(size):
                band[i] += total[s, i]
        for i, row in enumerate(rows[n]):
            row.interference = band[i] / segments


@stage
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


@stage
def advance_clocks(networks: Networks, constants: Constants) -> bool:
    """End the TTI. Return whether that ends an interval in any network."""
    ttis, any_ended = constants[0].ttis, False
    for network in networks:
        if network.running:
            network.elapsed = (network.clock % ttis + 1) / ttis
            network.clock += 1
            any_ended |= network.clock % ttis == 0
    return any_ended


@stage
def pay_rewards(value: Array, networks: Networks, reward: Array) -> None:
    """Add how much the value of each network's interval has grown since it was last paid."""
    if len(value) != len(networks):  # a kernel does not check its indices
        raise InputError("an objective's value() must return one number for each network")
    for n, network in enumerate(networks):
        if network.running:
            reward[n] += value[n] - network.paid
            network.paid = value[n]
