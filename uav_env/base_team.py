"""PettingZoo's parallel API, for agents that share out the rows of any single-agent env."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from uav_env.actions import checked_numbers
from uav_env.arrays import Array
from uav_env.base_env import BaseEnv
from uav_env.errors import InputError


class BaseTeamEnv(ParallelEnv, ABC):
    """Shares the rows of a single-agent env among agents. A subclass says what each one sees."""

    metadata = BaseEnv.metadata | {"name": "uav_uplink_v0", "is_parallelizable": True}

    def __init__(self, env: Any, rows: dict[str, Any], observation_space: spaces.Space) -> None:
        self._env, self.setup, self.render_mode = env, env.setup, env.render_mode
        self.rows, self.possible_agents = rows, list(rows)
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(observation_space)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator of the episodes, as in Gymnasium. SuperSuit's wrappers draw from it too."""
        return self._env.np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._env.np_random = value

    @property
    def np_random_seed(self) -> int:
        return self._env.np_random_seed

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict, dict]:
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(observation), self._split(info)

    def step(self, actions: dict[str, Array]) -> tuple[dict, dict, dict, dict, dict]:
        if not isinstance(actions, Mapping):
            raise InputError(f"give a dict of actions by agent, not a {type(actions).__name__}")
        if not self.agents:
            raise ResetNeeded("no episode is running: call reset() before step()")
        if odd := sorted(map(str, set(actions) ^ set(self.agents))):
            raise InputError(f"give one action for each agent; missing or unknown: {odd}")
        observation, reward, terminated, truncated, info = self._env.step(
            self._joint_action(actions)
        )
        names, rewards = self.agents, self._rewards(reward, info)
        if terminated or truncated:
            self.agents = []
        ends = dict.fromkeys(names, terminated), dict.fromkeys(names, truncated)
        return self._observations(observation), rewards, *ends, self._split(info)

    def state(self) -> Array:
        self._env.simulation.episode(0)  # there is no state before a reset
        return self.setup.flatten(self._env.simulation.observe())[0]

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    @abstractmethod
    def _joint_action(self, actions: dict[str, Array]) -> Array:
        """Return the agents' actions as one, for the single-agent env."""

    @abstractmethod
    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        """Return each agent's reward for a step with this reward and info."""

    @abstractmethod
    def _observations(self, observation: Any) -> dict[str, Any]:
        """Return each agent's part of the single-agent env's observation."""

    def _checked(self, actions: dict[str, Array], mode: str) -> list[Array]:
        """Return the agents' actions in their order, or name the agent whose action is wrong."""
        checked = []
        for name in self.agents:
            try:
                checked.append(checked_numbers(actions[name], self.action_spaces[name].shape, mode))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return checked

    def _split(self, by_row: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Give each agent its own rows. A figure for the whole network goes to all."""
        return {
            name: {key: v[rows] if np.ndim(v) else v for key, v in by_row.items()}
            for name, rows in self.rows.items()
        }
