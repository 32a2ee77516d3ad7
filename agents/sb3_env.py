"""The native vector env, as Stable-Baselines3 expects one."""

import time
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

import baselines
from agents.credit import Credit, as_info
from baselines.registry import parse_spec
from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.vector import UAVUplinkVectorEnv


class SB3VectorEnv(VecEnv):
    """Takes the options of `UAVUplink-v0`. An episode's last step returns the next reset.

    That step's info has `episode`, as under a `Monitor`: the return `r`, the length `l` and the
    seconds `t` since the env was made.
    """

    def __init__(self, num_envs: int, **options: Any) -> None:
        self.env = env = UAVUplinkVectorEnv(num_envs, AutoresetMode.SAME_STEP, **options)
        self.setup = env.setup
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        self._made_at = time.monotonic()
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        observation, info = self._reset(self.env)
        self.reset_infos = _by_env(info, self.num_envs)
        self._returns[:], self._lengths[:] = 0, 0
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = np.reshape(actions, self.env.action_space.shape or ())

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observation, reward, terminated, truncated, info = self.env.step(self._actions)
        self._played, done = info.get("final_info", info), terminated | truncated
        infos = _by_env(self._played, self.num_envs)
        self._returns += reward
        self._lengths += 1
        for index in np.flatnonzero(done):
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = bool(truncated[index])
            infos[index]["episode"] = {
                "r": float(self._returns[index]),
                "l": int(self._lengths[index]),
                "t": time.monotonic() - self._made_at,
            }
        self._returns[done], self._lengths[done] = 0, 0
        return observation, reward.astype(np.float32), done, infos

    def outcome(self, index: int | None = None) -> Any:
        """Return how the UAVs fared in one env, or a list for all; see the vector env's."""
        return self.env.outcome() if index is None else self.env.outcome(index)

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """The envs share one object, so any method but `outcome` is called once."""
        if method_name == "outcome":
            return [self.outcome(index) for index in self._get_indices(indices)]
        result = getattr(self.env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It counts as a `Monitor`, so `evaluate_policy` reads returns before any scaling."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _reset(self, env: UAVUplinkVectorEnv) -> tuple[Any, dict[str, Any]]:
        """Reset with the seeds and options that were set. Each env may have options of its own."""
        if all(options == self._options[0] for options in self._options):
            return env.reset(seed=self._seeds, options=self._options[0] or None)
        for alone, options in zip(np.eye(self.num_envs, dtype=bool), self._options, strict=True):
            started = env.reset(seed=self._seeds, options=options | {"reset_mask": alone})
        return started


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

    def reset(self) -> Any:
        if self._seeds[0] is None:
            self.seed()
        self._twin_observation, _ = self._reset(self._twin)
        return super().reset()

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observation, reward, done, infos = super().step_wait()
        action, _ = self._baseline.predict(self._twin_observation)
        self._twin_observation, theirs, *_ = self._twin.step(action)
        return observation, reward - theirs.astype(np.float32), done, infos


class DenseRewardEnv(SB3VectorEnv):
    """As under `agents.DenseReward`. An `episode` still holds the true return."""

    def __init__(self, num_envs: int, **options: Any) -> None:
        super().__init__(num_envs, **options)
        self._credit = Credit(self.env)

    def reset(self) -> Any:
        self._observation = super().reset()
        return self._observation

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observation, reward, done, infos = super().step_wait()
        rewards = self._credit.rewards(self._observation, self._played)
        self._observation = observation
        added = _by_env({"true_reward": reward} | as_info(rewards), self.num_envs)
        infos = [info | more for info, more in zip(infos, added, strict=True)]
        return observation, rewards.by_row.sum(axis=1, dtype=np.float32), done, infos


def make_env(num_envs: int, reward: str, **options: Any) -> SB3VectorEnv:
    kind, colon, baseline = str(reward).partition(":")
    if (kind, colon) == ("relative", ":"):
        return RelativeRewardEnv(num_envs, baseline, **options)
    if reward not in ("plain", "dense"):
        raise InputError(f"reward={reward!r} must be 'plain', 'dense' or 'relative:SPEC'")
    return (DenseRewardEnv if reward == "dense" else SB3VectorEnv)(num_envs, **options)


def _by_env(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Return a vector env's info as one dict for each env, without Gymnasium's masks."""
    columns = {key: value for key, value in info.items() if not key.startswith("_")}
    return [{key: value[index] for key, value in columns.items()} for index in range(count)]
