"""The native vector env, as Stable-Baselines3 expects one."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

import baselines
from baselines.policies.registry import parse_spec
from uav_env.arrays import Array, Observation
from uav_env.vector import UAVUplinkVectorEnv

_INFO = ("se", "power_mw", "active")


class SB3VectorEnv(VecEnv):
    """Takes the options of `UAVUplink-v0`. An episode's last step returns the next reset."""

    def __init__(self, num_envs: int, **options: Any) -> None:
        self.env = env = UAVUplinkVectorEnv(num_envs, AutoresetMode.SAME_STEP, **options)
        self.setup = env.setup
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Observation:
        observation, _ = self.env.reset(seed=self._seeds)
        self._reset_seeds()
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = np.reshape(actions, (self.num_envs, *self.setup.actions.shape))

    def step_wait(self) -> tuple[Observation, Array, Array, list[dict[str, Any]]]:
        observation, reward, terminated, truncated, info = self.env.step(self._actions)
        played, done = info.get("final_info", info), terminated | truncated
        columns = zip(*(played[key] for key in _INFO), strict=True)
        infos = [dict(zip(_INFO, values, strict=True)) for values in columns]
        for index in np.flatnonzero(done):
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = bool(truncated[index])
        return observation, reward.astype(np.float32), done, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """The envs share one object, so the method is called once."""
        result = getattr(self.env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class RelativeRewardEnv(SB3VectorEnv):
    """Rewards the margin over a baseline that plays the same networks in a twin env."""

    def __init__(self, num_envs: int, baseline: str, **options: Any) -> None:
        super().__init__(num_envs, **options)
        wanted: dict[str, Any] = parse_spec(baseline)[0].env_options()
        wanted["step"] = self.setup.options.step
        if wanted["step"] == "tti":
            wanted["action"] = "segments"
        self._twin = UAVUplinkVectorEnv(num_envs, AutoresetMode.SAME_STEP, **options | wanted)
        self._baseline = baselines.make_policy(baseline, self._twin)

    def reset(self) -> Observation:
        if self._seeds[0] is None:
            self.seed()
        self._twin_observation, _ = self._twin.reset(seed=self._seeds)
        return super().reset()

    def step_wait(self) -> tuple[Observation, Array, Array, list[dict[str, Any]]]:
        observation, reward, done, infos = super().step_wait()
        action, _ = self._baseline.predict(self._twin_observation)
        self._twin_observation, theirs, *_ = self._twin.step(action)
        return observation, reward - theirs.astype(np.float32), done, infos
