"""The mission's PettingZoo environment: `uav_env.parallel_env(task="mission")`."""

from typing import Any

import numpy as np

from uav_env.arrays import Array
from uav_env.base_team import BaseTeamEnv
from uav_env.errors import check_choice
from uav_env.mission.env import MissionEnv
from uav_env.mission.outcome import MissionOutcome
from uav_env.mission.radio_map import RadioMap
from uav_env.mission.rewards import REWARDS, rewards_of_uavs


class MissionParallelEnv(BaseTeamEnv):
    """One agent for each UAV, with its own row of the observation, the action and the info.

    All agents stay until the episode ends. One whose upload has ended sees zeros, and its actions
    have no effect. Its reward is "shared" (the true one), "individual" (minus its own kJ) or
    "dense". `state()` is the observation of all the UAVs, flattened.
    """

    metadata = BaseTeamEnv.metadata | {"name": "uav_uplink_mission_v0"}

    def __init__(self, reward: str = "shared", **options: Any) -> None:
        check_choice("reward", reward, REWARDS)
        options["flat"] = False  # an agent's spaces are flat anyway
        env = MissionEnv(**options)
        rows = {f"uav_{index}": index for index in range(env.setup.uavs)}
        super().__init__(env, rows, env.observation_space)
        self._reward, self.fields = reward, env.setup.fields
        self.observation_spaces, self.action_spaces = {}, {}
        for name in rows:
            self.observation_spaces[name], self.action_spaces[name] = env.setup.spaces_of_one_uav()

    def outcome(self) -> MissionOutcome:
        """Return how each UAV has fared in this episode."""
        return self._env.outcome()

    def radio_map(self) -> RadioMap:
        """Return the gains to every cell over a grid."""
        return self._env.radio_map()

    def _joint_action(self, actions: dict[str, Array]) -> Array:
        return np.array(self._checked(actions, "one UAV"))

    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        return dict(zip(self.rows, rewards_of_uavs(self._reward, info).tolist(), strict=True))

    def _observations(self, observation: Array) -> dict[str, Any]:
        return dict(zip(self.rows, observation, strict=True))
