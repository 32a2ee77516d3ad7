"""The PettingZoo face: one agent per cell or per site, on the same simulation."""

from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from uav_env.actions import ActionMap
from uav_env.arrays import Array, Observation
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, check_choice
from uav_env.observations import GAIN_CEILING, GAIN_FLOOR, ROW_BOUNDS


class UAVUplinkParallelEnv(ParallelEnv):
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

    metadata = UAVUplinkEnv.metadata | {"name": "uav_uplink_v0"}

    def __init__(
        self,
        agents: Literal["cell", "site"] = "cell",
        reward: Literal["shared", "individual"] = "shared",
        **options: Any,
    ) -> None:
        check_choice("agents", agents, ("cell", "site"))
        check_choice("reward", reward, ("shared", "individual"))
        self._env, self._shared = UAVUplinkEnv(**options), reward == "shared"
        self.setup, self.render_mode = self._env.setup, self._env.render_mode
        owner = self.setup.cell_of_row if agents == "cell" else self.setup.site_of_row
        self.rows = {f"{agents}_{n}": np.flatnonzero(owner == n) for n in np.unique(owner)}
        self.possible_agents = list(self.rows)
        self.agents: list[str] = []
        whole = self.setup.actions
        self._maps = {
            name: ActionMap(whole.mode, len(rows), whole.segments, whole.ttis, whole.p_max_mw)
            for name, rows in self.rows.items()
        }
        self.action_spaces = {name: each.space() for name, each in self._maps.items()}
        self.observation_spaces = {name: self._space(len(rows)) for name, rows in self.rows.items()}
        self.state_space = spaces.flatten_space(self._env.observation_space)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict, dict]:
        self._observation, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(), self._split(info)

    def step(self, actions: dict[str, Array]) -> tuple[dict, dict, dict, dict, dict]:
        if self.agents and (odd := set(actions) ^ set(self.agents)):
            raise InputError(f"give one action for each agent; missing or unknown: {sorted(odd)}")
        joint = np.empty(self.setup.actions.shape)
        for name in self.agents:
            try:
                joint[self.rows[name]] = self._maps[name].checked(actions[name])
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        self._observation, reward, terminated, truncated, info = self._env.step(joint)
        names, infos = self.agents, self._split(info)
        rewards = dict.fromkeys(names, reward)
        if not self._shared:
            steps = self.setup.actions.ttis if self.setup.options.step == "tti" else 1
            rewards = {name: float(infos[name]["se"].sum()) / steps for name in names}
        if terminated or truncated:
            self.agents = []
        ends = dict.fromkeys(names, terminated), dict.fromkeys(names, truncated)
        return self._observations(), rewards, *ends, infos

    def state(self) -> Array:
        return np.asarray(spaces.flatten(self._env.observation_space, self._observation))

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _space(self, rows: int) -> spaces.Dict:
        whole: Any = self._env.observation_space
        boxes: dict[str, spaces.Space] = {
            key: spaces.Box(*bounds, (rows,), np.float32) for key, bounds in ROW_BOUNDS.items()
        }
        shape = (rows, self.setup.cells, *whole["gain"].shape[2:])
        boxes["gain"] = spaces.Box(GAIN_FLOOR, GAIN_CEILING, shape, np.float32)
        return spaces.Dict(boxes | {"tti": whole["tti"]})

    def _observations(self) -> dict[str, Observation]:
        whole = dict(self._observation)
        whole["gain"], tti = whole["gain"][:, :: self.setup.options.uavs_per_cell], whole.pop("tti")
        return {name: own | {"tti": tti.copy()} for name, own in self._split(whole).items()}

    def _split(self, by_row: dict[str, Array]) -> dict[str, dict[str, Array]]:
        return {
            name: {key: v[rows] for key, v in by_row.items()} for name, rows in self.rows.items()
        }
