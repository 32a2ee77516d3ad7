"""How much there is to save on a mission."""

from uav_env.mission import MissionSetup
from uav_env.mission.links import rate_bit_s
from uav_env.mission.propulsion import JOULES_A_METRE, RANGE_SPEED_M_S, flight_power_w

LEAST_SAVING = 0.01


def has_scale(straight_return: float, expert_return: float) -> bool:
    """Return whether the expert saves enough for a score. Otherwise that would be mostly noise."""
    return bool(expert_return - straight_return > LEAST_SAVING * abs(straight_return))


def least_energy_j(setup: MissionSetup) -> float:
    """Return a lower bound on the energy of a UAV that finishes its mission.

    The UAV needs some time to upload even alone, at the map's best spot. If the route takes longer
    at the speed of longest range, it can do no better than to fly that. Otherwise its best is a
    steady speed for that time, because the power to fly is a convex function of the headway.
    """
    options, constants = setup.options, setup.constants[0]
    best_snr = constants["snr_per_gain"] * float(setup.radio_map.gain.max())
    upload_s = options.upload_bits / rate_bit_s(best_snr, 1, constants)
    if upload_s * RANGE_SPEED_M_S <= options.route_m:
        return JOULES_A_METRE * options.route_m
    return float(upload_s * flight_power_w(options.route_m / upload_s))
