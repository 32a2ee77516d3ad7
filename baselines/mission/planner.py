"""The mission's expert. It knows the radio map and every UAV's state, and plans them all.

1. All fly straight. In each step a solver sets the powers for the highest sum rate.
2. Each UAV in turn takes the best new path against the others' interference (`routing.py`).
3. Gradient descent improves all the paths and powers together (`descent.py`).
4. Steps 2 and 3 are repeated. They do not always help, so the best plan is kept, and polished.
5. Whenever an upload ends, the rest of the plan is polished again.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from baselines.mission import routing
from baselines.mission.base import MissionPolicy
from baselines.mission.descent import DescentSettings, descend, fly_on
from baselines.mission.forecast import FlightPlan, Forecast, empty_forecast, play, snr_among_senders
from baselines.solvers.classical import wmmse
from uav_env.arrays import Array, Observation
from uav_env.mission import MissionSetup, state
from uav_env.mission.observation import decode
from uav_env.mission.propulsion import LEAST_POWER_W
from uav_env.mission.state import STEP_S
from uav_env.validated import Settings

# These were chosen on the tuning seeds, for about a second's planning.
ROUNDS = 10
AFTER_ROUTING = DescentSettings(iterations=50, step_m=8.0, amplitude_step=0.05)
POLISH = DescentSettings(iterations=250, step_m=5.0, amplitude_step=0.04)
POLISH_AGAIN = DescentSettings(iterations=30, step_m=2.0, amplitude_step=0.02)
FIRST_SE = 3.0  # a bit's first price is the energy of circling while it is sent at this rate
SOLVER_ROUNDS = 30
PRICE_FACTORS, LAST_RESORT = (0.8, 1.3), 3.0  # routing tries these multiples of a UAV's price
SPARE_STEPS = 8  # a new path may take this much longer than the old one


@dataclass
class _Memory:
    """What is left of one network's plan."""

    plan: FlightPlan
    bit_price: Array  # [uav], in J/bit
    sending: int


class MissionPlanner(MissionPolicy):
    """Plan all paths and powers on the radio map, and again as uploads end. It scores 100."""

    class Options(Settings):
        effort: float = Field(default=1.0, gt=0, le=100)  # scales the rounds and the polishing

    def __init__(self, setup: MissionSetup, options: Any) -> None:
        super().__init__(setup, options)
        self._memories: dict[int, _Memory] = {}

    def act(self, rows: Array) -> Array:
        return np.array([self._follow(index, decode(own)) for index, own in enumerate(rows)])

    def _follow(self, index: int, seen: Observation) -> Array:
        """Return the next action of one network's plan, after making or mending it."""
        setup, sending = self.setup, int(seen["active"].sum())
        if not sending:
            return np.full(setup.actions.space().shape, -1, np.float32)
        uavs = _uavs_from(seen, setup)
        steps = setup.step_limit - round(seen["time"].max() * setup.step_limit)
        memory = self._memories.get(index)
        if memory is None or len(memory.plan.power_share) != steps:  # another episode
            memory = self._memories[index] = _Memory(*self._plan(uavs, steps), sending)
        plan = memory.plan
        plan.waypoint_m[0] = np.column_stack([uavs["east_m"], uavs["north_m"]])
        if sending != memory.sending:
            room = empty_forecast(steps, uavs, setup.cells)
            plan = descend(uavs, plan, memory.bit_price, setup, room, self._scaled(POLISH_AGAIN))[1]
        memory.plan, memory.sending = FlightPlan(plan.waypoint_m[1:], plan.power_share[1:]), sending
        velocity_m_s = (plan.waypoint_m[1] - plan.waypoint_m[0]) / STEP_S
        return setup.actions.action_for(velocity_m_s, plan.power_share[0])

    def _plan(self, uavs: Array, steps: int) -> tuple[FlightPlan, Array]:
        """Return a new plan, and the prices of the UAVs' bits under it."""
        setup, seen = self.setup, empty_forecast(steps, uavs, self.setup.cells)
        price = np.full(len(uavs), LEAST_POWER_W / (FIRST_SE * setup.scenario.radio.bandwidth_hz))
        plan = _first_plan(uavs, steps, setup, seen)
        least_j, plan = descend(uavs, plan, price, setup, seen, AFTER_ROUTING)
        best = plan.copy(), price.copy()
        grids = {i: routing.grid_for(uav, setup) for i, uav in enumerate(uavs) if uav.bits_left}
        for _ in range(round(ROUNDS * self.options.effort)):
            for i, grid in grids.items():
                _reroute(i, uavs[i], grid, plan, price, setup, seen)
                play(uavs, plan, setup.radio_map, setup.constants, seen)
            energy_j, plan = descend(uavs, plan, price, setup, seen, AFTER_ROUTING)
            if energy_j < least_j:
                least_j, best = energy_j, (plan.copy(), price.copy())
        plan, price = best
        return descend(uavs, plan, price, setup, seen, self._scaled(POLISH))[1], price

    def _scaled(self, settings: DescentSettings) -> DescentSettings:
        return settings._replace(iterations=math.ceil(settings.iterations * self.options.effort))


def _uavs_from(seen: Observation, setup: MissionSetup) -> Array:
    """Return the env's records of the UAVs, as far as the observation shows them."""
    uavs, position_m = np.zeros(setup.uavs, state.UAV), setup.centre_m + seen["position"]
    uavs["east_m"], uavs["north_m"] = position_m.T
    uavs["goal_east_m"], uavs["goal_north_m"] = (position_m + seen["to_goal"]).T
    uavs["bits_left"] = seen["bits_left"]
    snr = setup.constants["snr_per_gain"] * setup.radio_map.gains_at(position_m)
    uavs["cell"] = np.abs(snr - seen["own_gain"][:, None]).argmin(axis=1)
    return uavs


def _first_plan(uavs: Array, steps: int, setup: MissionSetup, seen: Forecast) -> FlightPlan:
    plan = FlightPlan(np.zeros((steps + 1, len(uavs), 2)), np.zeros((steps, len(uavs))))
    plan.waypoint_m[0] = np.column_stack([uavs["east_m"], uavs["north_m"]])
    for i, uav in enumerate(uavs):
        fly_on(plan, i, 0, uav)
    play(uavs, plan, setup.radio_map, setup.constants, seen)
    for second in range(0, math.ceil(seen.end["upload_s"].max()), STEP_S):
        senders, snr = snr_among_senders(seen, second, setup.constants)
        plan.power_share[second // STEP_S, senders] = wmmse(snr, SOLVER_ROUNDS)
    return plan


def _reroute(
    i: int,
    uav: np.record,
    grid: routing.Grid,
    plan: FlightPlan,
    bit_price: Array,
    setup: MissionSetup,
    seen: Forecast,
) -> None:
    """Put UAV i's best new route into the plan, if there is one that delivers its bits."""
    steps = min(int(seen.end[i].upload_s / STEP_S) + SPARE_STEPS, len(plan.power_share))
    others = routing.others_of(i, seen, bit_price, setup.constants, steps)
    for factors in PRICE_FACTORS, [LAST_RESORT]:
        routes = (
            routing.best_route(grid, others, factor * bit_price[i], uav.bits_left, setup.constants)
            for factor in factors
        )
        cost_j, waypoint_m, power_share = min(routes, key=lambda route: route.cost_j)
        if math.isfinite(cost_j):
            plan.waypoint_m[: len(waypoint_m), i] = waypoint_m
            plan.power_share[: len(power_share), i] = power_share
            fly_on(plan, i, len(power_share), uav)
            return
