"""What a plan will cost, and how that changes with each of its waypoints and powers.

A plan is played on the env's own kernels, so its cost is exact. The gradient then goes backwards
through the seconds. It leaves out the jumps at handovers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.model.rates import LN2, slopes
from uav_env.arrays import Array
from uav_env.kernels import stage
from uav_env.mission import flying, links
from uav_env.mission.propulsion import JOULES_A_METRE, MAX_SPEED_M_S, flight_power_w
from uav_env.mission.radio_map import SPACING_M, RadioMap, locate
from uav_env.mission.state import STEP_S

SPEED_NUDGE_M_S = 0.01  # for the slope of the power to fly


class FlightPlan(NamedTuple):
    """What each UAV is to do in the coming steps. A gradient has the same layout."""

    waypoint_m: Array  # [step + 1, uav, 2]; the first is where it is now
    power_share: Array  # [step, uav], of P_max

    def copy(self) -> "FlightPlan":
        return FlightPlan(self.waypoint_m.copy(), self.power_share.copy())


class Forecast(NamedTuple):
    """A plan as it would be played."""

    seconds: Array  # [second, uav] of `state.UAV`, just before each sends that second's bits
    gains: Array  # [second, uav, cell]
    end: Array  # [uav] of `state.UAV`, afterwards
    prices: Array  # [uav], room for one second's interference prices


@stage
def play(
    start: Array, plan: FlightPlan, radio_map: RadioMap, settings: Array, seen: Forecast
) -> float:
    """Fill in the forecast of UAVs that are as in `start` now. Return their energy in joules."""
    constants, uavs = settings[0], seen.end
    for i in range(len(uavs)):
        uavs[i] = start[i]
    for step in range(len(plan.power_share)):
        sending = 0
        for i, uav in enumerate(uavs):
            sending += uav.bits_left > 0
            east_m_s = (plan.waypoint_m[step + 1, i, 0] - uav.east_m) / STEP_S
            north_m_s = (plan.waypoint_m[step + 1, i, 1] - uav.north_m) / STEP_S
            scale = min(MAX_SPEED_M_S / length(east_m_s, north_m_s), 1.0)
            uav.east_m_s, uav.north_m_s = scale * east_m_s, scale * north_m_s
            uav.power_share = plan.power_share[step, i]
        if not sending:
            break
        for second in range(STEP_S * step, STEP_S * (step + 1)):
            flying.move(uavs, seen.gains[second], radio_map, constants)
            links.measure_sinr(uavs, seen.gains[second], constants)
            for i in range(len(uavs)):
                seen.seconds[second, i] = uavs[i]
            flying.send(uavs, constants)
    energy_j = 0.0
    for uav in uavs:
        if uav.bits_left > 0:
            flying.run_out_of_time(uav, constants)
        energy_j += uav.step_energy_j
    return energy_j


@stage
def last_second(end: Any) -> int:
    """Return the second in which a UAV's upload ends; -1 if it had ended before the plan."""
    return math.ceil(end.upload_s) - 1


@stage
def link_weight(uav: Any, bit_price: float, constants: Any) -> float:
    """Return the joules that a second is worth to a UAV, for each unit of ln(1 + SINR)."""
    return bit_price * constants.bandwidth_hz / (LN2 * uav.load)


@stage
def _link_slopes(uav: Any, bit_price: float, constants: Any) -> tuple[float, float]:
    """Return the joules that a second gains per unit of signal, and loses per interference."""
    weight = link_weight(uav, bit_price, constants) if uav.sinr < constants.max_sinr else 0.0
    return slopes(uav.sinr, uav.interference, weight)


@stage
def marginal_bit_prices(seen: Forecast, bit_price: Array, settings: Array, found: Array) -> None:
    """Fill in the joules that one more bit for each UAV would save, by ending its upload sooner."""
    constants = settings[0]
    for i, end in enumerate(seen.end):
        second = last_second(end)
        if second < 0:
            continue
        uav = seen.seconds[second, i]
        east_m, north_m = end.goal_east_m - end.east_m, end.goal_north_m - end.north_m
        closing = (uav.east_m_s * east_m + uav.north_m_s * north_m) / length(east_m, north_m)
        watts = flight_power_w(math.hypot(uav.east_m_s, uav.north_m_s)) - JOULES_A_METRE * closing
        for j, other in enumerate(seen.seconds[second]):
            if j != i and other.bits_left > 0 and other.cell == uav.cell:
                shared_rate = links.rate_bit_s(other.sinr, other.load, constants)
                watts += bit_price[j] * shared_rate / (other.load - 1)
            elif j != i and other.bits_left > 0:
                heard = links.heard(uav, seen.gains[second, i, other.cell], constants)
                watts += heard * _link_slopes(other, bit_price[j], constants)[1]
        rate = links.rate_bit_s(uav.sinr, uav.load, constants)
        found[i] = flying.late_price_j_bit(constants)  # no bit costs more than one that is late
        if not end.out_of_time:
            found[i] = min(max(watts, 0.0) / rate, found[i])


@stage
def fill_gradient(
    seen: Forecast, bit_price: Array, radio_map: RadioMap, settings: Array, gradient: FlightPlan
) -> None:
    """Fill in the slopes of the energy less the worth of the bits, at these prices in J/bit."""
    gradient.waypoint_m[:], gradient.power_share[:] = 0.0, 0.0
    constants, last = settings[0], -1
    for end in seen.end:
        last = max(last, last_second(end))
    for second in range(last + 1):
        uavs, step = seen.seconds[second], second // STEP_S
        for j, uav in enumerate(uavs):
            if uav.bits_left > 0:
                seen.prices[j] = _link_slopes(uav, bit_price[j], constants)[1]
        for i, uav in enumerate(uavs):
            if uav.bits_left == 0:
                continue
            by_signal = _link_slopes(uav, bit_price[i], constants)[0]
            by_power, by_east, by_north = _radio_slopes(
                i, uavs, seen.gains[second, i], by_signal, seen.prices, radio_map, constants
            )
            held = min(seen.end[i].upload_s - second, 1.0)  # the part of the second that counts
            gradient.power_share[step, i] += held * by_power
            later = (second % STEP_S + 1) / STEP_S
            _share_out(gradient.waypoint_m[:, i], step, later, held * by_east, held * by_north)
            _add_flight_slopes(uav, held, gradient.waypoint_m[:, i], step)
    for i, end in enumerate(seen.end):
        second = last_second(end)
        if second >= 0:
            east_m, north_m = end.east_m - end.goal_east_m, end.north_m - end.goal_north_m
            scale, step = JOULES_A_METRE / length(east_m, north_m), second // STEP_S
            later = end.upload_s / STEP_S - step
            _share_out(gradient.waypoint_m[:, i], step, later, scale * east_m, scale * north_m)


@stage
def _radio_slopes(
    i: int,
    uavs: Array,
    gains: Array,
    by_signal: float,
    prices: Array,
    radio_map: RadioMap,
    constants: Any,
) -> tuple[float, float, float]:
    """Return the slopes, by UAV i's power and its position, of what its signal costs everyone."""
    uav, grid = uavs[i], radio_map.gain
    x, east = locate(radio_map.east_m, uav.east_m)
    y, north = locate(radio_map.north_m, uav.north_m)
    by_power = by_east = by_north = 0.0
    for j, other in enumerate(uavs):
        cell = other.cell
        if j != i and (other.bits_left == 0 or cell == uav.cell):
            continue
        price = -by_signal if j == i else prices[j] / uav.load
        by_power += price * gains[cell]
        if uav.power_share > 0:
            corner = grid[y, x, cell]
            along_east, along_north = grid[y, x + 1, cell] - corner, grid[y + 1, x, cell] - corner
            twist = grid[y + 1, x + 1, cell] - corner - along_east - along_north
            by_east += price * (along_east + north * twist)
            by_north += price * (along_north + east * twist)
    scale = constants.snr_per_gain * uav.power_share / SPACING_M
    return constants.snr_per_gain * by_power, scale * by_east, scale * by_north


@stage
def _add_flight_slopes(uav: Any, seconds: float, by_waypoint: Array, step: int) -> None:
    speed = length(uav.east_m_s, uav.north_m_s)
    slope = (flight_power_w(speed + SPEED_NUDGE_M_S) - flight_power_w(speed)) / SPEED_NUDGE_M_S
    scale = seconds * slope / (speed * STEP_S)
    _share_out(by_waypoint, step, 1.0, scale * uav.east_m_s, scale * uav.north_m_s)
    _share_out(by_waypoint, step, 0.0, -scale * uav.east_m_s, -scale * uav.north_m_s)


@stage
def _share_out(by_waypoint: Array, step: int, later: float, east: float, north: float) -> None:
    """Add a slope by a position to the two waypoints around it. It is `later` of the way on."""
    by_waypoint[step, 0] += (1 - later) * east
    by_waypoint[step, 1] += (1 - later) * north
    by_waypoint[step + 1, 0] += later * east
    by_waypoint[step + 1, 1] += later * north


@stage
def length(east: float, north: float) -> float:
    """Return a vector's length, but never quite zero, so that it can divide."""
    return max(math.sqrt(east * east + north * north), 1e-9)


def empty_forecast(steps: int, start: Array, cells: int) -> Forecast:
    shape = STEP_S * steps, len(start)
    gains = np.zeros((*shape, cells), np.float32)
    return Forecast(np.zeros(shape, start.dtype), gains, start.copy(), np.zeros(len(start)))


def snr_among_senders(seen: Forecast, second: int, constants: Array) -> tuple[Array, Array]:
    """Return the UAVs that have bits left in a second, and their SNRs [tx, rx] for a solver."""
    senders = np.flatnonzero(seen.seconds[second]["bits_left"])
    cell, load = seen.seconds[second, senders]["cell"], seen.seconds[second, senders]["load"]
    heard = (cell[:, None] != cell) / load[:, None] + np.eye(len(senders))
    return senders, constants["snr_per_gain"] * heard * seen.gains[second, senders][:, cell]
