"""The power-control solvers of uav-uplink, and policies made of them."""

from baselines.cells import CELL_POLICIES
from baselines.mission import MISSION_POLICIES
from baselines.policies.base import Policy
from baselines.registry import POLICIES, make_policy
from baselines.solvers.solve import Result, solve, solve_batch

__all__ = [
    "CELL_POLICIES",
    "MISSION_POLICIES",
    "POLICIES",
    "Policy",
    "Result",
    "make_policy",
    "solve",
    "solve_batch",
]
