"""Improving all the waypoints and powers of a plan together, by gradient descent with Adam.

Each UAV's bits have a price in joules. The descent lowers the energy less the worth of the bits,
while each price moves towards what one more bit would really save.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.mission import forecast
from baselines.mission.forecast import FlightPlan, Forecast, last_second
from uav_env.arrays import Array
from uav_env.kernels import stage
from uav_env.mission import MissionSetup
from uav_env.mission.state import STEP_S

# These were chosen on the tuning seeds. Within a factor of two, none of them matters much.
MOMENTUM, SQUARES_MEMORY = 0.5, 0.98
PRICE_STEP, MOST_PRICE_RISE = 0.05, 2.0  # the share of its error that a price makes up; its limit
LEAST_PRICE_J_BIT = 1e-15
ONWARD_M_S = 17.0


class DescentSettings(NamedTuple):
    """Both steps shrink to zero over the iterations."""

    iterations: int
    step_m: float
    amplitude_step: float  # of the square root of a power's share of P_max


def descend(
    start: Array,
    plan: FlightPlan,
    bit_price: Array,
    setup: MissionSetup,
    seen: Forecast,
    settings: DescentSettings,
) -> tuple[float, FlightPlan]:
    """Return the least energy met, and its plan. Update `bit_price`, and `seen` to that plan."""
    world = setup.radio_map, setup.constants
    now, least_j, best = plan.copy(), math.inf, plan
    gradient, means, squares = (FlightPlan(*map(np.zeros_like, plan)) for _ in range(3))
    marginal = np.zeros_like(bit_price)
    for left in np.linspace(1, 0, settings.iterations + 1):
        if (energy_j := forecast.play(start, now, *world, seen)) < least_j:
            least_j, best = energy_j, now.copy()
        forecast.marginal_bit_prices(seen, bit_price, setup.constants, marginal)
        _move_prices(bit_price, marginal)
        forecast.fill_gradient(seen, bit_price, *world, gradient)
        sizes = left * settings.step_m, left * settings.amplitude_step
        _step(now, gradient, means, squares, seen.end, *sizes)
    return forecast.play(start, best, *world, seen), best


@stage
def fly_on(plan: FlightPlan, i: int, first: int, uav: Any) -> None:
    """From this step on, send UAV i to its goal at full power, in case its upload takes longer."""
    east_m, north_m = plan.waypoint_m[first, i, 0], plan.waypoint_m[first, i, 1]
    to_east_m, to_north_m = uav.goal_east_m - east_m, uav.goal_north_m - north_m
    pace = STEP_S * ONWARD_M_S / forecast.length(to_east_m, to_north_m)
    for step in range(first, len(plan.power_share)):
        share = min((step + 1 - first) * pace, 1.0)
        plan.waypoint_m[step + 1, i, 0] = east_m + share * to_east_m
        plan.waypoint_m[step + 1, i, 1] = north_m + share * to_north_m
        plan.power_share[step, i] = 1.0


@stage
def _move_prices(bit_price: Array, marginal: Array) -> None:
    for i in range(len(bit_price)):
        error = min(marginal[i] / bit_price[i] - 1, MOST_PRICE_RISE)
        bit_price[i] = max(bit_price[i] * (1 + PRICE_STEP * error), LEAST_PRICE_J_BIT)


@stage
def _step(
    plan: FlightPlan,
    gradient: FlightPlan,
    means: FlightPlan,
    squares: FlightPlan,
    end: Array,
    step_m: float,
    amplitude_step: float,
) -> None:
    for i in range(len(end)):
        steps = last_second(end[i]) // STEP_S + 1
        for step in range(steps):
            for axis in range(2):
                at = step + 1, i, axis
                move = _adam(gradient.waypoint_m, means.waypoint_m, squares.waypoint_m, at)
                plan.waypoint_m[at] -= step_m * move
            move = _adam(gradient.power_share, means.power_share, squares.power_share, (step, i))
            amplitude = math.sqrt(plan.power_share[step, i]) - amplitude_step * move
            plan.power_share[step, i] = min(max(amplitude, 0.0), 1.0) ** 2
        if steps:
            fly_on(plan, i, steps, end[i])


@stage
def _adam(gradient: Array, means: Array, squares: Array, at: tuple[int, ...]) -> float:
    """Update the running means of one slope, and return a move of about 1 in size."""
    slope = gradient[at]
    if squares[at] == 0:
        squares[at] = slope * slope
    means[at] += (1 - MOMENTUM) * (slope - means[at])
    squares[at] += (1 - SQUARES_MEMORY) * (slope * slope - squares[at])
    return means[at] / math.sqrt(squares[at]) if squares[at] > 0 else 0.0
