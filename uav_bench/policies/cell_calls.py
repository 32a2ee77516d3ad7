"""Calling a policy for the cells of a network: for all in one batch, or for one at a time."""

import copy
import inspect
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import agents
import baselines
from baselines.cells import CellPolicy
from uav_bench.core import user_code
from uav_bench.core.evaluation import LoadedPolicy
from uav_bench.policies.adapter import Adapter, reset_method
from uav_bench.policies.cell_spaces import check_training, layouts, track_of_model
from uav_bench.policies.isolation import in_eval_mode, is_torch_module, reachable, seeded
from uav_bench.policies.sb3_models import as_model, load_zip
from uav_bench.policies.torch_modules import on_tensors
from uav_bench.policies.wrappers import load_statistics
from uav_env import InputError
from uav_env.arrays import Array
from uav_env.cells.track import CELL_TRACKS, Track

Call = Callable[[Array, Any, Array], tuple[Array, Any]]
"""From observations [cell, value], a state and episode_start [cell], to actions and a state."""

_TRIAL_CELLS = 7  # no observation or action is likely to have this size


class CellPolicyMaker:
    """Makes one policy, and then copies of it that remember nothing.

    Attributes:
        batched: whether it is called with [cell, value], or with one cell's [value].
    """

    def __init__(self, loaded: LoadedPolicy, track: Track) -> None:
        self._loaded, self._track, self.batched = loaded, track, True
        self.cautions: list[str] = []
        self.model = load_zip(Path(loaded.entry.model)) if loaded.kind == "zip" else None
        self.policy = policy = self.model.actor if self.model else self._made()
        self.model = self.model or as_model(policy)
        held = [self.model] if self.model else filter(None, map(as_model, reachable(policy)))
        self.models = list(held)
        # These keep no memory, so every copy of the policy may share them.
        self.shared = [model.actor for model in self.models]
        if isinstance(policy, CellPolicy):
            self.shared += [policy.setup, *vars(policy.setup).values()]
        # The local fields come first, so a policy of "local" reads the start of any observation.
        own = track_of_model(self.model, loaded.networks.setup) if self.model else None
        own = own or getattr(policy, "track", None)
        self._size = own.size if isinstance(own, Track) else track.size
        self._statistics = self._load_statistics()
        if self.model:
            check_training(self.model, self._statistics is not None, self.cautions)

    def fresh(self, copied: dict[int, Any] | None = None) -> Any:
        """Return the policy as it was made. Copies with the same `copied` share what they did."""
        memo = {} if copied is None else copied
        memo.update({id(each): each for each in self.shared})
        if not inspect.isfunction(self.policy):  # a copy of a function shares its variables
            with suppress(Exception):  # whatever cannot be copied is made again
                return copy.deepcopy(self.policy, memo)
        return self._made()

    def call_of(self, policy: Any, seed: int) -> Call:
        """Start an episode with a fresh policy. If it is not `batched`, give the call one cell."""
        if reset := reset_method(policy):
            reset()
        bare = is_torch_module(policy) and not hasattr(policy, "predict")
        act = on_tensors(policy, batched=False) if bare else getattr(policy, "predict", policy)
        adapter, batched = Adapter(policy, act, None), self.batched
        adapter.set_random_seed(seed)

        def call(observations: Array, state: Any, episode_start: Array) -> tuple[Array, Any]:
            seen = np.array(observations[:, : self._size])  # a view would show the other cells
            if self._statistics is not None:
                seen = self._statistics.normalize_obs(seen)
            action, state = adapter.predict(
                seen if batched else seen[0], state, episode_start, True
            )
            return self._shaped(np.asarray(action), len(seen), batched), state

        return call

    def choose_call(self, observations: Array, batch_first: bool) -> None:
        """Find out whether the policy takes a batch. Raise an error if neither way works."""
        failures = []
        for self.batched in (batch_first, not batch_first):
            seen = observations if self.batched and batch_first else observations[:1]
            way = "for a batch" if self.batched else "for one cell"
            policy = self.fresh()
            held = reachable(policy, getattr(policy, "predict", policy))
            try:
                with seeded(0, held), in_eval_mode(held), warnings.catch_warnings(action="ignore"):
                    self.call_of(policy, 0)(seen, None, np.ones(len(seen), bool))
                return
            except InputError as error:
                failures.append(f"{way}, {error}")
            except Exception as error:  # the wrong number of axes can raise anything
                failures.append(f"{way}, it raises {type(error).__name__}: {error}")
        track = self._track
        raise InputError(
            f"on the track {track.name!r} with sub_bands={track.sub_bands}, a policy turns a "
            f"cell's {track.size} values into {track.rows * track.sub_bands}. But "
            f"{'; '.join(failures)}. If it is a central policy, leave out --track"
        )

    def _shaped(self, action: Array, cells: int, batched: bool) -> Array:
        """Return actions as [cell, value]. An axis of length 1 may be missing, or be added."""
        rows, sub_bands = self._track.rows, self._track.sub_bands
        axes = [length for length in action.shape if length != 1]
        for shape in (cells, rows * sub_bands), (cells, rows, sub_bands):
            if axes == [length for length in shape if length != 1]:
                return action.reshape(cells, -1).copy()  # a policy may write to its array again
        wanted = (cells, rows * sub_bands) if batched else (rows * sub_bands,)
        raise InputError(f"it gives an action of shape {action.shape}, and not {wanted}")

    def _made(self) -> Any:
        loaded, source = self._loaded, self._loaded.entry.model
        if loaded.kind in ("baseline", "agent"):  # on all of a user's drops, as centrally
            env = SimpleNamespace(setup=loaded.networks.whole.setup, track=self._track)
            make: Any = agents.load_agent if loaded.kind == "agent" else baselines.make_policy
            return make(source, env)
        return _instance(user_code.named(source), self._track)

    def _load_statistics(self) -> Any:
        source = self._loaded.entry.vecnormalize
        source = self.model.statistics if source is None and self.model else source
        if source is None:
            return None
        statistics = load_statistics(source)
        if (shape := statistics.observation_space.shape) != (self._size,):
            raise InputError(
                f"the VecNormalize statistics have shape {shape}, but the policy reads "
                f"{self._size} values of a cell: give those of its own training"
            )
        return statistics


def _instance(target: Any, track: Track) -> Any:
    """Return the policy that a class, or a function of `track`, makes; or else the target."""
    is_class = inspect.isclass(target)
    if not is_class and (hasattr(target, "predict") or is_torch_module(target)):
        return target
    offered = {
        "track": track,
        "observation_space": track.observation_space(),
        "action_space": track.action_space(),
    }
    named = user_code.parameters(target)
    needed = [
        name
        for name, each in named.items()
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    if not (is_class or "env" in needed or (needed and needed[0] in offered)):
        return target
    if lacking := [name for name in needed if name not in offered]:
        raise InputError(
            f"it asks for {lacking[0]}, but on a per-cell track a policy is never given the env. "
            "It may ask for track (the layout of a cell's observation), observation_space and "
            "action_space. If it is a central policy, leave out --track"
        )
    made = target(**{name: value for name, value in offered.items() if name in named})
    if not (callable(made) or hasattr(made, "predict")):
        raise InputError(f"it made a {type(made).__name__}, which has no predict method")
    return made


class Cells:
    """One episode's policy for the whole network: one call for all cells, or one for each."""

    def __init__(self, calls: Sequence[Call]) -> None:
        self._calls = calls

    def predict(
        self, observation: Any, state: Any, episode_start: Array, deterministic: bool = True
    ) -> tuple[Array, list[Any]]:
        """Return all the actions, and the state of each call."""
        states = state or [None] * len(self._calls)
        parts = observation.reshape(len(states), -1, observation.shape[-1])
        results = [
            call(seen, own, episode_start.repeat(len(seen)))
            for call, seen, own in zip(self._calls, parts, states, strict=True)
        ]
        actions = [action for action, _ in results]
        if len({action.dtype == bool for action in actions}) > 1:  # False is off, which is -1
            actions = [2.0 * each - 1 if each.dtype == bool else each for each in actions]
        return np.concatenate(actions), [own for _, own in results]


def advice_on_track(loaded: LoadedPolicy) -> str:
    """Return the flags with which a user's code gives one cell's action, if there are any."""
    setup, asked = loaded.networks.setup, loaded.track.get("track")
    for name in sorted(CELL_TRACKS, key=lambda name: name != asked):
        chosen = loaded.entry.sub_bands or Track.of(setup, name).sub_bands
        for track in sorted(layouts(setup, name), key=lambda each: each.sub_bands != chosen):
            seen = np.full((_TRIAL_CELLS, track.size), 1, np.float32)
            with suppress(Exception), user_code.watched():
                CellPolicyMaker(loaded, track).choose_call(seen, batch_first=True)
                option = f"sub_bands={track.sub_bands} in its spec or Entry"
                stated = track.sub_bands == chosen
                if stated and name == asked:  # it has failed for another reason
                    return ""
                return f"It fits one cell with --track {name}" + f", and {option}" * (not stated)
    return ""
