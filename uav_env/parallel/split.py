"""The vector env, with its batch split among processes."""

import multiprocessing
from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any

import gymnasium as gym
import numpy as np

from uav_env.arrays import Array
from uav_env.engine.threads import even_parts
from uav_env.errors import InputError, check_whole
from uav_env.parallel.worker import Worker
from uav_env.vector import BaseVectorEnv, Seeds, SubEnv, UAVUplinkVectorEnv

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
        self._sizes = [part.stop - part.start for part in self._parts]
        self._env = env = UAVUplinkVectorEnv(self._sizes[0], **options)
        env.setup.check_size(num_envs)
        self._set_spaces(num_envs, env.setup, env.autoreset_mode)
        self.render_mode = env.render_mode
        # The setup holds the user's own classes, whose names a spawned process does not know.
        make = partial(UAVUplinkVectorEnv, setup=env.setup, **options)
        self._workers = [Worker(partial(make, size)) for size in self._sizes[1:]]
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
        answers = self._ask([methodcaller("apply", each) for each in by_part])
        return [result for answer in answers for result in answer]

    def close_extras(self, **_: Any) -> None:
        self._env.close()
        for worker in self._workers:
            worker.close()

    def _play(self, requests: list[Any], started: Array | bool = False) -> list[Any]:
        """Reset or step all parts, and join their answers. If that is cut short, all must reset."""
        running, self._running = self._running, np.zeros(self.num_envs, bool)
        joined = [_join(each, self._sizes) for each in zip(*self._ask(requests), strict=True)]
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


def _join(parts: Any, sizes: list[int]) -> Any:
    """Concatenate the parts' arrays, or dicts of them. A part that lacks a key gives blanks."""
    first = next(part for part in parts if part is not None)
    if isinstance(first, dict):
        return {
            key: _join([(part or {}).get(key) for part in parts], sizes)
            for key in dict.fromkeys(key for part in parts for key in part or {})
        }
    blank = None if first.dtype == object else 0
    return np.concatenate(
        [
            np.full((size, *first.shape[1:]), blank, first.dtype) if part is None else part
            for part, size in zip(parts, sizes, strict=True)
        ]
    )
