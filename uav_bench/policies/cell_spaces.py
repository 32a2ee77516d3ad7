"""Recognising the per-cell track that a model was made for, and explaining any misfit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym

from baselines.policies.wrappers import HARMLESS, setup_of
from uav_bench.policies.sb3_models import Model, within
from uav_bench.policies.wrappers import is_vec_normalize, layers
from uav_env import InputError, Setup
from uav_env.cells.track import MAX_NEIGHBOURS, Track

GIVE_STATISTICS = (
    "Give the statistics that VecNormalize.save wrote: model.zip:vecnormalize=stats.pkl, or "
    "uav_bench.Entry(model, vecnormalize=...)"
)
NO_WRAPPERS = (
    "A wrapper holds the env, so none is applied on a per-cell track: give a class whose predict "
    "does the wrapper's work, and keeps any earlier frames in its state"
)


def layouts(setup: Setup, track: str) -> Iterator[Track]:
    """Yield a track with each number of sub-bands that the network allows."""
    segments = setup.actions.segments
    for sub_bands in range(1, segments + 1):
        if segments % sub_bands == 0:
            yield Track.of(setup, track, sub_bands=sub_bands)


def track_of_model(model: Model, setup: Setup) -> Track | None:
    """Return the layout whose spaces are the model's, even if its rows are not this network's."""
    sees, acts = model.actor.observation_space, model.actor.action_space
    if not all(isinstance(each, gym.spaces.Box) and len(each.shape) == 1 for each in (sees, acts)):
        return None
    usual, powers = Track.of(setup, "neighbours"), acts.shape[0]
    for rows in (rows for rows in range(1, powers + 1) if powers % rows == 0):
        for neighbours in range(MAX_NEIGHBOURS + 1):
            name = "neighbours" if neighbours else "local"
            sizes = {"rows": rows, "sub_bands": powers // rows, "neighbours": neighbours}
            track = replace(usual, name=name, **sizes)
            if track.size >= sees.shape[0]:
                if (track.observation_space(), track.action_space()) == (sees, acts):
                    return track
                break
    return None


def made_for(track: str) -> InputError:
    """Return the refusal of a policy that needs another track."""
    return InputError(
        f"it decides for one cell, on the track {track!r}: play it with --track {track}, or with "
        f"track={track!r} in Python"
    )


def made_for_the_network(cause: str = "it controls the whole network") -> InputError:
    """Return the refusal of a central policy on a per-cell track."""
    return InputError(
        f"{cause}, so it belongs to the central track: leave out --track. On a per-cell track a "
        "policy sees one cell's observation, and sets that cell's powers"
    )


def check_layout(theirs: Track, ours: Track) -> None:
    """Refuse a policy that reads another layout. One of "local" may play "neighbours" too."""
    if theirs.neighbours and not ours.neighbours:
        raise made_for(theirs.name)
    if theirs.rows != ours.rows:
        raise InputError(
            f"it was made for uavs_per_cell={theirs.rows}, and this network has {ours.rows}"
        )
    if theirs.neighbours not in (0, ours.neighbours):
        raise InputError(
            f"it reads the reports of {theirs.neighbours} neighbours, and gets {ours.neighbours} "
            f"here: add --neighbours {theirs.neighbours}, without a task"
        )


def unknown_spaces(model: Model, setup: Setup, name: str) -> InputError:
    """Return the refusal of a model whose spaces belong to no per-cell track."""
    sees, acts = model.actor.observation_space, model.actor.action_space
    size = gym.spaces.flatdim(sees)
    if isinstance(sees, gym.spaces.Dict) and "tti" in sees.spaces:
        return made_for_the_network("it reads the central observation")
    fitting = [
        track
        for each in dict.fromkeys([name, "local", "neighbours"])
        for track in layouts(setup, each)
        if acts.shape == track.action_space().shape
    ]
    for track in fitting:
        if size == track.size:
            cause = "its spaces have other bounds than a cell's, so a wrapper rescaled them"
            return InputError(f"{cause} in training. {NO_WRAPPERS}")
        if size % track.size == 0:
            cause = f"it was trained on a stack of {size // track.size} frames"
            return InputError(f"{cause} of the track {track.name!r}. {NO_WRAPPERS}")
    if size >= setup.rows**2 and gym.spaces.flatdim(acts) % setup.rows == 0:
        return made_for_the_network("its spaces hold all the cells")
    return InputError(
        f"it reads {size} values and has a {type(acts).__name__} action of shape {acts.shape}, "
        "which fit no per-cell track. If it is a central model, leave out --track. Otherwise a "
        f"wrapper changed its spaces in training. {NO_WRAPPERS}"
    )


def check_training(model: Model, normalised: bool, cautions: list[str]) -> None:
    """Refuse a model that shows signs of a wrapper which it will not have here."""
    last = model.last_observation
    if not (normalised or last is None or within(model.actor.observation_space, last)):
        raise InputError(
            "the last observation of its training is not one that a cell gets, so it was trained "
            f"under VecNormalize or another wrapper. {GIVE_STATISTICS}"
        )
    stack = list(layers(model.env))
    if any(isinstance(vars(each).get("track"), Track) for each in stack):
        try:
            setup_of(model.env.venv if is_vec_normalize(model.env) else model.env)
        except InputError as error:
            cause = str(error).partition(",")[0]
            raise InputError(f"in its training {cause}. {NO_WRAPPERS}") from None
    elif wrappers := _supersuit_wrappers(stack):
        cautions.append(f"it plays without the wrappers of its training: {', '.join(wrappers)}")


def _supersuit_wrappers(stack: list[Any]) -> list[str]:
    """Return the wrappers above and below SuperSuit's vector env, if there is one."""
    inner = getattr(stack[-1], "vec_envs", None) if stack else None
    below = list(layers(getattr(inner[0], "par_env", None))) if inner else []
    ours = next((n for n, each in enumerate(below) if "track" in vars(each)), 0)
    names = [type(each).__name__ for each in (*stack[:-2], *below[:ours])]
    return [name for name in names if name not in (*HARMLESS, "VecNormalize")]
