"""The map between a mission's actions in [-1, 1], and velocities and powers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from uav_env.actions import ActionMap, checked_numbers
from uav_env.arrays import Array
from uav_env.mission.propulsion import MAX_SPEED_M_S

ACTION_SIZE = 3


@dataclass(frozen=True)
class MissionActions:
    """An action is [UAV, 3]: the velocity east and north, and the power.

    A velocity is the first two values times 30 m/s, slowed to that speed if it is faster. The power
    is that of `action="wideband"`: P_max ((a + 1) / 2)⁴. Arrays may have any leading batch axes.
    """

    uavs: int

    def space(self, flat: bool = False) -> spaces.Box:
        return spaces.Box(-1, 1, self._shape(flat), np.float32)

    def checked(self, action: Any, batch: tuple[int, ...] = (), flat: bool = False) -> Array:
        """Return the action as floats [..., UAV, 3], or say what is wrong with it."""
        array = checked_numbers(action, batch + self._shape(flat), "a mission")
        return array.reshape(*batch, self.uavs, ACTION_SIZE)

    def velocity_m_s(self, action: Array) -> Array:
        """Return [..., UAV, 2]."""
        level = np.clip(np.asarray(action)[..., :2], -1, 1, dtype=np.float64)
        length = np.sqrt(level[..., :1] ** 2 + level[..., 1:] ** 2)
        return level * (MAX_SPEED_M_S / np.maximum(length, 1))

    def power_share(self, action: Array) -> Array:
        """Return [..., UAV]: each power over P_max."""
        return self._powers.to_power_mw(np.asarray(action)[..., 2])[..., 0]

    def action_for(self, velocity_m_s: Array, power_share: Array) -> Array:
        """Return the action for velocities [..., UAV, 2] and powers over P_max [..., UAV]."""
        velocity = np.asarray(velocity_m_s, float)
        speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
        power = self._powers.from_power_mw(np.asarray(power_share)[..., None])
        parts = [velocity / np.maximum(speed, MAX_SPEED_M_S), power[..., None]]
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    @cached_property
    def _powers(self) -> ActionMap:
        return ActionMap("wideband", self.uavs, segments=1, ttis=1, p_max_mw=1.0)

    def _shape(self, flat: bool) -> tuple[int, ...]:
        return (self.uavs * ACTION_SIZE,) if flat else (self.uavs, ACTION_SIZE)
