"""The Gymnasium vector env of the per-cell tracks: `uav_env.per_cell_env`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array
from uav_env.cells.simulation import CellSimulation
from uav_env.cells.track import Track, split_options
from uav_env.engine.episode import Outcome
from uav_env.engine.setup import Setup
from uav_env.errors import InputError, check_whole
from uav_env.vector import UAVUplinkVectorEnv


class _Networks(UAVUplinkVectorEnv):
    """The vector env with one sub-env a network, whose observation is [network, cell, value]."""

    simulation: CellSimulation

    def __init__(self, networks: int, reward: str, **options: Any) -> None:
        self._reward, (self._track_options, others) = reward, split_options(options)
        super().__init__(networks, **others)

    def _simulate(self, setup: Setup, networks: int) -> CellSimulation:
        return CellSimulation(setup, networks, Track.of(setup, **self._track_options), self._reward)

    def _observe(self) -> Array:
        return self.simulation.observe_cells()


class PerCellVectorEnv(VectorEnv):
    """One sub-env for each cell: sub-env n × cells + c is cell c of network n.

    The cells of a network start and end their episodes together. `info` has the cell's own rows of
    the central env's keys, and `true_reward`, the network's reward, on which scores are based.

    Args:
        networks: how many networks play side by side.
        reward: "harm", "individual" or "shared".
        **options: `track`, `sub_bands`, `neighbours` and `delay_ttis`; `autoreset_mode` and
            `max_episode_steps`; and `task` or the options of `gym.make`.

    Attributes:
        track: the layout of a cell's observation and action.
        fields: the slice of the observation that holds each field.
        networks: the same simulation as a vector env with one sub-env for each network.
        cells: the number of cells in one network.
    """

    def __init__(self, networks: int = 1, reward: str = "harm", **options: Any) -> None:
        check_whole("networks", networks)
        self.networks = inner = _Networks(networks, reward, **options)
        self.setup, self.metadata, self.render_mode = inner.setup, inner.metadata, inner.render_mode
        self.simulation, self.track = inner.simulation, inner.simulation.track
        self.fields, self.cells = self.track.fields, self.setup.cells
        self.num_envs = networks * self.cells
        self.single_observation_space = self.track.observation_space()
        self.single_action_space = self.track.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every network, or those whose cells are in `options["reset_mask"]`.

        Network n gets `seed + n`. A list has a seed for each network, or for each sub-env; then a
        network takes its first cell's.
        """
        if np.ndim(seed) == 1 and len(seed) == self.num_envs:  # type: ignore[arg-type]
            seed = seed[:: self.cells]  # type: ignore[index]
        if options and options.get("reset_mask") is not None:
            options = options | {"reset_mask": self._whole_networks(options["reset_mask"])}
        observation, info = self.networks.reset(seed=seed, options=options)
        info |= {"true_reward": np.zeros(len(observation)), "_true_reward": info["_se"]}
        return observation.reshape(self.num_envs, -1), self._by_cell(info)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observation, true_reward, terminated, truncated, info = self.networks.step(
            self.simulation.central_action(actions)
        )
        info |= {"true_reward": true_reward, "_true_reward": np.ones(len(true_reward), bool)}
        if final := info.get("final_info"):
            final |= {"true_reward": true_reward, "_true_reward": info["_final_info"]}
        return (
            observation.reshape(self.num_envs, -1),
            self.simulation.cell_reward.ravel(),
            terminated.repeat(self.cells),
            truncated.repeat(self.cells),
            self._by_cell(info),
        )

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that wrappers draw from. Setting it gives each network a child of it."""
        return self.networks.np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self.networks.np_random = value

    @property
    def np_random_seed(self) -> int | None:
        return self.networks.np_random_seed

    def render(self) -> tuple[Any, ...]:
        """Return a picture of each network."""
        return self.networks.render()

    def close_extras(self, **_: Any) -> None:
        self.networks.close()

    def outcome(self, network: int | None = None) -> Outcome | list[Outcome]:
        """Return how each UAV has fared in one network, or a list for all networks."""
        return self.networks.outcome(network)

    def _whole_networks(self, mask: Any) -> Array:
        if np.shape(mask) != (self.num_envs,):
            raise InputError(f"reset_mask has shape {np.shape(mask)}; give one flag for each cell")
        by_network = np.reshape(mask, (-1, self.cells))
        if (by_network != by_network[:, :1]).any():
            raise InputError(
                f"reset_mask splits a network: its {self.cells} cells can only be reset together"
            )
        return by_network[:, 0]

    def _by_cell(self, info: dict[str, Any]) -> dict[str, Any]:
        """Give each cell its own rows of the networks' info. A network's figure goes to all."""
        found: dict[str, Any] = {}
        for key, value in info.items():
            if key == "final_info":
                found[key] = self._by_cell(value)
            elif key == "final_obs":
                blank = [None] * self.cells
                cells = (cell for seen in value for cell in (blank if seen is None else seen))
                found[key] = np.fromiter(cells, object, self.num_envs)
            elif value.ndim == 1:
                found[key] = value.repeat(self.cells)
            else:
                found[key] = value.reshape(self.num_envs, self.track.rows, *value.shape[2:])
        return found
