"""The policies of the mission task: simple rules, and the expert `planner`.

base.py  rules.py  tuning.py    what all share; the rules, and how their numbers are chosen
planner.py                      the expert, which is made of
forecast.py                     the energy of a plan, and its gradient
routing.py                      a new path for one UAV, by dynamic programming
descent.py                      all paths and powers together, by gradient descent
bound.py                        how much there is to save
"""

from baselines.mission import rules
from baselines.mission.base import MissionPolicy
from baselines.mission.bound import least_energy_j
from baselines.mission.planner import MissionPlanner

__all__ = ["MISSION_POLICIES", "MissionPolicy", "least_energy_j"]

MISSION_POLICIES: dict[str, type[MissionPolicy]] = {
    "straight": rules.Straight,
    "wait": rules.Wait,
    "take_turns": rules.TakeTurns,
    "climb": rules.Climb,
    "planner": MissionPlanner,
}
"""The class of each mission baseline, by its name in a spec."""
