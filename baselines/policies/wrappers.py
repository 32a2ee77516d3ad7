"""Finding the environment under its wrappers, and refusing those that would mislead a policy.

A policy decodes the observation, and encodes its action, on the bare env's scales.
"""

import copy
import re
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from uav_env.cells.track import Track
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.mission import MissionSetup

HARMLESS = frozenset({
    # Gymnasium
    "Autoreset", "ClipAction", "ClipReward", "DictInfoToList", "FlattenObservation",
    "HumanRendering", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker",
    "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit", "TransformReward",
    # Stable-Baselines3 and Minari
    "Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder", "DataCollector",
})  # fmt: skip
_LIBRARIES = ("gymnasium", "stable_baselines3")
_TRIAL_STEPS = 3


def setup_of(env: Any) -> Setup:
    """Return the setup of a single, vector or PettingZoo env, if no wrapper hides its scales."""
    if isinstance(setup := any_setup_of(env), MissionSetup):
        raise InputError("this works on UAVUplink-v0 and its eight tasks, and not on a mission")
    return setup


def any_setup_of(env: Any) -> Setup | MissionSetup:
    """The same as `setup_of`, where the env may be a mission's."""
    if isinstance(env, Setup | MissionSetup):
        return env
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or hasattr(env, "venv"):
        setup = any_setup_of(env.venv if hasattr(env, "venv") else env.env)
        if not _is_harmless(env):
            raise _refusal(type(env).__name__)
        return setup
    if isinstance(getattr(env, "setup", None), Setup | MissionSetup):
        return env.setup
    if members := getattr(env, "envs", None):
        first, *_ = map(any_setup_of, members)
        return first
    if hasattr(env, "get_attr"):
        return _setup_in_other_processes(env)
    if getattr(env, "unwrapped", env) is not env:
        return any_setup_of(env.unwrapped)
    raise InputError(f"{env!r} is not a UAVUplink environment")


def track_of(env: Any) -> Track | None:
    """Return the per-cell track that an env is on; None if it is on the central one."""
    track = getattr(getattr(env, "unwrapped", env), "track", None)
    return track if isinstance(track, Track) else None


def _setup_in_other_processes(env: Any) -> Setup | MissionSetup:
    """There, wrappers show only their names: "<Monitor<OrderEnforcing<UAVUplinkEnv..."."""
    call = env.env_method if hasattr(env, "env_method") else env.call
    for text in call("__str__"):
        wrappers, *found = re.split("<UAVUplinkEnv|<MissionEnv", text)
        if not found:
            raise InputError(f"{text} is not a UAVUplink environment")
        for name in re.findall(r"<(\w+)", wrappers):
            if name not in HARMLESS:
                raise _refusal(name)
    return env.get_attr("setup")[0]


def _refusal(wrapper: str) -> InputError:
    return InputError(
        f"the env is wrapped in {wrapper}, which may change observations or actions, and this "
        "policy works on the bare env's scales. Make it on env.unwrapped, and play it there"
    )


def _is_harmless(wrapper: Any) -> bool:
    kind = type(wrapper)
    if kind.__name__ in HARMLESS:
        return True
    if hasattr(wrapper, "venv") and "norm_obs" in vars(wrapper):
        return not wrapper.norm_obs
    if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper):
        return False
    if isinstance(wrapper, gym.RewardWrapper | gym.vector.VectorRewardWrapper):
        return True
    if kind.__module__.startswith(_LIBRARIES) and kind is not gym.Wrapper:
        return False
    return _passes_through(wrapper)


def _passes_through(wrapper: Any) -> bool:
    """Whether a copy of a user's wrapper leaves a few steps' observations and actions alone."""
    try:
        # The wrappers below it are harmless, and may hold open files: leave them out.
        below = wrapper.venv if hasattr(wrapper, "venv") else wrapper.env
        twin, bare = object.__new__(type(wrapper)), copy.deepcopy(below.unwrapped)
        members = vars(wrapper).get("class_attributes")  # SB3's table, which cannot be copied
        in_place = {id(below): bare, id(wrapper): twin, id(members): members}
        vars(twin).update(copy.deepcopy(vars(wrapper), in_place))
        pairs = zip(_trial(copy.deepcopy(bare)), _trial(twin), strict=True)
        return all(data_equivalence(*pair, exact=True) for pair in pairs)
    except Exception:  # whatever cannot be tried cannot be trusted
        return False


def _trial(env: Any) -> Iterator[Any]:
    """Yield the observations under seeded actions. They show the powers that were applied."""
    rng, is_sb3 = np.random.default_rng(0), hasattr(env, "step_wait") and hasattr(env, "seed")
    shape = (env.num_envs, *env.action_space.shape) if is_sb3 else env.action_space.shape
    if is_sb3:
        env.seed(0)
    yield env.reset() if is_sb3 else env.reset(seed=0)[0]
    for _ in range(_TRIAL_STEPS):
        observation, _, *ends, _ = env.step(rng.uniform(-1, 1, shape).astype(np.float32))
        yield observation
        if np.any(ends):
            return
