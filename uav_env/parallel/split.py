"""The native vector env, with its batch split among processes."""

import multiprocessing
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array
from uav_env.engine.threads import even_parts
from uav_env.errors import InputError
from uav_env.parallel.worker import Fields, Layout, Worker, fields_of, reset_fields, step_fields
from uav_env.vector import UAVUplinkVectorEnv, check_count, check_index, masked, reset_arguments

MAX_WORKERS = 256


def make_vector_env(num_envs: int = 1, workers: int = 1, **options: Any) -> VectorEnv:
    """Return what `gym.make_vec` gives. `workers` counts this process too."""
    check_count("num_envs", num_envs)
    check_count("workers", workers)
    if workers > MAX_WORKERS:
        raise InputError(f"workers={workers} is too many: the limit is {MAX_WORKERS}")
    if min(workers, num_envs) == 1:
        return UAVUplinkVectorEnv(num_envs, **options)
    if multiprocessing.current_process().daemon:
        raise InputError(f"workers={workers}: a daemon process cannot start others; use workers=1")
    return SplitVectorEnv(num_envs, min(workers, num_envs), **options)


class SplitVectorEnv(VectorEnv):
    """Gives the trajectories of `UAVUplinkVectorEnv`. This process plays the first envs.

    Threads would not do: a reset is many short NumPy calls, which hold Python's lock.
    """

    def __init__(self, num_envs: int, workers: int, **options: Any) -> None:
        self._own, *parts = even_parts(num_envs, workers)
        self._env = env = UAVUplinkVectorEnv(self._own.stop, **options)
        env.setup.check_size(num_envs)
        self.num_envs, self.setup, self.metadata = num_envs, env.setup, env.metadata
        self.autoreset_mode = env.autoreset_mode
        self.single_observation_space = env.single_observation_space
        self.single_action_space = env.single_action_space
        self.observation_space = batch_space(env.single_observation_space, num_envs)
        self.action_space = batch_space(env.single_action_space, num_envs)
        self._running, self._started = np.zeros(num_envs, bool), False
        self._workers = []
        for part in parts:
            count = part.stop - part.start
            make = partial(UAVUplinkVectorEnv, count, **options)
            self._workers.append((part, Worker(make, _layout(env, count))))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        seeds, chosen, drop = reset_arguments(self.setup, self.num_envs, seed, options)

        def arguments(part: slice) -> dict[str, Any]:
            return {"seed": seeds[part], "options": {"reset_mask": chosen[part], "drop": drop}}

        for part, worker in self._workers:
            worker.settle()
            worker.send("reset", arguments(part))
        fields = self._joined(reset_fields(self._env, **arguments(self._own)))
        self._running |= chosen
        self._started |= bool(chosen.any())
        return _observation(fields), masked(_group(fields, "info"), chosen)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        manual = self.autoreset_mode is AutoresetMode.DISABLED
        if not self._started or (manual and not self._running.all()):
            raise gym.error.ResetNeeded("an env has no episode running: call reset() first")
        checked = self.setup.actions.checked(actions, (self.num_envs,), self.setup.options.flat)
        actions, name = checked.reshape(np.shape(actions)), f"action/{checked.dtype.char}"
        for part, worker in self._workers:
            worker.settle()
            worker.shared[name][:] = actions[part]
            worker.send("step", name)
        fields = self._joined(step_fields(self._env, actions[self._own]))
        over = fields["terminated"] | fields["truncated"]
        self._running = ~over
        info = masked(_group(fields, "info"), np.ones(self.num_envs, bool))
        if "final_obs" in fields:
            final_info = masked(_group(fields, "final"), over)
            info |= masked({"final_obs": fields["final_obs"], "final_info": final_info}, over)
        ending = fields["reward"], fields["terminated"], fields["truncated"]
        return _observation(fields), *ending, info

    def outcome(self, index: int | None = None) -> Any:
        """Return how each UAV has fared in one env, or a list for all of them."""
        if index is None:
            return [self.outcome(each) for each in range(self.num_envs)]
        check_index(index, self.num_envs)
        for part, worker in self._workers:
            if part.start <= index < part.stop:
                worker.settle()
                worker.send("outcome", index - part.start)
                return worker.receive()
        return self._env.outcome(index)

    def close_extras(self, **_: Any) -> None:
        for _part, worker in self._workers:
            worker.close()

    def _joined(self, own: Fields) -> Fields:
        """Return the whole batch's fields, in fresh memory."""
        joined, parts = {}, [own]
        for name in _usual(own):  # while the others finish
            joined[name] = np.empty((self.num_envs, *own[name].shape[1:]), own[name].dtype)
            joined[name][self._own] = own[name]
        for part, worker in self._workers:
            parts.append(worker.shared | worker.receive())
            for name, whole in joined.items():
                whole[part] = parts[-1][name]
        if any("final_obs" in part for part in parts):
            finals = [_final(part) for part in parts]
            joined |= {name: np.concatenate([each[name] for each in finals]) for name in finals[0]}
        return joined


def _layout(env: UAVUplinkVectorEnv, count: int) -> Layout:
    """Return the shape and type of what every step passes to and from a worker of `count` envs."""
    observation = gym.vector.utils.create_empty_array(env.single_observation_space)
    flag, action = np.zeros(1, bool), np.zeros((1, *(env.single_action_space.shape or ())))
    info = env.simulation.opening_info()
    fields = fields_of(observation, info, reward=np.zeros(1), terminated=flag, truncated=flag)
    fields |= {"action/d": action, "action/f": action.astype(np.float32)}
    return {name: ((count, *value.shape[1:]), value.dtype) for name, value in fields.items()}


def _usual(fields: Fields) -> list[str]:
    return [name for name in fields if not name.startswith("final")]


def _final(fields: Fields) -> Fields:
    """Return the fields of an episode's last step. Where none has ended, that is this step."""
    if "final_obs" in fields:
        return {name: value for name, value in fields.items() if name.startswith("final")}
    info = {f"final/{key}": value for key, value in _group(fields, "info").items()}
    return info | {"final_obs": np.full(len(fields["reward"]), None, object)}


def _group(fields: Fields, group: str) -> Fields:
    start = f"{group}/"
    return {name[len(start) :]: value for name, value in fields.items() if name.startswith(start)}


def _observation(fields: Fields) -> Any:
    seen = _group(fields, "observation")
    return seen.get("", seen)
