"""The vector env, with its batch split among processes."""

import copy
import multiprocessing
from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import flatdim

from uav_env.arrays import Array
from uav_env.base_vector import BaseVectorEnv, Seeds, masked
from uav_env.engine.threads import even_parts
from uav_env.errors import InputError, check_whole
from uav_env.parallel.worker import Worker
from uav_env.vector import SubEnv, UAVUplinkVectorEnv

MAX_WORKERS = 256


def make_vector_env(num_envs: int = 1, workers: int = 1, **options: Any) -> BaseVectorEnv:
    """Return what `gym.make_vec` gives. `workers` counts this process too."""
    check_whole("num_envs", num_envs)
    check_whole("workers", workers, most=MAX_WORKERS)
    if min(workers, num_envs) == 1:
        return UAVUplinkVectorEnv(num_envs, **options)
    if multiprocessing.current_process().daemon:
        raise InputError(f"workers={workers}: a daemon process cannot start others; use workers=1")
    return SplitVectorEnv(num_envs, min(workers, num_envs), **options)


class SplitVectorEnv(BaseVectorEnv):
    """Gives the trajectories of `UAVUplinkVectorEnv`. This process plays the first envs.

    Threads would not do: a reset is many short NumPy calls, which hold Python's lock.
    """

    def __init__(self, num_envs: int, workers: int, **options: Any) -> None:
        self._parts = even_parts(num_envs, workers)
        own, *others = (part.stop - part.start for part in self._parts)
        self._env = env = UAVUplinkVectorEnv(own, **options)
        env.setup.check_size(num_envs)
        self._set_spaces(num_envs, env.setup, env.autoreset_mode)
        self.render_mode = env.render_mode
        # The setup holds the user's own classes, whose names a spawned process does not know.
        make = partial(UAVUplinkVectorEnv, setup=env.setup, **options)
        # A step's answer is mostly its observation and its powers, twice at an episode's end.
        floats = flatdim(env.single_observation_space) + env.setup.rows * env.setup.actions.segments
        self._workers = [Worker(partial(make, n), 2 * 8 * floats * n) for n in others]
        self._running = np.zeros(num_envs, bool)  # whether each env may take a step

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        seeds, chosen, drop = self._begin_reset(seed, options)
        by_part = ((seeds[p], {"reset_mask": chosen[p], "drop": drop}) for p in self._parts)
        requests = [methodcaller("reset", seed=each, options=asked) for each, asked in by_part]
        observation, info = self._play(requests, started=chosen)
        return observation, info

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        if not self._running.all():
            raise gym.error.ResetNeeded("an env has no episode running: call reset() first")
        checked = self.setup.actions.checked(actions, (self.num_envs,), self.setup.options.flat)
        actions = checked.reshape(self.action_space.shape or ())
        requests = [methodcaller("step", actions[part]) for part in self._parts]
        observation, reward, terminated, truncated, info = self._play(requests)
        if self.autoreset_mode is gym.vector.AutoresetMode.DISABLED:
            self._running &= ~(terminated | truncated)
        return observation, reward, terminated, truncated, info

    def apply(self, functions: dict[int, Callable[[SubEnv], Any]]) -> list[Any]:
        by_part = (
            {i - part.start: each for i, each in functions.items() if part.start <= i < part.stop}
            for part in self._parts
        )
        own, *others = self._ask([methodcaller("apply", each) for each in by_part])
        return own + [result for answer in copy.deepcopy(others) for result in answer]

    def close_extras(self, **_: Any) -> None:
        self._env.close()
        for worker in self._workers:
            worker.close()

    def _play(self, requests: list[Any], started: Array | bool = False) -> list[Any]:
        """Reset or step all parts, and join their answers. If that is cut short, all must reset."""
        running, self._running = self._running, np.zeros(self.num_envs, bool)
        joined = [_join(each) for each in zip(*self._ask(requests), strict=True)]
        self._running = running | started
        return joined

    def _ask(self, requests: list[Any]) -> list[Any]:
        """Apply one request to each part, all at the same time."""
        if self.closed:
            raise InputError("the env is closed")
        for worker, request in zip(self._workers, requests[1:], strict=True):
            worker.send(request)
        try:
            own = requests[0](self._env)
        finally:
            answers = [worker.receive() for worker in self._workers]
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return [own, *answers]


def _join(parts: Sequence[Any]) -> Any:
    """Concatenate the parts' arrays, or their dicts of arrays, into fresh memory."""
    if isinstance(parts[0], dict):
        if any("final_obs" in part for part in parts):
            parts = [part if "final_obs" in part else _with_final(part) for part in parts]
        return {key: _join([part[key] for part in parts]) for key in parts[0]}
    # The last observations of episodes are objects, which still point into shared memory.
    return np.concatenate(copy.deepcopy(parts) if parts[0].dtype == object else parts)


def _with_final(info: dict[str, Array]) -> dict[str, Any]:
    """Add blank "final_" keys to the info of a part in which no episode ended."""
    blank, nobody = {key: np.zeros_like(value) for key, value in info.items()}, ~info["_se"]
    return info | masked({"final_obs": np.full(len(nobody), None), "final_info": blank}, nobody)
