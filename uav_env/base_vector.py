"""Gymnasium's vector API, with its autoreset modes, for the networks of any simulation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from numbers import Integral
from operator import methodcaller
from typing import Any, ClassVar, NoReturn, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array
from uav_env.base_env import BaseEnv, chosen_drop
from uav_env.engine.base_simulation import Step
from uav_env.errors import InputError, check_choice, check_whole

Seeds: TypeAlias = int | Sequence[int | None] | None


class BaseSubEnv(BaseEnv):
    """One env of a vector env. It can do all that a single env does, except step alone."""

    def __init__(self, batch: "BatchedVectorEnv", index: int) -> None:
        spaces = batch.single_observation_space, batch.single_action_space
        self._attach(batch.simulation, spaces, batch.render_mode)
        self.index, self._just_ended = index, batch.just_ended

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        self._just_ended.pop(self.index, None)
        return super().reset(**keywords)

    def step(self, action: Array) -> NoReturn:
        raise InputError("the envs of a vector env step together: call its own step()")

    def outcome(self) -> Any:
        return self._just_ended.get(self.index, super().outcome)()


class BaseVectorEnv(VectorEnv, ABC):
    """What the vector env has in common with the one that is split among processes."""

    setup: Any

    def _set_spaces(self, num_envs: int, setup: Any, mode: AutoresetMode) -> None:
        self.num_envs, self.setup, self.autoreset_mode = num_envs, setup, mode
        self.metadata = BaseEnv.metadata | {"autoreset_mode": mode}
        self.single_observation_space, self.single_action_space = setup.env_spaces()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    @abstractmethod
    def apply(self, functions: dict[int, Callable[[Any], Any]]) -> list[Any]:
        """Call each function on the sub-env with its index, and return the results."""

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of every sub-env, or read an attribute, as `SyncVectorEnv` does."""
        function = partial(_call, name, arguments, keywords)
        return tuple(self.apply(dict.fromkeys(range(self.num_envs), function)))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every sub-env. A list or tuple holds one value for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"got {len(values)} values of {name} for {self.num_envs} envs")
        self.apply({i: methodcaller("__setattr__", name, each) for i, each in enumerate(values)})

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def outcome(self, index: int | None = None) -> Any:
        """Return how each UAV has fared in one env, or a list for all of them.

        Right after the step that ends an episode, it is that episode's, in every autoreset mode.
        """
        if index is None:
            return list(self.call("outcome"))
        index = check_whole("index", index, 0, self.num_envs - 1)
        return self.apply({index: methodcaller("outcome")})[0]

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that wrappers draw from. Setting it gives each sub-env a child of it."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = value, -1
        self.set_attr("np_random", value.spawn(self.num_envs))

    def _begin_reset(
        self, seed: Seeds, options: dict[str, Any] | None
    ) -> tuple[list[int | None], Array, int | None]:
        """Seed `np_random`. Return each env's seed, which envs to reset, and the drop to play."""
        count, options = self.num_envs, dict(options or {})
        seeds: Any = seed
        if seed is None or isinstance(seed, Integral):
            seeds = [None if seed is None else int(seeds) + i for i in range(count)]
        if np.shape(seeds) != (count,):
            raise InputError(f"seed={seed!r} must be a whole number, or a list of {count} of them")
        mask = options.pop("reset_mask", None)
        chosen = np.ones(count, bool) if mask is None else np.asarray(mask)
        if chosen.shape != (count,) or not np.isin(chosen, (0, 1)).all():
            raise InputError(
                f"reset_mask={mask!r} must hold True or False for each of {count} envs"
            )
        drop = chosen_drop(self.setup, options)
        super().reset(seed=seeds[0])
        return list(seeds), chosen.astype(bool), drop


class BatchedVectorEnv(BaseVectorEnv):
    """Many envs in one simulation. A subclass names the parts of its kind of env."""

    setup_class: ClassVar[Any]
    sub_env_class: ClassVar[Any]

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        setup: Any = None,
        **options: Any,
    ) -> None:
        check_whole("num_envs", num_envs)
        if max_episode_steps not in (None, -1):  # -1 is Gymnasium's word for no limit
            check_whole("max_episode_steps", max_episode_steps)
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        setup = setup or self.setup_class.from_options(**options)
        self.simulation = self._simulate(setup, num_envs)
        self._set_spaces(num_envs, self.simulation.setup, AutoresetMode(autoreset_mode))
        self.render_mode = render_mode
        self._step_limit = None if max_episode_steps == -1 else max_episode_steps
        # The outcomes of the episodes that the last step ended, where it also began the next.
        self.just_ended: dict[int, Callable[[], Any]] = {}
        self.sub_envs = [self.sub_env_class(self, index) for index in range(num_envs)]

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. Env i gets `seed + i`."""
        seeds, chosen, drop = self._begin_reset(seed, options)
        for index in np.flatnonzero(chosen).tolist():
            self.just_ended.pop(index, None)
            gym.Env.reset(self.sub_envs[index], seed=seeds[index])
        self._restart(chosen, drop)
        if self.render_mode:
            self._show(None, chosen)
        return self._observe(), masked(self.simulation.opening_info(), chosen)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        simulation, setup, mode = self.simulation, self.setup, self.autoreset_mode
        played, started = simulation.running.copy(), len(simulation.episodes) == self.num_envs
        if not (started and (mode is AutoresetMode.NEXT_STEP or played.all())):
            raise gym.error.ResetNeeded("an env has no episode running: call reset() first")
        actions = setup.actions.checked(actions, (self.num_envs,), setup.options.flat)
        reward, info = step = simulation.step(actions)
        terminated, truncated = self._endings(played)
        restart = terminated | truncated if mode is AutoresetMode.SAME_STEP else ~played
        self.just_ended.clear()
        final = {}
        if restart.any():
            if mode is AutoresetMode.SAME_STEP:
                final = self._keep_final(info, restart)
            self._restart(restart)
            for key, opening in simulation.opening_info().items():
                info[key][restart] = opening[restart]
        everyone = np.ones(self.num_envs, bool)
        if self.render_mode:
            self._show(step, everyone)
        return self._observe(), reward, terminated, truncated, masked(info, everyone) | final

    def apply(self, functions: dict[int, Callable[[Any], Any]]) -> list[Any]:
        return [function(self.sub_envs[index]) for index, function in functions.items()]

    def close_extras(self, **_: Any) -> None:
        self.call("close")

    @abstractmethod
    def _simulate(self, setup: Any, networks: int) -> Any:
        """Return a simulation of this many networks."""

    def _show(self, step: Step | None, chosen: Array) -> None:
        """Tell the chosen sub-envs what to draw. In "human" mode they draw it at once."""
        for env in compress(self.sub_envs, chosen):
            env.last_step = step
            if self.render_mode == "human":
                env.render()

    def _endings(self, played: Array) -> tuple[Array, Array]:
        """Return which of the envs that `played` have terminated, and which are truncated."""
        simulation = self.simulation
        over = played & ~simulation.running
        terminated = over & self.setup.terminates
        truncated = over & ~terminated
        if self._step_limit is not None:
            truncated |= played & (simulation.steps >= self._step_limit)
            simulation.stop(truncated)
        return terminated, truncated

    def _restart(self, chosen: Array, drop: int | None = None) -> None:
        rngs = {i: self.sub_envs[i].np_random for i in np.flatnonzero(chosen).tolist()}
        self.simulation.reset(rngs, drop)

    def _observe(self) -> Any:
        observation = self.simulation.observe()
        return self.setup.flatten(observation) if self.setup.options.flat else observation

    def _keep_final(self, info: dict[str, Array], over: Array) -> dict[str, Any]:
        """Keep the outcomes of the episodes that are `over`, and return their last step."""
        last = self._observe()
        final = np.full(self.num_envs, None, object)
        for index in np.flatnonzero(over).tolist():
            by_key = isinstance(last, dict)
            final[index] = {key: v[index] for key, v in last.items()} if by_key else last[index]
            self.just_ended[index] = self.simulation.deferred_outcome(index)
        final_info = {key: value.copy() for key, value in info.items()}
        for value in final_info.values():
            value[~over] = 0
        return masked({"final_obs": final, "final_info": masked(final_info, over)}, over)


def _call(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any], env: BaseEnv) -> Any:
    found = getattr(env, name)
    return found(*arguments, **keywords) if callable(found) else found


def masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """Add Gymnasium's "_key" flags, which say for which envs each key holds."""
    return info | {f"_{key}": mask.copy() for key in info}
