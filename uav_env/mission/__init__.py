"""The mission task: UAVs that steer as well as send. Its radio models are those of `radio/`.

options.py  scenario.py  setup.py    from keywords to what no episode changes
radio_map.py  propulsion.py          the channel, and the power to fly
state.py  links.py  flying.py        one step, compiled
actions.py  observation.py  rewards.py  outcome.py
simulation.py                        a batch of episodes
env.py  multi_agent.py  rendering.py
"""

from typing import Any

from uav_env.errors import import_extra
from uav_env.mission.env import MissionEnv, MissionVectorEnv
from uav_env.mission.options import MISSION, TASK, is_asked_for
from uav_env.mission.outcome import MissionOutcome
from uav_env.mission.propulsion import propulsion_power_w
from uav_env.mission.radio_map import RadioMap
from uav_env.mission.setup import MissionSetup

__all__ = [
    "MISSION",
    "TASK",
    "MissionEnv",
    "MissionOutcome",
    "MissionSetup",
    "MissionVectorEnv",
    "RadioMap",
    "is_asked_for",
    "parallel_env",
    "propulsion_power_w",
]


def parallel_env(**options: Any) -> Any:
    """Return the mission's PettingZoo environment, with one agent for each UAV.

    Args:
        **options: `reward` ("shared", "individual" or "dense"), and the options of `gym.make`.
    """
    import_extra("pettingzoo", "multiagent")
    from uav_env.mission.multi_agent import MissionParallelEnv

    return MissionParallelEnv(**options)
