"""The mission's Gymnasium environments, single and vector."""

from typing import Any

from uav_env.base_env import BaseEnv
from uav_env.base_vector import BaseSubEnv, BatchedVectorEnv
from uav_env.mission.outcome import MissionOutcome
from uav_env.mission.radio_map import RadioMap
from uav_env.mission.setup import MissionSetup
from uav_env.mission.simulation import MissionSimulation


class MissionEnv(BaseEnv):
    """Trajectories and power together, for the least energy.

    Twelve UAVs each fly from a start to a goal 1.6 km away, and must upload 2 Gbit on the way. Each
    disturbs the uploads of all the others. A step lasts 4 s.

    ## Action
    [UAV, 3] in [-1, 1], clipped: the velocity east and north, up to 30 m/s, and the power, where
    -1 is off. `setup.actions` converts to and from physical units.

    ## Observation
    [UAV, 38]: each UAV's place, goal, bits left and links, and the radio map around it.
    `setup.fields` gives the slice of each field. `flat=True` gives it and the action one axis.

    ## Reward
    Minus the kJ that all the UAVs used in the step, for flight and radio. A UAV whose upload ends
    flies straight to its goal, and is charged for that at once.

    ## Episode end
    It terminates when all uploads have ended, or after 800 s. Bits left then are charged dearly.

    ## Info
    For each UAV, of the step just played: `active`, `position_m`, `cell`, `power_mw`, `bits`,
    `harm_bits` (what it cost the others), `energy_j` and `dense_reward` (for training).

    docs/tasks/mission.md lists every keyword.
    """

    setup: MissionSetup
    simulation: MissionSimulation

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        setup = MissionSetup.from_options(**options)
        self._attach(MissionSimulation(setup, networks=1), setup.env_spaces(), render_mode)

    def outcome(self) -> MissionOutcome:
        """Return how each UAV has fared in this episode."""
        return self.simulation.outcome(self.index)

    def radio_map(self) -> RadioMap:
        """Return the gains to every cell over a grid. They are the same in every episode."""
        return self.setup.radio_map

    def _make_viewer(self, window: bool) -> Any:
        from uav_env.mission.rendering import MissionViewer

        return MissionViewer(self.setup, window=window)


class MissionSubEnv(BaseSubEnv, MissionEnv):
    """One `MissionEnv` of a vector env."""


class MissionVectorEnv(BatchedVectorEnv):
    """Many `MissionEnv`s in one simulation: `gym.make_vec("UAVUplinkMission-v0", 64)`.

    It has the trajectories of `SyncVectorEnv`, and the autoreset modes of `UAVUplinkVectorEnv`.
    """

    setup: MissionSetup
    simulation: MissionSimulation
    setup_class, sub_env_class = MissionSetup, MissionSubEnv

    def radio_map(self) -> RadioMap:
        """Return the map that all the envs share."""
        return self.setup.radio_map

    def _simulate(self, setup: MissionSetup, networks: int) -> MissionSimulation:
        return MissionSimulation(setup, networks)
