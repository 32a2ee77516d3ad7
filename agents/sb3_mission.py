"""The mission for Stable-Baselines3, with one env for each UAV, so that they share a policy."""

import time
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from agents.sb3_env import SB3VectorEnv, step_played
from uav_env.arrays import Array
from uav_env.errors import InputError, check_choice
from uav_env.mission import MissionVectorEnv
from uav_env.mission.actions import ACTION_SIZE
from uav_env.mission.rewards import REWARDS, rewards_of_uavs


class PerUavEnv(SB3VectorEnv):
    """Env n × uavs + u is UAV u of network n.

    A UAV is done when its upload ends. It then sees zeros and earns nothing, until all the UAVs of
    its network are done and start again. That step's info has `episode`, with the network's true
    return. Other infos are empty. An env's attributes are those of its network.
    """

    def __init__(self, networks: int, reward: str = "dense", **options: Any) -> None:
        check_choice("reward", reward, REWARDS)
        options["flat"] = False  # one UAV's spaces are flat anyway
        self.env = MissionVectorEnv(networks, AutoresetMode.SAME_STEP, **options)
        self.setup, self._reward = self.env.setup, reward
        self.uavs, self.fields = self.setup.uavs, self.setup.fields
        self._returns, self._lengths = np.zeros(networks), np.zeros(networks, int)
        self._made_at = time.monotonic()
        VecEnv.__init__(self, networks * self.uavs, *self.setup.spaces_of_one_uav())

    def reset(self) -> Array:
        everyone = np.ones(self.env.num_envs, bool)
        rows, _ = self._start(everyone, self._seeds[:: self.uavs], self._options[0])
        self._reset_seeds()
        self._reset_options()
        return rows.reshape(self.num_envs, -1)

    def step_async(self, actions: Array) -> None:
        if (shape := np.shape(actions)) != (wanted := (self.num_envs, ACTION_SIZE)):
            raise InputError(f"the action has shape {shape}; one env for each UAV takes {wanted}")
        self._actions = np.reshape(actions, self.env.action_space.shape)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        rows, true_reward, terminated, truncated, info = self.env.step(self._actions)
        over, last = terminated | truncated, rows.copy()
        played = step_played(info, over) if over.any() else info
        self._returns, self._lengths = self._returns + true_reward, self._lengths + 1
        for network in np.flatnonzero(over):
            last[network] = info["final_obs"][network]
        sending = last[..., self.fields["active"].start] > 0
        done = over[:, None] | (played["active"] & ~sending)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for network, uav in zip(*np.nonzero(done), strict=True):
            infos[network * self.uavs + uav] = {
                "terminal_observation": last[network, uav],
                "TimeLimit.truncated": bool(sending[network, uav]),
            } | ({"episode": self._episode(network)} if over[network] else {})
        self._returns[over], self._lengths[over] = 0, 0
        rewards = rewards_of_uavs(self._reward, played).astype(np.float32)
        return rows.reshape(self.num_envs, -1), rewards.ravel(), done.ravel(), infos

    def get_images(self) -> list[Any]:
        return [picture for picture in self.env.render() for _ in range(self.uavs)]

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        if method_name == "reset":
            raise InputError("a mission's UAVs cannot be reset one by one: call reset()")
        return super().env_method(method_name, *args, indices=indices, **kwargs)

    def _sub_envs(self, indices: Any) -> list[Any]:
        return [self.env.sub_envs[index // self.uavs] for index in self._get_indices(indices)]
