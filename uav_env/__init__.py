"""The uplink of many cellular-connected UAVs. Importing this registers the environments."""

from typing import Any

import gymnasium

from uav_env import kernel_cache  # noqa: F401 (before any kernel is defined)
from uav_env.engine.episode import Outcome
from uav_env.engine.objectives import OBJECTIVES, Objective
from uav_env.engine.scheduling import Queue, Scheduler
from uav_env.engine.setup import Setup
from uav_env.engine.traffic import TRAFFIC_MODELS, Bursty, FullBuffer, TrafficModel
from uav_env.env import UAVUplinkEnv
from uav_env.errors import InputError, import_extra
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
    "TRAFFIC_MODELS",
    "Bursty",
    "FullBuffer",
    "InputError",
    "MastAntenna",
    "Objective",
    "Outcome",
    "PathLoss",
    "Paths",
    "Queue",
    "Scenario",
    "Scheduler",
    "Setup",
    "TrafficModel",
    "UAVUplinkEnv",
    "UAVUplinkVectorEnv",
    "UavAntenna",
    "load_gains",
    "load_scenario",
    "load_sites",
    "parallel_env",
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


def parallel_env(**options: Any) -> Any:
    """Return the PettingZoo environment; see `uav_env.multi_agent`."""
    import_extra("pettingzoo", "multiagent")
    from uav_env.multi_agent import UAVUplinkParallelEnv

    return UAVUplinkParallelEnv(**options)
