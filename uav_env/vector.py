"""The native vector environment: `gym.make_vec("UAVUplink-v0", num_envs=64)`."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.env import chosen_drop
from uav_env.errors import InputError, check_choice


class UAVUplinkVectorEnv(VectorEnv):
    """Many `UAVUplinkEnv`s in one simulation, with the trajectories that `SyncVectorEnv` gives.

    The autoreset mode is Gymnasium's default, next step, unless `autoreset_mode` names another.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if not isinstance(num_envs, Integral) or num_envs < 1:
            raise InputError(f"num_envs={num_envs!r} must be a whole number from 1")
        if render_mode is not None:
            raise InputError("the native vector env does not draw: use vectorization_mode='sync'")
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode: AutoresetMode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode}
        self.num_envs = num_envs
        self.setup: Setup = Setup.from_options(**options)
        self.simulation: Simulation = Simulation(self.setup, num_envs)
        self.single_action_space = self.setup.actions.space()
        self.single_observation_space = self.setup.observation_space()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._rngs: dict[int, np.random.Generator] = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset every env, or those in `options["reset_mask"]`. Env i gets `seed + i`."""
        seeds: Any = seed
        if seed is None or isinstance(seed, Integral):
            seeds = [None if seed is None else int(seeds) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"got {len(seeds)} seeds for {self.num_envs} envs")
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        for index in np.flatnonzero(chosen).tolist():
            if seeds[index] is not None or index not in self._rngs:
                self._rngs[index], _ = seeding.np_random(seeds[index])
        self._restart(chosen, chosen_drop(options))
        observation = self.simulation.observe()
        return observation, {"active": observation["active"] > 0, "_active": np.array(chosen)}

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        simulation, mode = self.simulation, self.autoreset_mode
        played = simulation.running.copy()
        if not self._rngs or (mode is AutoresetMode.DISABLED and not played.all()):
            raise gym.error.ResetNeeded("an env has no episode running: call reset() first")
        step = simulation.step(self.setup.actions.checked(actions, (self.num_envs,)))
        over = played & ~simulation.running
        info = dict(step.info)
        info |= {"_se": played, "_power_mw": played.copy(), "_active": np.ones_like(played)}
        restart = over if mode is AutoresetMode.SAME_STEP else ~played
        if mode is AutoresetMode.SAME_STEP and over.any():
            info = self._as_final(info, over)
        self._restart(restart)
        observation = simulation.observe()
        info["active"][restart] = observation["active"][restart] > 0
        terminated = over & self.setup.terminates
        return observation, step.reward, terminated, over & ~terminated, info

    def _restart(self, chosen: Array, drop: int | None = None) -> None:
        self.simulation.reset({i: self._rngs[i] for i in np.flatnonzero(chosen).tolist()}, drop)

    def _as_final(self, info: dict[str, Any], over: Array) -> dict[str, Any]:
        """Move the last step of the episodes that are `over` under "final_obs" and "final_info"."""
        last = self.simulation.observe()
        final = np.full(self.num_envs, None, object)
        for index in np.flatnonzero(over):
            final[index] = {key: value[index] for key, value in last.items()}
        masks = {key: over.copy() for key in info if key.startswith("_")}
        return info | {
            "active": info["active"].copy(),
            "_se": ~over,
            "_power_mw": ~over,
            "final_obs": final,
            "_final_obs": over.copy(),
            "final_info": info | masks,
            "_final_info": over.copy(),
        }
