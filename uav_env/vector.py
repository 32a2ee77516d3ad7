"""The native vector environment: `gym.make_vec("UAVUplink-v0", num_envs=64)`."""

from uav_env.base_vector import BaseSubEnv, BatchedVectorEnv
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.env import UAVUplinkEnv


class SubEnv(BaseSubEnv, UAVUplinkEnv):
    """One `UAVUplinkEnv` of a vector env."""


class UAVUplinkVectorEnv(BatchedVectorEnv):
    """Many `UAVUplinkEnv`s in one simulation, with the trajectories that `SyncVectorEnv` gives.

    The autoreset mode is Gymnasium's default, next step, unless `autoreset_mode` names another.
    `max_episode_steps` truncates as `TimeLimit` does. Another env's `setup` may stand in for the
    options.
    """

    setup: Setup
    simulation: Simulation
    setup_class, sub_env_class = Setup, SubEnv

    def _simulate(self, setup: Setup, networks: int) -> Simulation:
        return Simulation(setup, networks)
