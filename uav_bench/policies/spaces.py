"""Comparing a model's spaces with the env's, and explaining any difference to the user."""

from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.policies.wrappers import setup_of
from uav_bench.core.entry import MODES
from uav_bench.core.networks import Networks
from uav_bench.policies.cell_spaces import GIVE_STATISTICS
from uav_bench.policies.sb3_models import Model, within
from uav_bench.policies.wrappers import as_single, is_vec_normalize
from uav_env import InputError, parallel_env

_GIVE_WRAP = (
    "Give the wrappers of training: model.zip:wrap=my_module:my_wrappers, or "
    "uav_bench.Entry(model, wrap=my_wrappers)"
)

ONE_AGENT = (
    "for one agent of the PettingZoo env (uav_env.parallel_env), which controls one cell or site. "
    "To score such a policy, train it on parallel_env(track=...), and add --track"
)


class Misfit(NamedTuple):
    distance: int  # the refusal names the nearest miss among the modes
    why: str


def check_wrappers(model: Model, env: Any, has_wrap: bool, has_statistics: bool) -> None:
    """Refuse a model that shows signs of a wrapper which the env lacks."""
    if found := misfit(model, env):
        raise InputError(found.why)
    if model.env is not None and not has_wrap:
        _check_bare(model.env)
    if has_statistics or (last := model.last_observation) is None:
        return
    space = env.observation_space
    # A space's bounds tell nothing if they are infinite, or if a wrapper itself breaks them.
    bounded = np.isfinite(getattr(gym.spaces.flatten_space(space), "low", np.inf)).all()
    telling = bounded and within(space, as_single(env).reset()[0])
    raw = within(space, last) and (has_wrap or _flags_are_whole(env, last))
    if model.met_vec_normalize and not (telling and raw):
        raise InputError(f"it was trained under VecNormalize. {GIVE_STATISTICS}")
    if telling and not raw:
        raise InputError(
            "the last observation of its training is not one that this env gives, so it was "
            f"trained under VecNormalize or another wrapper. {GIVE_STATISTICS}. {_GIVE_WRAP}"
        )


def _check_bare(envs: Any) -> None:
    try:
        setup_of(envs.venv if is_vec_normalize(envs) else envs)
    except InputError as error:
        cause = str(error).partition(",")[0]
        raise InputError(f"in its training {cause}. {_GIVE_WRAP}") from None


def _flags_are_whole(env: Any, batch: Any) -> bool:
    setup = env.unwrapped.setup
    return isinstance(batch, dict) or within(setup.observation_space(), setup.unflatten(batch))


def misfit(model: Model, env: Any) -> Misfit | None:
    """Return how far the model's spaces are from the env's, and why; None if they are the same."""
    sees, acts = model.actor.observation_space, model.actor.action_space
    if sees != env.observation_space:
        distance, why = _observations_misfit(sees, env.observation_space)
        return Misfit(2 * distance + (acts != env.action_space), why)
    if acts != env.action_space:
        why = f"its action space is {_brief(acts)}, but the env's is {_brief(env.action_space)}"
        return Misfit(int(acts.shape != env.action_space.shape), f"{why}. {_GIVE_WRAP}")
    return None


def explain_misfit(model: Model, networks: Networks, why: str) -> str:
    """Return why a model fits in no mode. That is `why`, unless it was made for a single agent."""
    sees, acts = model.actor.observation_space, model.actor.action_space
    flat, acts_alike = not isinstance(sees, gym.spaces.Dict), False
    with suppress(ImportError, InputError):  # there may be no such env
        for agents, action, observe in product(("cell", "site"), MODES["action"], MODES["observe"]):
            modes = {"action": action, "observe": observe, "step": "interval", "flat": flat}
            team = parallel_env(agents=agents, **networks.keywords | modes)
            for name in team.possible_agents:
                if sees == team.observation_space(name):
                    return f"it was made {ONE_AGENT}"
                acts_alike |= np.prod(acts.shape) == np.prod(team.action_space(name).shape)
    return f"{why}. Or it was made {ONE_AGENT}" if acts_alike else why


def _observations_misfit(theirs: Any, ours: Any) -> Misfit:
    name = "observation"
    if isinstance(theirs, gym.spaces.Dict) and isinstance(ours, gym.spaces.Dict):
        if set(theirs) != set(ours):
            why = (
                f"it observes the keys {sorted(theirs)}, but the env gives {sorted(ours)}: it was "
                "trained under a filter such as FilterObservation, or on another network"
            )
            return Misfit(1, f"{why}. {_GIVE_WRAP}")
        differing = [key for key in ours if theirs[key] != ours[key]]
        key = "gain" if "gain" in differing else differing[0]
        theirs, ours, name = theirs[key], ours[key], repr(key)
    elif theirs == gym.spaces.flatten_space(ours):
        way_out = "model.zip:wrap=gymnasium.wrappers:FlattenObservation, or that wrap in an Entry"
        return Misfit(0, f"its observation is flattened, and its action is not. Give {way_out}")
    why = f"its {name} is {_brief(theirs)}, but the env's is {_brief(ours)}: it was trained"
    if theirs.shape == ours.shape:
        return Misfit(1, f"{why} under a wrapper that rescales observations. {_GIVE_WRAP}")
    why += f" under a wrapper such as a frame stack, or on a network of other shapes. {_GIVE_WRAP}"
    return Misfit(2 + (type(theirs) is not type(ours)), why)


def _brief(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"a Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return f"a {type(space).__name__}" + (f" of shape {space.shape}" if space.shape else "")
