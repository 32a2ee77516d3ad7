"""The power that a rotary-wing UAV needs to fly, after Zeng, Xu and Zhang (IEEE TWC 2019).

    P(V) = P0 (1 + 3 V²/U²) + Pi (√(1 + V⁴/(4 v0⁴)) − V²/(2 v0²))^½ + ½ d0 ρ s A V³

The three terms turn the blades, hold the UAV up, and push its body through the air. Holding it up
gets cheaper with speed, so slow flight takes less power than hovering. Kernels may call these too.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

BLADE_PROFILE_W, INDUCED_W = 79.8563, 88.6279  # P0 and Pi, both in hover
TIP_SPEED_M_S, INDUCED_SPEED_M_S = 120.0, 4.03  # U and v0
DRAG_RATIO, AIR_KG_M3, ROTOR_SOLIDITY, ROTOR_AREA_M2 = 0.6, 1.225, 0.05, 0.503  # d0, ρ, s and A

MAX_SPEED_M_S = 30.0


@register_jitable
def propulsion_power_w(speed_m_s: Any) -> Any:
    """Return P(V), for level flight at this speed."""
    blade_profile = BLADE_PROFILE_W * (1 + 3 * (speed_m_s / TIP_SPEED_M_S) ** 2)
    ratio = (speed_m_s / INDUCED_SPEED_M_S) ** 2 / 2
    induced = INDUCED_W * np.sqrt(np.sqrt(1 + ratio**2) - ratio)
    parasite = DRAG_RATIO * AIR_KG_M3 * ROTOR_SOLIDITY * ROTOR_AREA_M2 * speed_m_s**3 / 2
    return blade_profile + induced + parasite


_SPEEDS_M_S = np.arange(1, 100 * MAX_SPEED_M_S) / 100

ENDURANCE_SPEED_M_S = float(_SPEEDS_M_S[propulsion_power_w(_SPEEDS_M_S).argmin()])
"""The speed that takes the least power."""

RANGE_SPEED_M_S = float(_SPEEDS_M_S[(propulsion_power_w(_SPEEDS_M_S) / _SPEEDS_M_S).argmin()])
"""The speed of longest range, which takes the least energy for each metre."""

LEAST_POWER_W = float(propulsion_power_w(ENDURANCE_SPEED_M_S))
JOULES_A_METRE = float(propulsion_power_w(RANGE_SPEED_M_S)) / RANGE_SPEED_M_S


@register_jitable
def flight_power_w(headway_m_s: Any) -> Any:
    """Return the power to make this headway. A UAV that is to go slowly flies in circles.

    Otherwise any wiggle would cost less than waiting in one place.
    """
    return propulsion_power_w(np.maximum(headway_m_s, ENDURANCE_SPEED_M_S))
