"""The fixed setup that the keywords of a mission resolve to."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array, from_db
from uav_env.engine.setup import read_sites
from uav_env.errors import InputError
from uav_env.mission import observation, state
from uav_env.mission.actions import MissionActions
from uav_env.mission.options import MissionOptions, with_task
from uav_env.mission.radio_map import RadioMap, check_map_size, draw_map
from uav_env.mission.scenario import mission_scenario
from uav_env.radio.assembly import build_network
from uav_env.radio.mcs import EFFICIENCY
from uav_env.radio.network import Network
from uav_env.scenario.parameters import Scenario

MARGIN_M = 300.0
"""How far the map reaches beyond the farthest start or goal."""

MAX_SE = float(EFFICIENCY[-1])
"""No link carries more bit/s/Hz than LTE's fastest scheme. Under Shannon's formula alone a lone
UAV would send 12, and simply taking turns would save most of what a planner can."""

MAX_VALUES = 60_000_000
"""The most gains and points of paths that the episodes of a vector env may hold together."""


@dataclass(frozen=True, eq=False)
class MissionSetup:
    """Everything about a mission's environment that no episode changes."""

    options: MissionOptions
    network: Network

    terminates = True
    """The time limit is part of the task, and the observation shows it: it is no truncation."""

    @classmethod
    def from_options(cls, **keywords: Any) -> Self:
        options = with_task(keywords)
        network = build_network(
            mission_scenario(options), read_sites(options.sites), None, None, None
        )
        setup = cls(options, network)
        check_map_size(setup.reach_m, setup.cells)
        setup.check_size(copies=1)
        return setup

    @property
    def scenario(self) -> Scenario:
        return self.network.scenario

    @property
    def uavs(self) -> int:
        return self.options.uavs

    @property
    def cells(self) -> int:
        return len(self.network.cells)

    @property
    def fields(self) -> dict[str, slice]:
        """The slice of a UAV's observation that holds each field."""
        return dict(observation.FIELDS)

    @cached_property
    def actions(self) -> MissionActions:
        return MissionActions(self.uavs)

    @property
    def step_limit(self) -> int:
        return math.ceil(self.options.time_limit_s / state.STEP_S)

    @cached_property
    def centre_m(self) -> Array:
        """The centre of the map: the mast nearest to the middle of the network."""
        masts_m = self.network.cells.position_m.astype(float)
        distance_m = np.linalg.norm(masts_m - np.median(masts_m, axis=0), axis=1)
        return masts_m[distance_m.round().argmin()]  # rounded, so that ties break alike everywhere

    @property
    def reach_m(self) -> float:
        """Half of the map's width."""
        return (self.options.area_m + self.options.route_m) / 2 + MARGIN_M

    @cached_property
    def identity(self) -> str:
        """A digest of all that the episodes depend on."""
        cells, unused = self.network.cells, {"scenario", "sites", "flat", "task", "shifted"}
        settings = self.options.model_dump_json(exclude=unused) + self.scenario.model_dump_json()
        arrays = cells.position_m, cells.site, cells.azimuth_deg, cells.height_m, cells.tilt_deg
        return hashlib.sha256(settings.encode() + b"".join(map(bytes, arrays))).hexdigest()

    @cached_property
    def radio_map(self) -> RadioMap:
        """The map takes a second or two to draw, so envs with equal setups share one."""
        return _shared_map(self)

    @cached_property
    def masts_m(self) -> Array:
        """[cell, image, 2]: each cell's mast, and its images if the network wraps around."""
        cells = self.network.cells
        shifts_m = np.zeros((1, 2)) if cells.wrap_shifts_m is None else cells.wrap_shifts_m
        return cells.position_m[:, None].astype(float) + shifts_m

    @cached_property
    def constants(self) -> Array:
        """One record of `state.CONSTANTS`, for the kernels."""
        scenario, constants = self.scenario, np.zeros(1, state.CONSTANTS)
        constants["bandwidth_hz"] = scenario.radio.bandwidth_hz
        constants["p_max_w"] = scenario.p_max_mw / 1000
        constants["snr_per_gain"] = scenario.p_max_mw / scenario.radio.noise_mw
        constants["handover_margin"] = from_db(self.options.handover_margin_db)
        constants["max_sinr"] = 2**MAX_SE - 1
        constants["step_limit"] = self.step_limit
        constants.flags.writeable = False
        return constants

    def env_spaces(self) -> tuple[spaces.Space, spaces.Box]:
        """Return one env's observation and action spaces."""
        seen, flat = batch_space(observation.row_space(), self.uavs), self.options.flat
        return spaces.flatten_space(seen) if flat else seen, self.actions.space(flat)

    def spaces_of_one_uav(self) -> tuple[spaces.Box, spaces.Box]:
        """Return the observation and action spaces of a policy that the UAVs share."""
        return observation.row_space(), MissionActions(uavs=1).space(flat=True)

    def flatten(self, rows: Array) -> Array:
        """Return observations [..., UAV, value] as `flat=True` gives them."""
        return rows.reshape(*rows.shape[:-2], -1)

    def check_size(self, copies: int) -> None:
        """Refuse this many episodes side by side, if they are past the limit."""
        if (count := copies * self.uavs * (self.cells + self.step_limit)) > MAX_VALUES:
            raise InputError(
                f"{copies:,} episodes would hold {count:,} gains and points of paths; the limit is "
                f"{MAX_VALUES:,}. Use fewer envs or UAVs, or a shorter time_limit_s"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MissionSetup) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __getstate__(self) -> dict[str, Any]:
        """A copy shares the read-only map, or draws it again in another process."""
        return {"options": self.options, "network": self.network}


@lru_cache(maxsize=4)
def _shared_map(setup: MissionSetup) -> RadioMap:
    return draw_map(setup.network, setup.centre_m, setup.reach_m, setup.options.map_seed)
