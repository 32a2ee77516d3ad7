"""Gymnasium's `reset`, `step` and `render`, for one network of any simulation."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym

from uav_env.arrays import Array, Observation
from uav_env.engine.base_simulation import Step
from uav_env.engine.setup import Setup
from uav_env.errors import check_choice, check_whole


class BaseEnv(gym.Env[Any, Array], ABC):
    """What `UAVUplinkEnv` and the mission's env share. A subclass makes the simulation."""

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012

    index = 0
    """Which network of `simulation` this env shows. A vector env's simulation has many."""

    def _attach(self, simulation: Any, spaces: tuple[Any, Any], render_mode: str | None) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.simulation, self.setup, self.render_mode = simulation, simulation.setup, render_mode
        self.observation_space, self.action_space = spaces
        self.last_step: Step | None = None
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode. With a user's `gains`, `options={"drop": k}` picks drop k."""
        drop = chosen_drop(self.setup, options)
        super().reset(seed=seed)
        self.simulation.reset({self.index: self.np_random}, drop)
        self.last_step = None
        if self.render_mode == "human":
            self.render()
        return self._observe(), self._own(self.simulation.opening_info())

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one step. Return the observation, the reward, the two ends and the info."""
        simulation, setup = self.simulation, self.setup
        if not simulation.running[0]:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        action = setup.actions.checked(action, flat=setup.options.flat)
        self.last_step = step = simulation.step(action[None])
        if self.render_mode == "human":
            self.render()
        over, reward = not simulation.running[0], float(step.reward[0])
        terminated = over and setup.terminates
        return self._observe(), reward, terminated, over and not terminated, self._own(step.info)

    def outcome(self) -> Any:
        """Return how each UAV has fared in this episode."""
        return self.simulation.outcome(self.index)

    def render(self) -> Any:
        """Draw the episode as it stands. In "rgb_array" mode, return the picture."""
        if self.render_mode is None:
            return None
        if self._viewer is None:
            self._viewer = self._make_viewer(window=self.render_mode == "human")
        return self._viewer.draw(self.simulation, self.last_step, self.index)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    @abstractmethod
    def _make_viewer(self, window: bool) -> Any:
        """Return what draws this env. Import it here, since Matplotlib is slow to load."""

    def _observe(self) -> Observation | Array:
        observation = self.simulation.observe(self.index)
        return self.setup.flatten(observation) if self.setup.options.flat else observation

    def _own(self, batch: dict[str, Array]) -> dict[str, Any]:
        index = self.index
        return {key: value[index] for key, value in batch.items()}


def chosen_drop(setup: Any, reset_options: dict[str, Any] | None) -> int | None:
    """Return the drop that `reset`'s options name, if any. Warn of those that have no effect."""
    others, has_drops = dict(reset_options or {}), isinstance(setup, Setup)
    drop = others.pop("drop", None) if has_drops or others.get("drop") is None else None
    if others:
        names, known = ", ".join(map(repr, others)), "'drop'" if has_drops else "none"
        warnings.warn(f"reset ignores {names}: it knows {known}. See gym.make", stacklevel=3)
    if drop is None:
        return None
    drop = check_whole("drop", drop, least=0)
    if setup.gains is None or setup.bursty:
        message = "reset ignores 'drop': it picks a drop of your own gains, in full buffer"
        warnings.warn(message, stacklevel=3)
    return drop
