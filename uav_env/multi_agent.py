"""The PettingZoo environment: one agent per cell or per site, on the same simulation."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from uav_env.arrays import Array
from uav_env.base_team import BaseTeamEnv
from uav_env.engine.episode import Outcome
from uav_env.env import UAVUplinkEnv
from uav_env.errors import check_choice
from uav_env.observations import flatten


class TeamEnv(BaseTeamEnv):
    """Gives each cell or each site of a `UAVUplinkEnv` to an agent."""

    def __init__(self, env: UAVUplinkEnv, agents: str) -> None:
        owner = env.setup.cell_of_row if agents == "cell" else env.setup.site_of_row
        rows = {f"{agents}_{n}": np.flatnonzero(owner == n) for n in np.unique(owner)}
        super().__init__(env, rows, env.setup.observation_space())

    def outcome(self) -> Outcome:
        """Return how each UAV has fared in this episode."""
        return self._env.outcome()

    def true_gains(self) -> Array:
        """Return this interval's linear gains [tx, rx, segment], whatever the agents are told."""
        return self._env.true_gains()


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
