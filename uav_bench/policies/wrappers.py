"""Putting the wrappers of training around the env, with their running statistics frozen."""

import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from uav_env.errors import InputError, import_extra

Wrap = Callable[[Any], Any]


def wrapped(env: gym.Env, wrap: Wrap | None, statistics: Any = None) -> Any:
    """Return the env under its wrappers: a Gymnasium env, or a `VecEnv` of one."""
    outer = env if wrap is None else _called(wrap, env)
    if not any(layer is env for layer in layers(outer)) or getattr(outer, "num_envs", 1) != 1:
        raise InputError(
            f"wrap returned {type(outer).__name__}, but must return the one env that it is given, "
            "wrapped; as a VecEnv, that is DummyVecEnv([lambda: env])"
        )
    if statistics is not None:
        outer = _normalised(outer, statistics)
    for layer in layers(outer):
        _freeze(layer)
    return outer


def layers(outer: Any) -> Iterator[Any]:
    """Yield the wrappers from the outside in, and then the env."""
    while outer is not None:
        yield outer
        parts = getattr(outer, "__dict__", {})
        members = parts.get("envs") if is_vec_env(outer) else None
        outer = members[0] if members else parts.get("venv", parts.get("env"))


def is_vec_env(outer: Any) -> bool:
    return hasattr(type(outer), "step_wait") and hasattr(type(outer), "env_method")


def is_vec_normalize(layer: Any) -> bool:
    return is_vec_env(layer) and "norm_obs" in vars(layer)


def load_statistics(source: Any) -> Any:
    """Return a `VecNormalize` with no env under it. Loading its file can run its author's code."""
    library = _vec_envs()
    if isinstance(source, str):
        try:
            found = pickle.loads(Path(source).read_bytes())
        except Exception as error:  # a damaged pickle can raise anything
            raise InputError(f"vecnormalize={source} cannot be read: {error}") from None
    else:
        found = next(filter(is_vec_normalize, layers(source)), None)
    if not isinstance(found, library.VecNormalize):
        raise InputError(f"vecnormalize={source} is no VecNormalize, nor a file that one saved")
    return found if vars(found).get("venv") is None else pickle.loads(pickle.dumps(found))


def as_single(outer: Any) -> Any:
    """Return a wrapped env with Gymnasium's `reset` and `step`."""
    return _SingleEnv(outer) if is_vec_env(outer) else outer


class _SingleEnv:
    def __init__(self, envs: Any) -> None:
        self.envs = envs

    def reset(self) -> tuple[Any, dict[str, Any]]:
        return _first(self.envs.reset()), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, dones, infos = self.envs.step(np.asarray(action)[None])
        return _first(observations), rewards[0], dones[0], False, infos[0]


def _first(batch: Any) -> Any:
    return {key: value[0] for key, value in batch.items()} if isinstance(batch, dict) else batch[0]


def _vec_envs() -> Any:
    return import_extra("stable_baselines3.common.vec_env", "train")


def _as_vec_env(outer: Any) -> Any:
    return outer if is_vec_env(outer) else _vec_envs().DummyVecEnv([lambda: outer])


def _called(wrap: Wrap, env: gym.Env) -> Any:
    try:
        return wrap(env)
    except AttributeError as error:
        if "num_envs" not in str(error):
            raise
    return wrap(_as_vec_env(env))  # its first wrapper is a VecEnvWrapper


def _normalised(outer: Any, statistics: Any) -> Any:
    """Put the statistics on the outermost `VecEnv` of their shape, which may be under a stack."""
    if any(map(is_vec_normalize, layers(outer))):
        raise InputError("wrap already adds a VecNormalize: leave out either it or vecnormalize")
    top, above, layer = _as_vec_env(outer), None, object.__new__(type(statistics))
    vars(layer).update(vars(statistics))
    for below in filter(is_vec_env, layers(top)):
        if _shapes(below.observation_space) == _shapes(layer.observation_space):
            layer.set_venv(below)
            if above is None:
                return layer
            above.venv = layer
            return top
        above = below
    raise InputError(
        f"the VecNormalize statistics have shapes {_shapes(layer.observation_space)}, but the env "
        f"gives {_shapes(top.observation_space)}: give the wrappers and the network of training"
    )


def _freeze(layer: Any) -> None:
    """Stop running statistics from learning. Refuse those that have not learnt yet."""
    parts = vars(layer)
    if "obs_rms" not in parts or not parts.get("norm_obs", True):
        return
    running = parts["obs_rms"]
    if any(
        each.count < 1 for each in (running.values() if isinstance(running, dict) else [running])
    ):
        way_out = "give vecnormalize=" if is_vec_env(layer) else "set its obs_rms to"
        raise InputError(
            f"wrap makes a new {type(layer).__name__}, which has no statistics: {way_out} those of "
            "training, which a zip does not hold"
        )
    setattr(layer, "training" if is_vec_env(layer) else "update_running_mean", False)


def _shapes(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _shapes(part) for key, part in space.items()}
    return space.shape
