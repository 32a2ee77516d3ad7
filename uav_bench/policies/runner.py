"""Playing episodes with one policy that controls the whole network."""

import copy
import inspect
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

import agents
import baselines
from baselines.cells import CellPolicy
from baselines.mission import MissionPolicy
from baselines.policies.wrappers import any_setup_of
from baselines.rollout import Played, Scorekeeper, Watcher, policy_seed
from uav_bench.core import user_code
from uav_bench.core.digests import check_unchanged
from uav_bench.core.evaluation import LoadedPolicy
from uav_bench.policies import wrappers
from uav_bench.policies.adapter import Adapter, instance, reset_method
from uav_bench.policies.cell_spaces import made_for
from uav_bench.policies.guard import Guard, parts_of
from uav_bench.policies.isolation import in_eval_mode, is_torch_module, reachable, seeded
from uav_bench.policies.sb3_models import Model, as_model, load_zip
from uav_bench.policies.spaces import check_wrappers
from uav_bench.policies.torch_modules import needs_batch_axis, on_tensors
from uav_env import InputError, Setup
from uav_env.files.stored import first_difference, plain
from uav_env.mission import MissionSetup

_OURS = baselines.Policy, MissionPolicy


class CentralRunner:
    """An `EpisodeRunner`. Each episode gets a fresh copy of the policy, so all are independent."""

    track = None

    def __init__(self, loaded: LoadedPolicy) -> None:
        self._loaded, entry = loaded, loaded.entry
        self._env = loaded.networks.env(**entry.modes)
        self.setup, self._parts = self._env.setup, parts_of(self._env)
        self.cautions: list[str] = []
        self.training_seeds: set[int] = set()
        self._shared = [self._env, self._env.action_space]  # with every copy of the policy
        self._model: Model | None = None
        self._batched: bool | None = None  # of a bare torch module
        with user_code.watched() if loaded.runs_user_code else nullcontext(), seeded(0):
            self._wrap, source = user_code.named(entry.wrap), entry.vecnormalize
            self._statistics = None if source is None else wrappers.load_statistics(source)
            self.policy = self._make_policy()
            setup = self.policy.setup if isinstance(self.policy, _OURS) else self.setup
            self._shared += [setup, *vars(setup).values()]
            if loaded.runs_user_code:
                self._inspect_policy()
        check_unchanged(loaded.files | loaded.networks.paths)

    def play(self, seed: int, episode: int, watch: Watcher | None = None) -> Played:
        drop = self._loaded.networks.drop(episode)
        if not self._loaded.runs_user_code:
            return Scorekeeper(self._env, seed, drop, watch).play(self._fresh_policy())
        guard = Guard(self._env, self._parts, seed, drop, watch)
        with user_code.watched():
            with seeded(0):
                policy, env = self._fresh_policy(), self._wrapped(guard)
            act = getattr(policy, "predict", policy)
            own = [] if self._model else [policy, act]  # a model's spaces are not ours to seed
            held = reachable(*own, *wrappers.layers(env), *user_code.modules())
            network = getattr(policy, "policy", policy)
            with seeded(policy_seed(seed), held), in_eval_mode([network, *held]):
                if reset := reset_method(policy):
                    reset()
                act = act if self._batched is None else on_tensors(policy, self._batched)
                played = guard.play(Adapter(policy, act, env), wrappers.as_single(env))
        guard.check_finished()
        return played

    def warm_up(self) -> None:
        self._env.reset(seed=0)
        self._env.step(np.zeros(self._env.action_space.shape or (), np.float32))

    def _wrapped(self, env: Any) -> Any:
        return wrappers.wrapped(env, self._wrap, self._statistics)

    def _make_policy(self) -> Any:
        kind, entry = self._loaded.kind, self._loaded.entry
        if kind == "zip":
            self._model = load_zip(Path(entry.model))
            return self._model.actor
        if kind == "baseline":  # on all of a user's drops, since it tunes on those of training
            env = self._loaded.networks.whole.env(**entry.modes)
            return baselines.make_policy(entry.model, self._wrapped(env))
        env = self._wrapped(self._env)
        if kind == "agent":
            return agents.load_agent(entry.model, env)
        policy = instance(user_code.named(entry.model), env)
        if isinstance(policy, _OURS):
            _check_same_network(policy.setup, any_setup_of(env))
        if isinstance(policy, CellPolicy):
            raise made_for(policy.track.name)
        self._model = as_model(policy)
        return policy

    def _inspect_policy(self) -> None:
        """Find out how a user's policy must be called, and what it shows of its training."""
        policy = self.policy
        models = [self._model] if self._model else filter(None, map(as_model, reachable(policy)))
        for model in models:
            self._shared.append(model.actor)
            self.training_seeds |= model.training_seeds()
        if self._model:
            self._check_model(self._model)
            return
        if is_torch_module(policy) and not hasattr(policy, "predict"):
            env = self._wrapped(Scorekeeper(self._env, seed=0))
            seen, shape = wrappers.as_single(env).reset()[0], env.action_space.shape
            self._batched = needs_batch_axis(self._fresh_policy, seen, shape, self.cautions)
        shared = not inspect.isfunction(policy) and self._fresh_policy() is policy
        if shared and not reset_method(policy):
            self.cautions.append(
                "it cannot be copied, so any state that it keeps is carried from one episode to "
                "the next. Give its class, or give it a reset() method"
            )

    def _check_model(self, model: Model) -> None:
        normalised = self._find_statistics(model)
        check_wrappers(model, self._wrapped(self._env), self._wrap is not None, normalised)

    def _find_statistics(self, model: Model) -> bool:
        """Take the model's own `VecNormalize` if none is given. Return whether it now has one."""
        env = wrappers.wrapped(self._env, self._wrap)
        in_wrap = any(map(wrappers.is_vec_normalize, wrappers.layers(env)))
        if self._statistics is None and not in_wrap and model.statistics is not None:
            self._statistics = wrappers.load_statistics(model.statistics)
        return in_wrap or self._statistics is not None

    def _fresh_policy(self) -> Any:
        """Return the policy as it was made, with no memory of earlier episodes."""
        if self._model is not None:  # its memory is in the `state` that `predict` returns
            return self.policy
        if not inspect.isfunction(self.policy):  # a copy of a function shares its variables
            with suppress(Exception):  # whatever cannot be copied is made again
                return copy.deepcopy(self.policy, {id(each): each for each in self._shared})
        return self._make_policy()


def _check_same_network(*setups: Setup | MissionSetup) -> None:
    theirs, ours = (
        {"rows": each.rows, **plain(each.scenario.model_dump())}
        if isinstance(each, Setup)
        else {"mission": each.identity[:8]}
        for each in setups
    )
    if difference := first_difference(theirs, ours):
        raise InputError(
            f"it was made for another network ({difference}): give its spec, or a function of env "
            "that makes it"
        )
