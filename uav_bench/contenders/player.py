"""A contender at its env, playing each episode as if it were the first."""

import copy
import inspect
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

import agents
import baselines
from baselines.policies.wrappers import setup_of
from baselines.rollout import Played, Scorekeeper, Watcher, policy_seed, steps_per_interval
from uav_bench.contenders import user_code
from uav_bench.contenders.adapting import Adapted, instance
from uav_bench.contenders.contender import Contender, named
from uav_bench.contenders.fit import check_fit
from uav_bench.contenders.models import Model, as_model, load_zip
from uav_bench.contenders.randomness import seeded
from uav_bench.contenders.wrapping import (
    as_single,
    is_vec_normalize,
    layers,
    load_statistics,
    wrapped,
)
from uav_bench.digests import changed_files
from uav_bench.networks import Networks
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.files.stored import first_difference, plain


class Player:
    def __init__(self, contender: Contender, networks: Networks) -> None:
        self.contender, entry = contender, contender.entry
        self.env, self._networks = networks.env(**entry.modes), networks
        self._setup = self.env.setup
        self._model: Model | None = None
        with user_code.watched() if contender.foreign else nullcontext(), seeded(0):
            self._wrap = named(entry.wrap)
            source = entry.vecnormalize
            self._statistics = None if source is None else load_statistics(source)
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
                played = keeper.play(Adapted(policy, face), as_single(face))
        self._check_whole(keeper)
        return played

    def warm_up(self) -> None:
        """Step the env once, so that its kernels are compiled."""
        self.env.reset(seed=0)
        self.env.step(np.zeros(self.env.action_space.shape or (), np.float32))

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
        policy = instance(named(source), face)
        if isinstance(policy, baselines.Policy):
            _check_made_for(policy, setup_of(face))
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


def _check_made_for(policy: baselines.Policy, setup: Setup) -> None:
    theirs, ours = (
        plain({"rows": each.rows, **each.scenario.model_dump()}) for each in (policy.setup, setup)
    )
    if difference := first_difference(theirs, ours):
        raise InputError(
            f"it was made for another network ({difference}): give its spec, or a function of env "
            "that makes it"
        )
