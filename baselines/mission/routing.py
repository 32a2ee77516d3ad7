"""The best new path and powers for one UAV, against the plans of the others.

A grid lies along the UAV's route. In each step each point has a worth: the price of the bits that
the UAV could send there, at its best power, less the price of the bits that this costs the others.
Dynamic programming finds the path with the most worth, less its energy, for each length of time.
Of those that deliver all the UAV's bits, the cheapest is the answer.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from baselines.mission.forecast import Forecast, last_second, link_weight
from baselines.model.rates import LN2, slopes
from baselines.numerics.jit import kernel
from uav_env.arrays import Array
from uav_env.kernels import stage
from uav_env.mission import MissionSetup, links
from uav_env.mission.propulsion import JOULES_A_METRE, flight_power_w
from uav_env.mission.state import STEP_S

SPACING_M = 30.0
ASIDE_M, BEYOND_M = 480.0, 240.0  # how far the grid reaches from the route, and past its ends
LONGEST_MOVE, LONGEST_MOVE_BACK, FASTEST_M_S = 3, 2, 27.0  # the moves are in points a step
# A move is worth this mix of its first, middle and last points, as its four seconds lie.
FIRST, MIDDLE, LAST = np.float32(1 / 8), np.float32(1 / 2), np.float32(3 / 8)

KEPT_GAIN = 0.9  # of the strongest cell's, since the handover margin often holds a UAV on another
FELT_HARM = 0.4  # of the harm at today's prices, since the others will move out of the way
LEAST_HARM_J = 1e-6
UNREACHED_J = -1e30


class Grid(NamedTuple):
    """The points around one UAV's route, row after row along it, and the moves between them."""

    position_m: Array  # [point, 2]
    snr: Array  # [cell, point], at full power
    cell: Array  # [point], the strongest
    own_snr: Array  # [point]
    to_goal_j: Array  # [point]
    rim_j: Array  # [point]: `UNREACHED_J` on the rim, so that no move leaves the grid
    start: int
    rim_points: int  # no move goes farther in the order of the points
    offset: Array  # [move], in that order
    halfway: Array  # [move], the offset from its middle to its end
    move_j: Array  # [move]


class Others(NamedTuple):
    """What the other UAVs do at each [step, cell]."""

    interference: Array  # with noise, over noise
    load: Array  # with this UAV added
    price_j: Array  # what they lose for each unit of interference there
    turn_j: Array  # what they lose by sharing the cell


class Offers(NamedTuple):
    """What one UAV could do at each [step, point]."""

    power_share: Array
    bits: Array
    cost_j: Array  # to the others
    worth_j: Array


class Route(NamedTuple):
    cost_j: float  # its energy, and its cost to the others; infinite if there is no route
    waypoint_m: Array  # [step + 1, 2]
    power_share: Array  # [step]


def grid_for(uav: np.record, setup: MissionSetup) -> Grid:
    """Return the grid from where a UAV is to its goal. Here a place is east + i north."""
    start, goal = complex(uav.east_m, uav.north_m), complex(uav.goal_east_m, uav.goal_north_m)
    behind, aside = (round(each / SPACING_M) + LONGEST_MOVE for each in (BEYOND_M, ASIDE_M))
    along = np.arange(-behind, round(abs(goal - start) / SPACING_M) + behind + 1)
    steps, width = along[:, None] + 1j * np.arange(-aside, aside + 1), 2 * aside + 1
    points = (start + SPACING_M * np.exp(1j * np.angle(goal - start)) * steps).ravel()
    position_m = np.column_stack([points.real, points.imag])
    snr = setup.radio_map.gains_at(position_m) * np.float32(setup.constants["snr_per_gain"][0])
    rim_j = np.full(steps.shape, UNREACHED_J, np.float32)
    rim_j[LONGEST_MOVE:-LONGEST_MOVE, LONGEST_MOVE:-LONGEST_MOVE] = 0
    moves = np.mgrid[-LONGEST_MOVE_BACK : LONGEST_MOVE + 1, -LONGEST_MOVE : LONGEST_MOVE + 1]
    speed_m_s = np.hypot(*moves) * (SPACING_M / STEP_S)
    moves, speed_m_s = moves[:, speed_m_s <= FASTEST_M_S], speed_m_s[speed_m_s <= FASTEST_M_S]
    return Grid(
        position_m=position_m,
        snr=np.ascontiguousarray(snr.T),
        cell=snr.argmax(axis=1),
        own_snr=snr.max(axis=1),
        to_goal_j=(JOULES_A_METRE * abs(goal - points)).astype(np.float32),
        rim_j=rim_j.ravel(),
        start=behind * width + aside,
        rim_points=LONGEST_MOVE * (width + 1),
        offset=(width, 1) @ moves,
        halfway=(width, 1) @ np.trunc(moves / 2).astype(int),
        move_j=(STEP_S * flight_power_w(speed_m_s)).astype(np.float32),
    )


def others_of(i: int, seen: Forecast, bit_price: Array, constants: Array, steps: int) -> Others:
    """Return what all but UAV i do in the first steps of a forecast."""
    shape = 2, steps, seen.gains.shape[2]
    others = Others(*np.ones(shape, np.float32), *np.zeros(shape, np.float32))
    _add_others(i, seen, bit_price, constants, others)
    return others


def best_route(
    grid: Grid, others: Others, bit_price: float, bits_left: float, constants: Array
) -> Route:
    """Return the cheapest of the paths that are best at this price of the UAV's own bits."""
    offers = _offers(grid, others, np.float32(bit_price), constants[0])
    best_j = np.full((len(offers.bits) + 1, len(grid.cell)), UNREACHED_J, np.float32)
    best_j[0, grid.start] = 0
    _spread_worth(grid, offers.worth_j, best_j, np.empty(len(grid.cell), np.float32))
    cost_j, path = _cheapest_path(grid, offers, best_j, bits_left)
    return Route(cost_j, grid.position_m[path], offers.power_share[range(len(path) - 1), path[1:]])


@stage
def _add_others(i: int, seen: Forecast, bit_price: Array, settings: Array, others: Others) -> None:
    constants = settings[0]
    for second in range(STEP_S * len(others.load)):
        step = second // STEP_S
        for j, other in enumerate(seen.seconds[second]):
            if j == i or second > last_second(seen.end[j]):
                continue
            gains, unit = seen.gains[second, j], links.heard(other, 1 / STEP_S, constants)
            for cell in range(len(gains)):
                others.interference[step, cell] += unit * gains[cell] * (cell != other.cell)
            # A link at the highest rate loses nothing at first, but soon would.
            sinr = min(other.sinr, constants.max_sinr)
            margin = other.sinr / sinr if sinr > 0 else 1.0
            weight = link_weight(other, bit_price[j], constants)
            others.price_j[step, other.cell] += slopes(sinr, margin * other.interference, weight)[1]
            others.turn_j[step, other.cell] += weight * math.log1p(sinr) / 2
            others.load[step, other.cell] += 1 / STEP_S


def _offers(grid: Grid, others: Others, bit_price: np.float32, constants: np.record) -> Offers:
    """The best power at a point fills water: it grows until a bit costs the others its price."""
    interference, load, own_price_j, turn_j = (each.take(grid.cell, axis=1) for each in others)
    harm_j = (others.price_j @ grid.snr - own_price_j * grid.own_snr) * (FELT_HARM / load)
    harm_j = np.maximum(harm_j, LEAST_HARM_J)
    full_sinr = np.maximum(KEPT_GAIN * grid.own_snr / interference, np.finfo("f4").tiny ** 0.5)
    bits_a_nat = float(STEP_S * constants.bandwidth_hz / LN2) / load
    most = np.minimum(float(constants.max_sinr) / full_sinr, 1)
    power_share = np.clip(bit_price * bits_a_nat / harm_j - 1 / full_sinr, 0, most)
    bits, cost_j = bits_a_nat * np.log(1 + power_share * full_sinr), power_share * harm_j + turn_j
    return Offers(power_share, bits, cost_j, bit_price * bits - cost_j)


@kernel
def _spread_worth(grid: Grid, worth_j: Array, best_j: Array, leaving_j: Array) -> None:
    """Fill in the most worth, less energy, with which each [step, point] can be reached."""
    rim = grid.rim_points
    for step in range(len(worth_j)):
        worth, arriving_j = worth_j[step], best_j[step + 1]
        for point in range(len(worth)):
            leaving_j[point] = best_j[step, point] + FIRST * worth[point]
        for move in range(len(grid.offset)):
            source, middle = leaving_j[rim - grid.offset[move] :], worth[rim - grid.halfway[move] :]
            target, move_j = arriving_j[rim:], grid.move_j[move]
            for point in range(len(worth) - 2 * rim):
                target[point] = max(target[point], source[point] + MIDDLE * middle[point] - move_j)
        for point in range(len(worth)):
            arriving_j[point] += LAST * worth[point] + grid.rim_j[point]


@njit(cache=True, nogil=True)
def _cheapest_path(
    grid: Grid, offers: Offers, best_j: Array, bits_left: float
) -> tuple[float, Array]:
    """Trace back the best path of each length, and cut it where the upload ends."""
    least_j, cheapest = math.inf, np.zeros(0, np.int64)
    for steps in range(1, len(best_j)):
        path, moves = np.empty(steps + 1, np.int64), np.empty(steps, np.int64)
        path[steps] = _best_end(best_j[steps], grid.to_goal_j)
        for step in range(steps - 1, -1, -1):
            moves[step] = _best_move(grid, offers.worth_j[step], best_j[step], path[step + 1])
            path[step] = path[step + 1] - grid.offset[moves[step]]
        bits = cost_j = 0.0
        for step in range(steps):
            move, point = moves[step], path[step + 1]
            bits += _along(grid, offers.bits[step], move, point)
            cost_j += _along(grid, offers.cost_j[step], move, point) + grid.move_j[move]
            if bits >= bits_left:
                if cost_j + grid.to_goal_j[point] < least_j:
                    least_j, cheapest = cost_j + grid.to_goal_j[point], path[: step + 2]
                break
    return least_j, cheapest


@kernel
def _best_end(best_j: Array, to_goal_j: Array) -> int:
    end, most_j = 0, UNREACHED_J
    for point in range(len(best_j)):
        if best_j[point] - to_goal_j[point] > most_j:
            end, most_j = point, best_j[point] - to_goal_j[point]
    return end


@kernel
def _best_move(grid: Grid, worth_j: Array, before_j: Array, point: int) -> int:
    best, most_j = 0, UNREACHED_J
    for move in range(len(grid.offset)):
        gained_j = _along(grid, worth_j, move, point) - grid.move_j[move]
        if before_j[point - grid.offset[move]] + gained_j > most_j:
            best, most_j = move, before_j[point - grid.offset[move]] + gained_j
    return best


@njit(cache=True, inline="always")
def _along(grid: Grid, values: Array, move: int, point: int) -> float:
    """Return the mean of these values along a move that ends at a point."""
    first, middle = values[point - grid.offset[move]], values[point - grid.halfway[move]]
    return FIRST * first + MIDDLE * middle + LAST * values[point]
