"""A mission's rewards, in kJ. The true one is minus the energy of all the UAVs."""

import numpy as np

from uav_env.arrays import Array
from uav_env.mission.propulsion import JOULES_A_METRE, LEAST_POWER_W

KJ = 1e3
REWARDS = ("shared", "individual", "dense")
"""For a UAV that is an agent: the true reward, its own part of that, or the dense one."""

# The dense reward's two numbers were chosen by PPO's score on the validation seeds.
USUAL_SE = 1.7
"""A bit is worth the energy of circling while it is sent at this many bit/s/Hz."""
HARM_WEIGHT = 1.5
"""Harm counts extra: a UAV that is disturbed for longer also disturbs the others for longer."""


def energy_to_goal_j(uavs: Array) -> Array:
    """Return what flying straight to its goal would cost each UAV that has not yet paid for it."""
    east_m, north_m = uavs["goal_east_m"] - uavs["east_m"], uavs["goal_north_m"] - uavs["north_m"]
    return JOULES_A_METRE * np.sqrt(east_m**2 + north_m**2) * (uavs["bits_left"] > 0)


def dense_rewards(uavs: Array, to_goal_before_j: Array, bandwidth_hz: float) -> Array:
    """Return each UAV's reward for training: the step's worth to the whole fleet, as it sees it.

    It pays for its energy, and earns back what the step took off the flight to its goal. It also
    earns a price for each bit that it delivered, and pays it for each that it cost the others.
    """
    flight_j = to_goal_before_j - energy_to_goal_j(uavs) - uavs["step_energy_j"]
    bits = uavs["step_bits"] - HARM_WEIGHT * uavs["step_harm_bits"]
    return (flight_j + bits * (LEAST_POWER_W / (USUAL_SE * bandwidth_hz))) / KJ


def rewards_of_uavs(kind: str, info: dict[str, Array]) -> Array:
    """Return [..., uav]: one of `REWARDS`, from the info of a step."""
    if kind == "dense":
        return info["dense_reward"]
    own = -info["energy_j"] / KJ
    return own if kind == "individual" else np.broadcast_to(own.sum(-1, keepdims=True), own.shape)
