"""A contender at its env, playing each episode as if it were the first."""

import copy
import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import agents
import baselines
from baselines.policies.wrappers import setup_of
from baselines.rollout import Played, Scorekeeper, Watcher, policy_seed, steps_per_interval
from uav_bench.contenders import user_code
from uav_bench.contenders.contender import Contender, named
from uav_bench.contenders.fit import check_fit
from uav_bench.contenders.models import Model, as_model, load_zip
from uav_bench.contenders.randomness import seeded
from uav_bench.contenders.wrapping import (
    SingleEnv,
    is_vec_env,
    is_vec_normalize,
    layers,
    load_statistics,
    wrapped,
)
from uav_bench.digests import changed_files
from uav_bench.networks import Networks
from uav_env.errors import InputError


class Player:
    def __init__(self, contender: Contender, networks: Networks) -> None:
        self.contender, entry = contender, contender.entry
        self.env, self._networks = networks.env(**entry.modes), networks
        self._setup = self.env.setup
        self._model: Model | None = None
        with user_code.watched() if contender.foreign else nullcontext(), seeded(0):
            self._wrap = named(entry.wrap)
            self._statistics = entry.vecnormalize and load_statistics(entry.vecnormalize)
            self.policy = self._made()
            if self._model is not None:
                self._check_model(self._model)
        if changed := changed_files(contender.files | networks.paths):
            raise InputError(f"{changed[0]} changed during the run: evaluate a copy of it")

    def play(self, seed: int, episode: int, watch: Watcher | None = None) -> Played:
        keeper = Scorekeeper(self.env, seed, self._networks.drop(episode), watch)
        if not self.contender.foreign:
            return keeper.play(self._unused())
        with user_code.watched():
            with seeded(0):
                policy, face = self._unused(), wrapped(keeper, self._wrap, self._statistics)
            holders = [] if self._model else [policy]
            with seeded(policy_seed(seed), *holders, *layers(face), *user_code.modules()):
                single = SingleEnv(face) if is_vec_env(face) else face
                played = keeper.play(_Adapted(policy, face), single)
        self._check_whole(keeper)
        return played

    def _made(self) -> Any:
        kind, source = self.contender.kind, self.contender.entry.model
        if kind == "zip":
            self._model = load_zip(Path(source))
            return self._model.actor
        if kind == "baseline":  # on all of a user's drops, since it tunes on those of training
            env = self._networks.whole.env(**self.contender.entry.modes)
            return baselines.make_policy(source, wrapped(env, self._wrap, self._statistics))
        face = wrapped(self.env, self._wrap, self._statistics)
        if kind == "agent":
            return agents.load_agent(source, face)
        policy = _instance(named(source), face)
        if isinstance(policy, baselines.Policy):
            setup_of(face)  # refuses wrappers that would mislead it
        self._model = as_model(policy)
        return policy

    def _check_model(self, model: Model) -> None:
        face = wrapped(self.env, self._wrap)
        in_wrap = any(map(is_vec_normalize, layers(face)))
        if self._statistics is None and not in_wrap and model.statistics is not None:
            self._statistics = load_statistics(model.statistics)
        face = wrapped(self.env, self._wrap, self._statistics)
        check_fit(model, face, self._wrap is not None, in_wrap or self._statistics is not None)

    def _unused(self) -> Any:
        """Return the policy as it was made, with no memory of the episodes that came before."""
        source = self.contender.entry.model
        if self._model is not None or self.policy is source:
            return self.policy  # a model has no memory, and the caller's own object is theirs
        if not inspect.isroutine(self.policy):  # a copy of a function shares what it closes over
            setup = self.policy.setup if isinstance(self.policy, baselines.Policy) else self._setup
            shared = (self.env, self.env.action_space, setup, *vars(setup).values())
            with suppress(Exception):  # whatever cannot be copied is made again
                return copy.deepcopy(self.policy, {id(each): each for each in shared})
        return self._made()

    def _check_whole(self, keeper: Scorekeeper) -> None:
        if self.env.setup is not self._setup:
            raise InputError("it replaced the env's setup; every policy plays the same network")
        steps = self._setup.intervals * steps_per_interval(self._setup)
        if not keeper.over or keeper.steps != steps:
            raise InputError(
                f"its episode had {keeper.steps} steps in place of {steps}. Every policy plays "
                "whole episodes: leave out any time limit, and do not reset or step the env"
            )


def _instance(target: Any, env: Any) -> Any:
    """Return the policy that a class, or a function of `env`, makes; or else the target itself."""
    if inspect.isclass(target) or not hasattr(target, "predict"):
        parameters = inspect.signature(target).parameters
        if "env" in parameters or (inspect.isclass(target) and parameters):
            target = target(env)
        elif inspect.isclass(target):
            target = target()
    if not (callable(target) or hasattr(target, "predict")):
        raise InputError(f"it made a {type(target).__name__}, which has no predict method")
    return target


class _Adapted:
    """Calls a user's policy with those of `predict`'s keywords that it takes."""

    def __init__(self, policy: Any, face: Any) -> None:
        self._policy, self._returns_state = policy, hasattr(policy, "predict")
        self._function: Callable[..., Any] = getattr(policy, "predict", policy)
        self._parameters = inspect.signature(self._function).parameters
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())
        masks = (getattr(layer, "action_masks", None) for layer in layers(face))
        self._masks = (
            next(filter(None, masks), None) if "action_masks" in self._parameters else None
        )

    @property
    def statuses(self) -> dict[str, int]:
        return getattr(self._policy, "statuses", {})

    @property
    def spared_s(self) -> float:
        return getattr(self._policy, "spared_s", 0.0)

    def set_random_seed(self, seed: int) -> None:
        # A model's method of this name would also seed the env that it trains on.
        if hasattr(self._policy, "set_random_seed") and as_model(self._policy) is None:
            self._policy.set_random_seed(seed)

    def predict(self, observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Any:
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        taken = {key: v for key, v in given.items() if self._takes_all or key in self._parameters}
        if self._masks is not None:
            taken["action_masks"] = self._masks()
        result = self._function(observation, **taken)
        return result if self._returns_state and isinstance(result, tuple) else (result, None)
