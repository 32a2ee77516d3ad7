"""The learned agents of uav-uplink. Training one needs the `train` extra; running one does not."""

from typing import Any

from agents.policy import load_agent
from uav_env.errors import import_extra

__all__ = ["load_agent", "make_sb3_env"]


def make_sb3_env(num_envs: int, **options: Any) -> Any:
    """Return the native vector env as a Stable-Baselines3 `VecEnv`."""
    import_extra("stable_baselines3", "train")
    from agents.sb3_env import SB3VectorEnv

    return SB3VectorEnv(num_envs, **options)
