"""The uplink of many cellular-connected UAVs. Importing this registers the environments."""

from typing import Any

import gymnasium

from uav_env import kernel_cache  # noqa: F401 (before any kernel is defined)

# isort: split
from uav_env import mission
from uav_env.cells.track import TRACKS, Track
from uav_env.cells.vector import PerCellVectorEnv
from uav_env.engine.episode import Outcome
from uav_env.engine.objectives import OBJECTIVES, Objective
from uav_env.engine.scheduling import Queue, Scheduler
from uav_env.engine.setup import Setup
from uav_env.engine.traffic import TRAFFIC_MODELS, Bursty, FullBuffer, TrafficModel
from uav_env.engine.utilities import CellUtility
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, check_choice, import_extra
from uav_env.files import load_gains, load_sites, save_gains
from uav_env.radio.antennas import MastAntenna, UavAntenna
from uav_env.radio.propagation import PathLoss, Paths
from uav_env.scenario.loading import load_scenario
from uav_env.scenario.parameters import Scenario
from uav_env.scenario.presets import PRESETS
from uav_env.tasks import TASKS
from uav_env.vector import UAVUplinkVectorEnv

__all__ = [
    "ENV_ID",
    "OBJECTIVES",
    "PRESETS",
    "TASKS",
    "TRACKS",
    "TRAFFIC_MODELS",
    "Bursty",
    "CellUtility",
    "FullBuffer",
    "InputError",
    "MastAntenna",
    "Objective",
    "Outcome",
    "PathLoss",
    "Paths",
    "PerCellVectorEnv",
    "Queue",
    "Scenario",
    "Scheduler",
    "Setup",
    "Track",
    "TrafficModel",
    "UAVUplinkEnv",
    "UAVUplinkVectorEnv",
    "UavAntenna",
    "load_gains",
    "load_scenario",
    "load_sites",
    "parallel_env",
    "per_cell_env",
    "save_gains",
]

ENV_ID = "UAVUplink-v0"


def _register(name: str, **options: Any) -> None:
    gymnasium.register(
        name,
        entry_point="uav_env.env:UAVUplinkEnv",
        vector_entry_point="uav_env.parallel.split:make_vector_env",
        kwargs=options,
    )


_register(ENV_ID)
for _name, _task in TASKS.items():
    _register(_task.id, task=_name)
gymnasium.register(
    mission.TASK.id,
    entry_point="uav_env.mission.env:MissionEnv",
    vector_entry_point="uav_env.mission.env:MissionVectorEnv",
)


def per_cell_env(networks: int = 1, track: str = "local", **options: Any) -> PerCellVectorEnv:
    """Return a Gymnasium vector env with one sub-env for each cell of each network.

    Args:
        networks: how many networks play side by side.
        track: what a cell knows, "local" or "neighbours".
        **options: `task` or the options of `gym.make`, and those of `PerCellVectorEnv`.
    """
    return PerCellVectorEnv(networks, track=track, **options)


def parallel_env(*, track: str = "central", **options: Any) -> Any:
    """Return the PettingZoo environment, with one agent for each cell.

    Args:
        track: with "local" or "neighbours", the agents have the spaces and rewards of
            `per_cell_env`. With "central", each has its own rows of the central observation.
        **options: `agents` and `reward`; `task` or the options of `gym.make`; and a track's own.
            With `task="mission"` it is `mission.parallel_env`, with one agent for each UAV.
    """
    check_choice("track", track, TRACKS)
    if mission.is_asked_for(options, track):
        return mission.parallel_env(**options)
    import_extra("pettingzoo", "multiagent")
    from uav_env.cells.multi_agent import PerCellParallelEnv
    from uav_env.multi_agent import UAVUplinkParallelEnv

    if track == "central":
        return UAVUplinkParallelEnv(**options)
    return PerCellParallelEnv(track=track, **options)
