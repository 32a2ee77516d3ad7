"""One network, with the observations and actions of all its cells as arrays."""

from typing import Any

from gymnasium.vector.utils import batch_space

from uav_env.arrays import Array
from uav_env.cells.simulation import CellSimulation
from uav_env.cells.track import Track, split_options
from uav_env.engine.setup import Setup
from uav_env.env import UAVUplinkEnv


class CellsEnv(UAVUplinkEnv):
    """`UAVUplinkEnv` on a per-cell track. The scorer and the PettingZoo env play it.

    The observation is [cell, value] and the action [cell, value]. The reward and the info are the
    network's; each cell's own reward is in `simulation.cell_reward`.
    """

    simulation: CellSimulation

    def __init__(
        self, reward: str = "shared", render_mode: str | None = None, **options: Any
    ) -> None:
        own, others = split_options(options)
        setup = Setup.from_options(**others)
        self.track = track = Track.of(setup, **own)
        seen, acted = track.observation_space(), track.action_space()
        spaces = batch_space(seen, setup.cells), batch_space(acted, setup.cells)
        self._attach(CellSimulation(setup, 1, track, reward), spaces, render_mode)

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return super().step(self.simulation.central_action(action)[0])

    def _observe(self) -> Array:
        return self.simulation.observe_cells()[0]
