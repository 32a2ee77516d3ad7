"""The native vector environment: `gym.make_vec("UAVUplink-v0", num_envs=64)`."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, overload

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array
from uav_env.engine.episode import Outcome
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.env import chosen_drop
from uav_env.errors import InputError, check_choice


class UAVUplinkVectorEnv(VectorEnv):
    """Many `UAVUplinkEnv`s in one simulation, with the trajectories that `SyncVectorEnv` gives.

    The autoreset mode is Gymnasium's default, next step, unless `autoreset_mode` names another.
    `max_episode_steps` truncates as `TimeLimit` does.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        check_count("num_envs", num_envs)
        if max_episode_steps not in (None, -1):  # -1 is Gymnasium's word for no limit
            check_count("max_episode_steps", max_episode_steps)
        if render_mode is not None:
            raise InputError("the native vector env does not draw: use vectorization_mode='sync'")
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode: AutoresetMode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode}
        self.num_envs = num_envs
        self.setup: Setup = Setup.from_options(**options)
        self.simulation: Simulation = Simulation(self.setup, num_envs)
        self.single_observation_space, self.single_action_space = self.setup.env_spaces()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._step_limit = None if max_episode_steps == -1 else max_episode_steps
        self._rngs: dict[int, np.random.Generator] = {}
        self._just_ended: dict[int, Callable[[], Outcome]] = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. Env i gets `seed + i`."""
        seeds, chosen, drop = reset_arguments(self.setup, self.num_envs, seed, options)
        for index in np.flatnonzero(chosen).tolist():
            self._just_ended.pop(index, None)
            if seeds[index] is not None or index not in self._rngs:
                self._rngs[index], _ = seeding.np_random(seeds[index])
        self._restart(chosen, drop)
        return self._observe(), masked(self.simulation.opening_info(), chosen)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        simulation, setup, mode = self.simulation, self.setup, self.autoreset_mode
        played = simulation.running.copy()
        if not self._rngs or (mode is AutoresetMode.DISABLED and not played.all()):
            raise gym.error.ResetNeeded("an env has no episode running: call reset() first")
        actions = setup.actions.checked(actions, (self.num_envs,), setup.options.flat)
        reward, info = simulation.step(actions)
        terminated, truncated = self._endings(played)
        restart = terminated | truncated if mode is AutoresetMode.SAME_STEP else ~played
        self._just_ended, final = {}, {}
        if restart.any():
            if mode is AutoresetMode.SAME_STEP:
                final = self._keep_final(info, restart)
            self._restart(restart)
            for key, opening in simulation.opening_info().items():
                info[key][restart] = opening[restart]
        info = masked(info, np.ones(self.num_envs, bool)) | final
        return self._observe(), reward, terminated, truncated, info

    @overload
    def outcome(self, index: int) -> Outcome: ...
    @overload
    def outcome(self, index: None = None) -> list[Outcome]: ...
    def outcome(self, index: int | None = None) -> Outcome | list[Outcome]:
        """Return how each UAV has fared in one env, or a list for all of them.

        Right after the step that ends an episode, it is that episode's, in every autoreset mode.
        """
        if index is None:
            return [self.outcome(each) for each in range(self.num_envs)]
        check_index(index, self.num_envs)
        if index in self._just_ended:
            return self._just_ended[index]()
        return self.simulation.outcome(index)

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
        self.simulation.reset({i: self._rngs[i] for i in np.flatnonzero(chosen).tolist()}, drop)

    def _observe(self) -> Any:
        observation = self.simulation.observe()
        return self.setup.flatten(observation) if self.setup.options.flat else observation

    def _keep_final(self, info: dict[str, Array], over: Array) -> dict[str, Any]:
        """Keep the outcomes of the episodes that are `over`, and return their last step."""
        last, flat = self._observe(), self.setup.options.flat
        final = np.full(self.num_envs, None, object)
        for index in np.flatnonzero(over).tolist():
            final[index] = last[index] if flat else {key: v[index] for key, v in last.items()}
            self._just_ended[index] = self.simulation.deferred_outcome(index)
        return {
            "final_obs": final,
            "_final_obs": over.copy(),
            "final_info": masked({key: value.copy() for key, value in info.items()}, over),
            "_final_info": over.copy(),
        }


def reset_arguments(
    setup: Setup, num_envs: int, seed: Any, options: dict[str, Any] | None
) -> tuple[list[int | None], Array, int | None]:
    """Return each env's seed, whether it is to be reset, and the drop that was asked for."""
    seeds: Any = seed
    if seed is None or isinstance(seed, Integral):
        seeds = [None if seed is None else int(seeds) + i for i in range(num_envs)]
    if len(seeds) != num_envs:
        raise InputError(f"got {len(seeds)} seeds for {num_envs} envs")
    options = dict(options or {})
    if (mask := options.pop("reset_mask", None)) is None:
        mask = np.ones(num_envs, bool)
    if np.shape(mask) != (num_envs,):
        raise InputError(f"reset_mask has shape {np.shape(mask)}; give one flag for each env")
    return list(seeds), np.array(mask, bool), chosen_drop(setup, options)


def masked(info: dict[str, Any], mask: Array) -> dict[str, Any]:
    """Add Gymnasium's "_key" flags, which say for which envs each key holds."""
    return info | {f"_{key}": mask.copy() for key in info}


def check_index(index: Any, num_envs: int) -> None:
    if index not in range(num_envs):
        raise InputError(f"index={index!r} must be from 0 to {num_envs - 1}")


def check_count(name: str, value: Any) -> None:
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name}={value!r} must be a whole number from 1")
