"""`cell_olpc` and `cell_clpc`: LTE's power control (TS 36.213), as one cell runs it."""

from typing import Any, NamedTuple

import numpy as np

from baselines.cells.base import CellPolicy, tuned_values
from baselines.policies.base import equal_parts
from baselines.policies.lte import COMMANDS_DB, P_MIN_DBM, OpenLoopControl, OpenLoopOptions
from uav_env.arrays import Array, Observation, from_db, to_db
from uav_env.cells.track import Track
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.radio.power_control import open_loop_power_dbm

TYPICAL_SNR_DB = 25.0


class CellOpenLoop(CellPolicy):
    """Open-loop power control, with the P0 and alpha of `olpc:tune=true`."""

    def __init__(self, setup: Setup, options: Any, track: Track | None) -> None:
        super().__init__(setup, options, track)
        if self.track.sub_bands < self.track.rows:
            raise InputError(
                f"a cell's {self.track.rows} UAVs cannot split sub_bands={self.track.sub_bands}"
            )
        self.setting = OpenLoopControl(setup, OpenLoopOptions(tune=True)).setting

    @classmethod
    def sub_bands(cls, setup: Setup) -> int:
        return 1 if setup.options.uavs_per_cell == 1 else setup.actions.segments

    def act(self, observations: Array, state: Any) -> tuple[Array, Any]:
        """The UAVs of a cell split the band."""
        seen = self.track.decode(observations)
        active, track = seen["active"] > 0, self.track
        own = equal_parts(active.ravel(), track.rows, track.sub_bands).reshape(*active.shape, -1)
        band = 1 / np.maximum(active.sum(axis=1, keepdims=True), 1)
        each = self._share(seen, band) / np.maximum(own.sum(axis=2), 1)
        return track.action_for(own * each[..., None]), state

    def _share(self, seen: Observation, band: Array) -> Array:
        """Return each row's power over P_max, when it sends on this share of the band."""
        scenario, p_max_dbm = self.setup.scenario, self.setup.scenario.uav.p_max_dbm
        loss_db = p_max_dbm - to_db(scenario.radio.noise_mw * seen["gain"].astype(float))
        blocks = band * self.setting.resource_blocks
        return from_db(open_loop_power_dbm(loss_db, blocks, self.setting, p_max_dbm) - p_max_dbm)


class Loop(NamedTuple):
    """The tuned numbers of the closed loop. `tuned.json` has them for each task."""

    target_db: float = 3.0  # the SINR that a UAV aims at, if its gain is typical
    slope: float = 0.0  # dB of target for each dB of gain, as in fractional power control
    backoff: float = 0.0  # dB of target given up for each dB by which its power exceeds OLPC's
    start_db: float = 0.0  # added to the open-loop power that it starts from


class CellClosedLoop(CellOpenLoop):
    """Open-loop power, corrected in every TTI by the command that best nears a target SINR."""

    def __init__(self, setup: Setup, options: Any, track: Track | None) -> None:
        super().__init__(setup, options, track)
        self.loop = Loop(**tuned_values("cell_clpc", setup))

    def _share(self, seen: Observation, band: Array) -> Array:
        loop, open_loop = self.loop, super()._share(seen, band)
        by_sub_band = self.track.last_density(seen) / self.track.sub_bands
        last, used = by_sub_band.sum(axis=2), np.maximum((by_sub_band > 0).sum(axis=2), 1)
        target_db = loop.target_db + loop.slope * (to_db(seen["gain"]) - TYPICAL_SNR_DB)
        target_db -= loop.backoff * (to_db(last) - to_db(open_loop))
        # A dB more of power closes the gap from both sides.
        wanted_db = (target_db - to_db(seen["sinr"].sum(axis=2) / used)) / (1 + loop.backoff)
        command_db = COMMANDS_DB[np.abs(wanted_db[..., None] - COMMANDS_DB).argmin(axis=-1)]
        share = np.where(last > 0, last * from_db(command_db), open_loop * from_db(loop.start_db))
        least = min(from_db(P_MIN_DBM - self.setup.scenario.uav.p_max_dbm), 1)
        return np.clip(share, least, 1)
