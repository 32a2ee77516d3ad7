"""Finding the modes of the env in which a model was trained."""

from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym

from baselines.rollout import Scorekeeper, steps_per_interval
from uav_bench.contenders.entry import MODES
from uav_bench.contenders.fit import Misfit, misfit
from uav_bench.contenders.models import Model
from uav_bench.contenders.wrapping import Wrap, as_single, wrapped
from uav_bench.networks import Networks
from uav_env.errors import InputError

_FAILED = 9  # further off than any misfit of spaces


class Fit(NamedTuple):
    modes: dict[str, Any]
    proven: bool  # the model's episodes had the length that they have in these modes


def modes_of(
    model: Model, given: dict[str, Any], wrap: Wrap | None, networks: Networks
) -> tuple[dict[str, Any], str]:
    """Return the modes that give the model its own spaces, and words for what had to be assumed."""
    known = model.modes_of_env() | given
    if model.stopped_within_an_interval and wrap is None:
        known = {"step": "tti"} | known
    trials = [_tried(modes, model, wrap, networks) for modes in _candidates(known)]
    if not (fits := [each for each in trials if isinstance(each, Fit)]):
        raise InputError(min(each for each in trials if isinstance(each, Misfit)).why)
    chosen, *others = (each.modes for each in [fit for fit in fits if fit.proven] or fits)
    alternatives = {
        (name, other[name]): None
        for name in ("action", "step", "observe")
        for other in others
        if other[name] != chosen[name]
    }
    if not alternatives:
        return chosen, ""
    assumed = _words({name: chosen[name] for name, _ in alternatives}.items())
    return chosen, (
        f"assumed {assumed}. Its spaces also fit {_words(alternatives)}: if it was trained so, "
        "say that in its options"
    )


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
    """A wrapper may declare any space over any mode, or repeat actions, so it plays one step."""
    env = networks.env(**modes)
    keeper, face = Scorekeeper(env, seed=0), None
    try:
        face = wrapped(keeper, wrap)
        if found := misfit(model, face):
            return found
        if wrap is not None:
            single, space = as_single(face), face.observation_space
            seen = single.reset()[0]
            gym.spaces.unflatten(space, gym.spaces.flatten(space, seen))
            single.step(model.actor.predict(seen, deterministic=True)[0])
    except Exception as error:  # a user's wrapper may fail in any way on modes not its own
        if face is None and isinstance(error, InputError):
            return Misfit(0, str(error))
        why = f"wrap failed on {_words(modes.items())}: {type(error).__name__}: {error}"
        return Misfit(_FAILED, why)
    steps = steps_per_interval(env.setup)
    # Training may have had other traffic, and its Monitor may have been inside a repeat.
    lengths = {n * steps / k for n in (1, env.setup.intervals) for k in (1, keeper.steps or 1)}
    return Fit(modes, bool(lengths & model.episode_lengths))


def _words(modes: Any) -> str:
    return ", ".join(f"{name}={value}" for name, value in modes)
