"""The PettingZoo environment of the per-cell tracks: `uav_env.parallel_env(track=...)`."""

from typing import Any

import numpy as np

from uav_env.arrays import Array
from uav_env.cells.env import CellsEnv
from uav_env.errors import InputError
from uav_env.multi_agent import TeamEnv


class PerCellParallelEnv(TeamEnv):
    """One agent for each cell, with the spaces, options and rewards of `uav_env.per_cell_env`.

    Each info has `true_reward`, the network's reward. `state()` is the central observation,
    flattened, for a critic.
    """

    _env: CellsEnv

    def __init__(self, agents: str = "cell", reward: str = "harm", **options: Any) -> None:
        if agents != "cell":
            raise InputError(f"agents={agents!r}: on a per-cell track every agent is one cell")
        super().__init__(CellsEnv(reward, **options), "cell")
        self.track = track = self._env.track
        self.fields = track.fields
        self.observation_spaces = {name: track.observation_space() for name in self.rows}
        self.action_spaces = {name: track.action_space() for name in self.rows}

    def _joint_action(self, actions: dict[str, Array]) -> Array:
        return np.array(self._checked(actions, f"track={self.track.name!r}"))

    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        info["true_reward"] = reward
        return dict(zip(self.rows, self._env.simulation.cell_reward[0].tolist(), strict=True))

    def _observations(self, observation: Array) -> dict[str, Any]:
        return dict(zip(self.rows, observation, strict=True))

    def _split(self, by_row: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """A reset's info has every key of a step's, since TorchRL takes the keys from it."""
        return super()._split({"true_reward": 0.0} | by_row)
