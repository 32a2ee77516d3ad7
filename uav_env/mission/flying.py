"""One step of the missions. In each of its seconds the UAVs move, pick their cells and send."""

import math
from typing import Any

from uav_env.arrays import Array
from uav_env.kernels import stage
from uav_env.mission import links
from uav_env.mission.propulsion import (
    JOULES_A_METRE,
    LEAST_POWER_W,
    RANGE_SPEED_M_S,
    flight_power_w,
)
from uav_env.mission.radio_map import RadioMap, look_up
from uav_env.mission.state import STEP_S

LATE_SE = 0.1
"""At the time limit, a UAV pays for circling until its bits are sent at this many bit/s/Hz."""


@stage
def play_step(
    uavs: Array, networks: Array, gains: Array, radio_map: RadioMap, settings: Array
) -> None:
    """Play the actions that `uavs` [network, uav] hold. `gains` is [network, uav, cell]."""
    constants = settings[0]
    for n, network in enumerate(networks):
        for uav in uavs[n]:
            uav.step_energy_j = uav.step_bits = uav.step_harm_bits = 0.0
        if not network.running:
            continue
        for _ in range(STEP_S):
            move(uavs[n], gains[n], radio_map, constants)
            links.measure_sinr(uavs[n], gains[n], constants)
            links.count_harm(uavs[n], gains[n], constants)
            send(uavs[n], constants)
        network.steps += 1
        network.running = False
        for uav in uavs[n]:
            if uav.bits_left > 0 and network.steps >= constants.step_limit:
                run_out_of_time(uav, constants)
            network.running |= uav.bits_left > 0
            uav.energy_j += uav.step_energy_j
            uav.bits += uav.step_bits
        links.count_loads(uavs[n])


@stage
def connect(uavs: Array, gains: Array, radio_map: RadioMap) -> None:
    """Put each UAV of one network, at its start, on its strongest cell."""
    for i, uav in enumerate(uavs):
        look_up(radio_map, uav.east_m, uav.north_m, gains[i])
        uav.cell = links.serving_cell(gains[i], 0, 1.0)
    links.count_loads(uavs)


@stage
def move(uavs: Array, gains: Array, radio_map: RadioMap, constants: Any) -> None:
    """Fly for a second. The map's edge stops a UAV, which still pays for the speed it asked for."""
    east_m, north_m = radio_map.east_m, radio_map.north_m
    for i, uav in enumerate(uavs):
        if uav.bits_left > 0:
            uav.last_east_m, uav.last_north_m = uav.east_m, uav.north_m
            uav.east_m = min(max(uav.east_m + uav.east_m_s, east_m[0]), east_m[-1])
            uav.north_m = min(max(uav.north_m + uav.north_m_s, north_m[0]), north_m[-1])
            look_up(radio_map, uav.east_m, uav.north_m, gains[i])
            cell = links.serving_cell(gains[i], uav.cell, constants.handover_margin)
            uav.handovers += cell != uav.cell
            uav.cell = cell
    links.count_loads(uavs)


@stage
def send(uavs: Array, constants: Any) -> None:
    """Deliver a second's bits, and charge for it. An upload ends at its exact time and place."""
    for uav in uavs:
        if uav.bits_left == 0:
            continue
        rate = links.rate_bit_s(uav.sinr, uav.load, constants)
        bits = min(rate, uav.bits_left)
        seconds = bits / rate if rate > bits else 1.0
        radio_j = seconds * constants.p_max_w * uav.power_share / uav.load
        speed_m_s = math.hypot(uav.east_m_s, uav.north_m_s)
        uav.step_energy_j += seconds * flight_power_w(speed_m_s) + radio_j
        uav.radio_energy_j += radio_j
        uav.upload_s += seconds
        uav.step_bits += bits
        uav.bits_left -= bits
        if uav.bits_left == 0:
            uav.east_m -= (1 - seconds) * (uav.east_m - uav.last_east_m)
            uav.north_m -= (1 - seconds) * (uav.north_m - uav.last_north_m)
            _fly_to_goal(uav)


@stage
def late_price_j_bit(constants: Any) -> float:
    return LEAST_POWER_W / (LATE_SE * constants.bandwidth_hz)


@stage
def run_out_of_time(uav: Any, constants: Any) -> None:
    """End a UAV's mission at the time limit, and charge for the bits that it has left."""
    uav.step_energy_j += late_price_j_bit(constants) * uav.bits_left
    uav.bits_left, uav.out_of_time = 0.0, True
    _fly_to_goal(uav)


@stage
def _fly_to_goal(uav: Any) -> None:
    """Charge for the rest of the way at once. The UAV keeps the position at which it set off."""
    distance_m = math.hypot(uav.goal_east_m - uav.east_m, uav.goal_north_m - uav.north_m)
    uav.step_energy_j += JOULES_A_METRE * distance_m
    uav.mission_s = uav.upload_s + distance_m / RANGE_SPEED_M_S
