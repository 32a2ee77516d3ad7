"""The PettingZoo environment: one agent per cell or per site, on the same simulation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from uav_env.actions import checked_numbers
from uav_env.arrays import Array
from uav_env.engine.episode import Outcome
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, check_choice
from uav_env.observations import flatten


class TeamEnv(ParallelEnv, ABC):
    """Shares the rows of a single-agent env among agents. A subclass says what each one sees."""

    metadata = UAVUplinkEnv.metadata | {"name": "uav_uplink_v0", "is_parallelizable": True}

    def __init__(self, env: UAVUplinkEnv, agents: str) -> None:
        self._env, self.setup, self.render_mode = env, env.setup, env.render_mode
        owner = self.setup.cell_of_row if agents == "cell" else self.setup.site_of_row
        self.rows = {f"{agents}_{n}": np.flatnonzero(owner == n) for n in np.unique(owner)}
        self.possible_agents = list(self.rows)
        self.agents: list[str] = []
        self.state_space = spaces.flatten_space(self.setup.observation_space())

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

    def outcome(self) -> Outcome:
        """Return how each UAV has fared in this episode."""
        return self._env.outcome()

    def true_gains(self) -> Array:
        """Return this interval's linear gains [tx, rx, segment], whatever the agents are told."""
        return self._env.true_gains()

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


class UAVUplinkParallelEnv(TeamEnv):
    """Takes the options of `UAVUplink-v0`, and `agents` and `reward`.

    ## Observation
    For the agent's own rows: the per-row values of the single-agent env, `tti`, and `gain`
    [own UAV, cell], which each UAV can measure on the downlink. Nothing of other agents' UAVs.

    ## Action
    The agent's own rows of the single-agent action.

    ## Reward
    `"shared"`: the single-agent reward. `"individual"`: the spectral efficiency that the agent's
    own UAVs earned, so that an interval's rewards add up to their sum rate.

    `state()` is the single-agent observation, flattened.
    """

    def __init__(
        self,
        agents: Literal["cell", "site"] = "cell",
        reward: Literal["shared", "individual"] = "shared",
        **options: Any,
    ) -> None:
        check_choice("agents", agents, ("cell", "site"))
        check_choice("reward", reward, ("shared", "individual"))
        super().__init__(UAVUplinkEnv(**options), agents)
        self._shared, self._flat = reward == "shared", self.setup.options.flat
        whole = self.setup.actions
        self.action_spaces = {
            name: replace(whole, rows=len(rows)).space(self._flat)
            for name, rows in self.rows.items()
        }
        self._keys = {name: self._space(len(rows)) for name, rows in self.rows.items()}
        self.observation_spaces = {
            name: spaces.flatten_space(space) if self._flat else space
            for name, space in self._keys.items()
        }

    def _joint_action(self, actions: dict[str, Array]) -> Array:
        whole = self.setup.actions
        joint = np.empty(whole.shape)
        for rows, own in zip(
            self.rows.values(), self._checked(actions, f"action={whole.mode!r}"), strict=True
        ):
            joint[rows] = own.reshape(len(rows), *whole.shape[1:])
        return joint.ravel() if self._flat else joint

    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        if self._shared:
            return dict.fromkeys(self.rows, reward)
        steps = self.setup.actions.ttis if self.setup.options.step == "tti" else 1
        earned = info["se"] * info["active"] / steps
        return {name: float(earned[rows].sum()) for name, rows in self.rows.items()}

    def _space(self, rows: int) -> spaces.Dict:
        whole: dict[str, Any] = dict(self.setup.observation_space())
        shapes = dict.fromkeys(whole, (rows,)) | {
            "gain": (rows, self.setup.cells, *whole["gain"].shape[2:]),
            "tti": (1,),
        }
        return spaces.Dict(
            {
                key: spaces.Box(box.low.min(), box.high.max(), shapes[key], np.float32)
                for key, box in whole.items()
            }
        )

    def _observations(self, observation: Any) -> dict[str, Any]:
        whole = self.setup.unflatten(observation) if self._flat else dict(observation)
        whole["gain"], tti = whole["gain"][:, :: self.setup.options.uavs_per_cell], whole.pop("tti")
        local = {name: own | {"tti": tti.copy()} for name, own in self._split(whole).items()}
        if self._flat:
            return {name: flatten(self._keys[name], own) for name, own in local.items()}
        return local
