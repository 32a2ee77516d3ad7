"""The native vector env, as Stable-Baselines3 expects one."""

import copy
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
from uav_env.base_vector import Seeds
from uav_env.cells.track import TRACKS
from uav_env.cells.vector import PerCellVectorEnv
from uav_env.errors import InputError, check_choice
from uav_env.vector import SubEnv, UAVUplinkVectorEnv


class SB3VectorEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of `Monitor`s around `UAVUplink-v0`, and takes its options.

    An episode's last step returns the first observation of the next. That step's info has
    `episode`: the return `r`, the length `l` and the seconds `t` since the env was made.
    """

    def __init__(self, num_envs: int, **options: Any) -> None:
        self._adapt(UAVUplinkVectorEnv(num_envs, AutoresetMode.SAME_STEP, **options))

    def _adapt(self, env: Any) -> None:
        self.env, self.setup, num_envs = env, env.setup, env.num_envs
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        self._made_at = time.monotonic()
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = dict(SubEnv.metadata)

    def reset(self) -> Any:
        if all(options == self._options[0] for options in self._options):
            started = self._start(np.ones(self.num_envs, bool), self._seeds, self._options[0])
        else:
            for alone, options in zip(
                np.eye(self.num_envs, dtype=bool), self._options, strict=True
            ):
                started = self._start(alone, self._seeds, options)
        observation, info = started
        self.reset_infos = _by_env(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Array) -> None:
        shape, array = self.env.action_space.shape or (), np.asarray(actions)
        # Merged axes can be split again, but swapped ones must be refused.
        merged = array.ndim != len(shape) and array.size == np.prod(shape)
        self._actions = array.reshape(shape) if merged else array

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observation, reward, terminated, truncated, info = self.env.step(self._actions)
        done = terminated | truncated
        self._played = step_played(info, done) if done.any() else info
        cut_off = {"TimeLimit.truncated": (truncated & ~terminated).tolist()}
        infos = _by_env(self._played | cut_off, self.num_envs)
        self._returns += info.get("true_reward", reward)
        self._lengths += 1
        for index in np.flatnonzero(done):
            self.reset_infos[index] = {key: info[key][index] for key in self._played}
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["episode"] = self._episode(index)
        self._returns[done], self._lengths[done] = 0, 0
        return observation, reward.astype(np.float32), done, infos

    def outcome(self, index: int | None = None) -> Any:
        """Return how the UAVs fared in one env, or a list for all; see the vector env's."""
        return self.env.outcome() if index is None else self.env.outcome(index)

    def get_images(self) -> list[Any]:
        return list(self.env.render())

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return an attribute of each env. What only the whole batch has is read from that."""
        owners = (env if hasattr(env, attr_name) else self.env for env in self._sub_envs(indices))
        return [getattr(owner, attr_name) for owner in owners]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._sub_envs(indices):
            setattr(env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        """Call a method of each env. `step` is refused, since the envs step together."""
        envs = self._sub_envs(indices)
        if method_name == "reset":
            return [self._reset_one(env.index, *args, **kwargs) for env in envs]
        return [getattr(env, method_name)(*args, **kwargs) for env in envs]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        """It counts as a `Monitor`, so `evaluate_policy` reads returns before any scaling."""
        return [issubclass(Monitor, wrapper_class) for _ in self._sub_envs(indices)]

    def _episode(self, index: Any) -> dict[str, Any]:
        """Return what a `Monitor` says of the episode that has just ended."""
        seconds = time.monotonic() - self._made_at
        return {"r": float(self._returns[index]), "l": int(self._lengths[index]), "t": seconds}

    def _sub_envs(self, indices: Any) -> list[SubEnv]:
        return [self.env.sub_envs[index] for index in self._get_indices(indices)]

    def _start(self, chosen: Array, seeds: Seeds, options: dict[str, Any]) -> tuple[Any, dict]:
        """Begin an episode in the chosen envs. Return the observations and infos of all."""
        self._returns[chosen], self._lengths[chosen] = 0, 0
        return self.env.reset(seed=seeds, options=options | {"reset_mask": chosen})

    def _reset_one(
        self, index: int, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        alone = np.arange(self.num_envs) == index
        seen, info = self._start(alone, [seed] * self.num_envs, options or {})
        own = _by_env(seen, self.num_envs) if isinstance(seen, dict) else seen
        return own[index], _by_env(info, self.num_envs)[index]


class PerCellEnv(SB3VectorEnv):
    """`uav_env.per_cell_env` for Stable-Baselines3: one env for each cell of each network.

    An `episode` holds the network's true return. An env's attributes are those of its network.
    """

    def __init__(self, networks: int, **options: Any) -> None:
        self._adapt(PerCellVectorEnv(networks, autoreset_mode=AutoresetMode.SAME_STEP, **options))
        self.track, self.fields, self.cells = self.env.track, self.env.fields, self.env.cells

    def get_images(self) -> list[Any]:
        return [picture for picture in self.env.render() for _ in range(self.cells)]

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list:
        if method_name == "reset":
            raise InputError("a network's cells cannot be reset one by one: call reset()")
        return super().env_method(method_name, *args, indices=indices, **kwargs)

    def _sub_envs(self, indices: Any) -> list[SubEnv]:
        networks = self.env.networks.sub_envs
        return [networks[index // self.env.cells] for index in self._get_indices(indices)]


class RelativeRewardEnv(SB3VectorEnv):
    """Rewards the margin over a baseline that plays the same networks in a twin env."""

    def __init__(self, num_envs: int, baseline: str, **options: Any) -> None:
        super().__init__(num_envs, **options)
        wanted: dict[str, Any] = parse_spec(baseline)[0].env_options()
        wanted |= {"step": self.setup.options.step, "render_mode": None}
        if wanted["step"] == "tti":
            wanted["action"] = "segments"
        self._twin = UAVUplinkVectorEnv(num_envs, AutoresetMode.SAME_STEP, **options | wanted)
        self._baseline = baselines.make_policy(baseline, self._twin)

    def _start(self, chosen: Array, seeds: Seeds, options: dict[str, Any]) -> tuple[Any, dict]:
        # With equal generators, the twin draws the same networks even if no seed is given.
        self._twin.set_attr("np_random", copy.deepcopy(self.env.get_attr("np_random")))
        twin_options = options | {"reset_mask": chosen}
        self._twin_observation, _ = self._twin.reset(seed=seeds, options=twin_options)
        return super()._start(chosen, seeds, options)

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

    def _start(self, chosen: Array, seeds: Seeds, options: dict[str, Any]) -> tuple[Any, dict]:
        self._observation, info = super()._start(chosen, seeds, options)
        return self._observation, info

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observation, reward, done, infos = super().step_wait()
        rewards = self._credit.rewards(self._observation, self._played)
        self._observation = observation
        added = _by_env({"true_reward": reward} | as_info(rewards), self.num_envs)
        infos = [info | more for info, more in zip(infos, added, strict=True)]
        return observation, rewards.by_row.sum(axis=1, dtype=np.float32), done, infos


def make_env(num_envs: int, reward: str, track: str = "central", **options: Any) -> SB3VectorEnv:
    check_choice("track", track, TRACKS)
    if track != "central":
        reward = "harm" if reward == "plain" else reward
        return PerCellEnv(num_envs, reward=reward, track=track, **options)
    kind, colon, baseline = str(reward).partition(":")
    if (kind, colon) == ("relative", ":"):
        return RelativeRewardEnv(num_envs, baseline, **options)
    if reward not in ("plain", "dense"):
        raise InputError(f"reward={reward!r} must be 'plain', 'dense' or 'relative:SPEC'")
    return (DenseRewardEnv if reward == "dense" else SB3VectorEnv)(num_envs, **options)


def _by_env(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Return a vector env's info as one dict for each env, without Gymnasium's masks."""
    keys = [key for key in info if not key.startswith("_")]
    return [{key: info[key][index] for key in keys} for index in range(count)]


def step_played(info: dict[str, Any], done: Array) -> dict[str, Array]:
    """Return the info of the step itself. Where an episode is `done`, `info` is of the next one."""
    played = {key: value for key, value in info["final_info"].items() if not key.startswith("_")}
    for key, value in played.items():
        value[~done] = info[key][~done]
    return played
