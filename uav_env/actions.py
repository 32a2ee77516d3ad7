"""The map between actions in [-1, 1] and milliwatts.

With u = (a + 1) / 2, a power is P_max u⁴ over the band, or P_max u⁸ on one segment. So -1 is
exactly off, and 0 is about 12 dB below the limit. A row whose segments add up to more than P_max
is scaled down to it. In a Boolean action, True is +1 and False is -1.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numba import njit
from numba.extending import register_jitable

from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.kernels import LEAN, stage
from uav_env.scenario.options import ActionMode


@dataclass(frozen=True)
class ActionMap:
    """Converts between actions and milliwatts. Arrays may have any leading batch axes."""

    mode: ActionMode
    rows: int
    segments: int
    ttis: int
    p_max_mw: float

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of one env's action, unless the env is `flat`."""
        if self.mode == "wideband":
            return (self.rows,)
        widths = {"segments": self.segments, "block": 3, "schedule": self.ttis}
        return (self.rows, widths[self.mode])

    def space(self, flat: bool = False) -> spaces.Box:
        return spaces.Box(-1, 1, self._shape(flat), np.float32)

    def _shape(self, flat: bool) -> tuple[int, ...]:
        return (math.prod(self.shape),) if flat else self.shape

    def checked(self, action: Any, batch: tuple[int, ...] = (), flat: bool = False) -> Array:
        """Return the action as floats in its own `shape`, or say what is wrong with it."""
        array = checked_numbers(action, batch + self._shape(flat), f"action={self.mode!r}")
        return array.reshape(batch + self.shape) if flat else array

    def to_power_mw(self, action: Array, tti: int = 0) -> Array:
        """Return [..., UAV, segment]: the power that an action applies in one TTI."""
        if (action := np.asarray(action)).dtype.kind != "f":
            action = _as_doubles(action)
        if self.mode == "segments":
            power, wanted = np.empty(action.shape), action.reshape(-1, self.segments)
            _segment_power(wanted.ravel(), self.p_max_mw, self.segments, power.ravel())
            return power
        level = (np.clip(action, -1, 1, dtype=np.float64) + 1) / 2
        if self.mode == "block":
            width = 1 + np.rint(level[..., 1:2] * (self.segments - 1))
            offset = np.arange(self.segments) - np.rint(level[..., :1] * (self.segments - width))
            return ((offset >= 0) & (offset < width)) * self._band_mw(level[..., 2:], width)
        level = level[..., tti] if self.mode == "schedule" else level
        return np.repeat(self._band_mw(level[..., None], self.segments), self.segments, axis=-1)

    def _band_mw(self, level: Array, segments: Any) -> Array:
        """Return the power on each of these many segments, which share P_max u⁴ equally."""
        return np.square(level * level) * (self.p_max_mw / segments)

    def from_power_mw(self, power_mw: Array) -> Array:
        """Return the action for [..., UAV, segment], or for [..., UAV, TTI] in "schedule" mode.

        "wideband" keeps each row's total, and "block" also the span of its segments.
        """
        share = np.clip(np.asarray(power_mw) / self.p_max_mw, 0, 1)
        if self.mode == "segments":
            return segment_action(share).astype(np.float32)
        total = share if self.mode == "schedule" else np.minimum(share.sum(axis=-1), 1)
        level = total**0.25
        if self.mode == "block":
            start = (share > 0).argmax(axis=-1)
            width = self.segments - (share[..., ::-1] > 0).argmax(axis=-1) - start
            place = start / np.maximum(self.segments - width, 1)
            level = np.stack([place, (width - 1) / max(self.segments - 1, 1), level], axis=-1)
        return (2 * level - 1).astype(np.float32)


def checked_numbers(action: Any, shape: tuple[int, ...], mode: str) -> Array:
    """Return an action as floats. `mode` names the option that asks for this shape."""
    try:
        array = np.asarray(action)
    except ValueError:
        raise InputError(f"the action is ragged; it must have shape {shape}") from None
    if array.dtype != np.float32:
        array = _as_doubles(array)
    if array.shape != shape:
        raise InputError(f"the action has shape {array.shape}; {mode} takes shape {shape}")
    if _has_nan(array.ravel()):
        where = tuple(np.argwhere(np.isnan(array))[0].tolist())
        raise InputError(f"the action is NaN at {where}; it must hold numbers in [-1, 1]")
    return array


def _as_doubles(action: Array) -> Array:
    """Return an action of any type as float64. An on/off mask must not pass for levels 1 and 0."""
    kind = action.dtype.kind
    if kind == "b":
        return np.where(action, 1.0, -1.0)
    if kind not in "fiu":
        raise InputError(f"the action holds {action.dtype}; it must hold numbers in [-1, 1]")
    if kind != "f" and action.size and action.min() == 0:
        warnings.warn(
            f"the action holds {action.dtype} zeros, and 0 is not off: -1 is. "
            "Give an on/off mask as Booleans, and levels as floats in [-1, 1]",
            stacklevel=2,
        )
    return action.astype(np.float64)


@register_jitable(inline="always")
def segment_action(share: Any) -> Any:
    """Return the action that puts this share of P_max on one segment. Kernels may call it too."""
    return 2 * np.sqrt(np.sqrt(np.sqrt(share))) - 1


@stage
def _has_nan(values: Array) -> bool:
    count = 0
    for index in range(values.size):
        count += values[index] != values[index]
    return count > 0


@njit(cache=True, fastmath={"reassoc", "nnan", "nsz"}, error_model="numpy", **LEAN)
def _segment_power(action: Array, p_max_mw: float, segments: int, power: Array) -> None:
    """Both arrays are flat: a row's segments lie side by side."""
    for index in range(len(power)):
        power[index] = p_max_mw * ((min(max(np.float64(action[index]), -1.0), 1.0) + 1) / 2) ** 8
    for first in range(0, len(power), segments):
        row, total = power[first : first + segments], 0.0
        for segment in range(len(row)):
            total += row[segment]
        if total > p_max_mw:
            # A hair under the limit, so that no order of summation rounds above it.
            scale = (1 - 1e-14) * p_max_mw / total
            for segment in range(len(row)):
                row[segment] *= scale
