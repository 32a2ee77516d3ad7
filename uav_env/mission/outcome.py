"""An episode's routes, and how each UAV has fared on its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array
from uav_env.mission.setup import MissionSetup
from uav_env.radio.angles import unit_vector


class Routes(NamedTuple):
    """All that is random in an episode. Both are [uav, 2], east and north."""

    start_m: Array
    goal_m: Array


def draw_routes(setup: MissionSetup, rng: np.random.Generator) -> Routes:
    """Return routes in any direction, whose midpoints are uniform over the area."""
    draw = rng.random((setup.uavs, 3))
    midpoint_m = setup.centre_m + setup.options.area_m * (draw[:, :2] - 0.5)
    half_m = setup.options.route_m / 2 * unit_vector(360 * draw[:, 2])
    return Routes(midpoint_m - half_m, midpoint_m + half_m)


@dataclass(frozen=True)
class MissionOutcome:
    """How each UAV has fared so far. All but the last two are [uav].

    Attributes:
        energy_j: for flight and radio, with any charge at the time limit.
        radio_energy_j: the part of that which it transmitted.
        bits: delivered.
        finished: whether it delivered all its bits within the time limit.
        upload_s: for how long it had bits to send.
        mission_s: the time until it reaches its goal; NaN while it has bits to send.
        handovers: how often it changed cell.
        path_m: [step, uav, 2]: its start, and its position after each step. It stays where its
            upload ended, and flies straight to its goal from there.
        goal_m: [uav, 2].
    """

    energy_j: Array
    radio_energy_j: Array
    bits: Array
    finished: Array
    upload_s: Array
    mission_s: Array
    handovers: Array
    path_m: Array
    goal_m: Array


def outcome_of(uavs: Array, path_m: Array, routes: Routes) -> MissionOutcome:
    """Return the outcome of records of `state.UAV`, which it goes on to share."""
    over = uavs["bits_left"] == 0
    return MissionOutcome(
        **{key: uavs[key] for key in ("energy_j", "radio_energy_j", "bits", "upload_s")},
        finished=over & ~uavs["out_of_time"],
        mission_s=np.where(over, uavs["mission_s"], np.nan),
        handovers=uavs["handovers"],
        path_m=path_m,
        goal_m=routes.goal_m.copy(),
    )
