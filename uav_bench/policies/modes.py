"""Working out the env options (action, step, observe, flat) with which a model was trained."""

from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym

from baselines.rollout import Scorekeeper, steps_per_interval
from uav_bench.core.entry import MODES
from uav_bench.core.networks import Networks
from uav_bench.policies.sb3_models import Model
from uav_bench.policies.spaces import Misfit, explain_misfit, misfit
from uav_bench.policies.wrappers import Wrap, as_single, wrapped
from uav_env import InputError

_FAILED = 9  # further off than any misfit of spaces


class Fit(NamedTuple):
    modes: dict[str, Any]
    proven: bool  # the model's episodes had the length that they have in these modes


def modes_of(
    model: Model, given: dict[str, Any], wrap: Wrap | None, networks: Networks, cautions: list[str]
) -> dict[str, Any]:
    """Return the modes that give the model its own spaces. Add a caution if several do."""
    known = model.modes_of_env() | given
    if model.stopped_within_an_interval and wrap is None:
        known = {"step": "tti"} | known
    trials = [_tried(modes, model, wrap, networks) for modes in _candidates(known)]
    if not (fits := [each for each in trials if isinstance(each, Fit)]):
        nearest = min(each for each in trials if isinstance(each, Misfit))
        raise InputError(explain_misfit(model, networks, nearest.why))
    chosen, *others = (each.modes for each in [fit for fit in fits if fit.proven] or fits)
    alternatives = {
        (name, other[name]): None
        for name in ("action", "step", "observe")
        for other in others
        if other[name] != chosen[name]
    }
    if alternatives:
        assumed = _words({name: chosen[name] for name, _ in alternatives}.items())
        cautions.append(
            f"assumed {assumed}. Its spaces also fit {_words(alternatives)}: if it was trained "
            "so, say that in its options"
        )
    return chosen


def _candidates(known: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the modes that agree with what is known, the env's defaults first."""
    choices = [[known[name]] if name in known else values for name, values in MODES.items()]
    found = [dict(zip(MODES, values, strict=True)) for values in product(*choices)]
    return [
        each for each in found if (each["action"], each["step"]) != ("schedule", "tti")
    ] or found


def _tried(
    modes: dict[str, Any], model: Model, wrap: Wrap | None, networks: Networks
) -> Fit | Misfit:
    """Try one set of modes. A wrapper may declare any space or repeat actions, so play a step."""
    env = networks.env(**modes)
    keeper, outer = Scorekeeper(env, seed=0), None
    try:
        outer = wrapped(keeper, wrap)
        if found := misfit(model, outer):
            return found
        if wrap is not None:
            single, space = as_single(outer), outer.observation_space
            seen = single.reset()[0]
            gym.spaces.unflatten(space, gym.spaces.flatten(space, seen))
            single.step(model.actor.predict(seen, deterministic=True)[0])
    except Exception as error:  # a user's wrapper may fail in any way on modes not its own
        if outer is None and isinstance(error, InputError):
            return Misfit(0, str(error))
        why = f"wrap failed on {_words(modes.items())}: {type(error).__name__}: {error}"
        return Misfit(_FAILED, why)
    steps = steps_per_interval(env.setup)
    # Training may have had other traffic, and its Monitor may have been inside a repeat.
    lengths = {n * steps / k for n in (1, env.setup.intervals) for k in (1, keeper.steps or 1)}
    return Fit(modes, bool(lengths & model.episode_lengths))


def _words(modes: Any) -> str:
    return ", ".join(f"{name}={value}" for name, value in modes)
