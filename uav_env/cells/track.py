"""What one cell observes and sets on a track."""

import math
from collections import namedtuple
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
from gymnasium import spaces
from pydantic import Field

from uav_env.actions import ActionMap, checked_numbers
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.errors import InputError, check_choice
from uav_env.validated import Settings

CELL_TRACKS = ("local", "neighbours")
TRACKS = ("central", *CELL_TRACKS)

CROSS_GAINS = 8
"""A UAV reports its gains to this many other cells, as in LTE (TS 36.331)."""

SUB_BANDS, NEIGHBOURS, DELAY_TTIS = 4, 8, 2
MAX_NEIGHBOURS, MAX_DELAY_TTIS = 128, 200

MAX_LEVEL = 10.0
"""The bound of every logarithmic field: 200 dB, which is also the limit of a user's gains."""

MAX_RATIO = 2.0
"""The bound of `earning_over_price`: a factor of 100 either way."""

# What turns ln(1 + x) into a field's value.
PER_20_DB, PER_OCTAVE = 0.5 / math.log(10), 1 / math.log(2)
PER_TWO_OCTAVES = PER_OCTAVE / 2


class FieldSpec(NamedTuple):
    """One named part of the observation."""

    axes: tuple[str, ...]
    scale: float | None  # the field holds scale × ln(1 + x), or x itself if this is None
    low: float = 0.0
    high: float = MAX_LEVEL


LOCAL_FIELDS = {
    "active": FieldSpec(("row",), None, high=1.0),
    "gain": FieldSpec(("row",), PER_20_DB),
    "cross_gain": FieldSpec(("row", "cross_gain"), PER_20_DB),
    "last_action": FieldSpec(("row", "sub_band"), None, low=-1.0, high=1.0),
    "sinr": FieldSpec(("row", "sub_band"), PER_TWO_OCTAVES, high=4 * MAX_LEVEL),
    "rate": FieldSpec(("row",), PER_OCTAVE, high=2 * MAX_LEVEL),
    "bits_left": FieldSpec(("row",), None, high=1.0),
    "interference": FieldSpec(("sub_band",), PER_20_DB),
    "tti": FieldSpec((), None, high=1.0),
    "queue": FieldSpec((), PER_TWO_OCTAVES, high=2 * MAX_LEVEL),
    "ground": FieldSpec((), None, high=1.0),
}
NEIGHBOUR_FIELDS = {
    "neighbour_gain": FieldSpec(("row", "neighbour"), PER_20_DB),
    "neighbour_interference": FieldSpec(("neighbour", "sub_band"), PER_20_DB),
    "neighbour_signal": FieldSpec(("neighbour", "sub_band"), PER_20_DB),
    "neighbour_rate": FieldSpec(("neighbour",), PER_OCTAVE, high=2 * MAX_LEVEL),
    "neighbour_queue": FieldSpec(("neighbour",), PER_TWO_OCTAVES, high=2 * MAX_LEVEL),
    "neighbour_ground": FieldSpec(("neighbour",), None, high=1.0),
    "price": FieldSpec(("row", "sub_band"), PER_20_DB),
    "earning_over_price": FieldSpec(("row", "sub_band"), None, low=-MAX_RATIO, high=MAX_RATIO),
}
FIELDS = LOCAL_FIELDS | NEIGHBOUR_FIELDS

Starts: Any = cast(Any, namedtuple)("Starts", list(FIELDS))
"""Where each field begins in the observation, for kernels."""


class TrackOptions(Settings):
    """The keywords that a per-cell env takes beside those of `gym.make`."""

    track: str
    sub_bands: int | None = Field(default=None, ge=1)
    neighbours: int | None = Field(default=None, ge=1, le=MAX_NEIGHBOURS)
    delay_ttis: int | None = Field(default=None, ge=0, le=MAX_DELAY_TTIS)


@dataclass(frozen=True)
class Track:
    """The layout of one cell's observation and action. It holds nothing about any network."""

    name: str
    rows: int  # the UAVs that a cell can serve at once
    sub_bands: int
    neighbours: int  # 0 on the track "local"
    delay_ttis: int
    segments: int
    ttis: int  # in an interval

    @classmethod
    def of(cls, setup: Setup, track: str, **keywords: Any) -> Self:
        """Return a track on this env. The keywords are those of `TrackOptions`."""
        check_choice("per-cell track", track, CELL_TRACKS)
        options = TrackOptions(track=track, **keywords)
        segments, listens = setup.actions.segments, track == "neighbours"
        divisors = [count for count in range(1, segments + 1) if segments % count == 0]
        sub_bands = options.sub_bands or max(count for count in divisors if count <= SUB_BANDS)
        if sub_bands not in divisors:
            raise InputError(
                f"sub_bands={sub_bands} must divide the {segments} segments: "
                f"choose from {', '.join(map(str, divisors))}"
            )
        neighbours = options.neighbours or NEIGHBOURS
        delay_ttis = DELAY_TTIS if options.delay_ttis is None else options.delay_ttis
        if not listens and (options.neighbours, options.delay_ttis) != (None, None):
            raise InputError("neighbours and delay_ttis need track='neighbours'")
        if setup.options.task and (neighbours, delay_ttis) != (NEIGHBOURS, DELAY_TTIS):
            raise InputError(
                f"task {setup.options.task!r} fixes neighbours={NEIGHBOURS} and "
                f"delay_ttis={DELAY_TTIS}. For other values, leave out the task"
            )
        return cls(
            name=track,
            rows=setup.options.uavs_per_cell,
            sub_bands=sub_bands,
            neighbours=neighbours if listens else 0,
            delay_ttis=delay_ttis if listens else 0,
            segments=segments,
            ttis=setup.actions.ttis,
        )

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each field, in the order of the observation."""
        sizes = {
            "row": self.rows,
            "sub_band": self.sub_bands,
            "cross_gain": CROSS_GAINS,
            "neighbour": self.neighbours,
        }
        shown = FIELDS if self.neighbours else LOCAL_FIELDS
        return {name: tuple(sizes[axis] for axis in spec.axes) for name, spec in shown.items()}

    @cached_property
    def fields(self) -> dict[str, slice]:
        """The slice of the observation that holds each field."""
        fields, end = {}, 0
        for name, shape in self.shapes.items():
            start, end = end, end + math.prod(shape)
            fields[name] = slice(start, end)
        return fields

    @cached_property
    def size(self) -> int:
        """The length of the observation."""
        return max(place.stop for place in self.fields.values())

    @property
    def starts(self) -> Starts:
        return Starts(*(self.fields[name].start if name in self.fields else -1 for name in FIELDS))

    def observation_space(self) -> spaces.Box:
        low, high = np.empty((2, self.size), np.float32)
        for name, place in self.fields.items():
            low[place], high[place] = FIELDS[name].low, FIELDS[name].high
        return spaces.Box(low, high)

    def action_space(self) -> spaces.Box:
        """Return the space of one cell's action: [row, sub-band], flattened."""
        return spaces.Box(-1, 1, (self.rows * self.sub_bands,), np.float32)

    def checked_observation(self, observation: Any) -> Array:
        """Return observations [..., size] as floats, or say that they are of another track."""
        observation = np.asarray(observation, np.float32)
        if observation.shape[-1:] != (self.size,):
            raise InputError(
                f"the observation has shape {observation.shape}; on track {self.name!r} with "
                f"{self.sub_bands} sub-bands, a cell's has {self.size} values"
            )
        return observation

    def decode(self, observation: Array) -> Observation:
        """Return the fields of observations [..., size] in their own shapes and linear units."""
        observation, decoded = self.checked_observation(observation), {}
        for name, place in self.fields.items():
            values, scale = np.array(observation[..., place]), FIELDS[name].scale
            values = values if scale is None else np.exp(values / scale) - 1
            decoded[name] = values.reshape(observation.shape[:-1] + self.shapes[name])
        return decoded

    def power_share(self, action: Array) -> Array:
        """Return the share of P_max that actions [..., size] put on [..., row, sub-band]."""
        by_segment = self._action_map.to_power_mw(self.by_segment(np.asarray(action)))
        return by_segment.reshape(*by_segment.shape[:-1], self.sub_bands, -1).sum(axis=-1)

    def last_density(self, decoded: Observation) -> Array:
        """Return the last powers [..., row, sub-band], where 1 on every sub-band is P_max."""
        action = decoded["last_action"]
        share = self.power_share(action.reshape(*action.shape[:-2], self.rows * self.sub_bands))
        return (share * self.sub_bands).astype(np.float32)

    def action_for(self, share: Array) -> Array:
        """Return the actions that put these shares of P_max on [..., row, sub-band]."""
        action = self._action_map.from_power_mw(share * (self.sub_bands / self.segments))
        return action.reshape(*action.shape[:-2], -1)

    def by_segment(self, action: Array) -> Array:
        """Return actions [..., size] as the env's own, [..., row, segment]."""
        by_sub_band = action.reshape(*action.shape[:-1], self.rows, self.sub_bands)
        return by_sub_band.repeat(self.segments // self.sub_bands, axis=-1)

    def checked(self, action: Any, cells: int) -> Array:
        """Return the actions of this many cells, [cell, size], or say what is wrong with them."""
        return checked_numbers(action, (cells, self.rows * self.sub_bands), f"track={self.name!r}")

    @cached_property
    def _action_map(self) -> ActionMap:
        return ActionMap("segments", self.rows, self.segments, self.ttis, p_max_mw=1.0)


def split_options(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a per-cell env's keywords in two parts: the track's, and those of `gym.make`."""
    own = {key: value for key, value in keywords.items() if key in TrackOptions.model_fields}
    others = {key: value for key, value in keywords.items() if key not in own}
    for key, fixed in {"action": "segments", "step": "tti", "observe": "wideband"}.items():
        if others.get(key, fixed) != fixed:
            raise InputError(
                f"{key}={others[key]!r} belongs to the central track: a cell sets a power for "
                "each sub-band, in every TTI. Its one choice is sub_bands"
            )
    others.pop("flat", None)  # a cell's observation is always flat
    return own, others
