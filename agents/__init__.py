"""The learned agents of uav-uplink. Running or training one needs the `train` extra."""

from typing import Any

from uav_env.errors import import_extra

__all__ = ["load_agent", "make_sb3_env"]


def load_agent(source: Any, env: Any) -> Any:
    """Return the policy in a run folder, or the one that "pretrained:NAME" names, for an env."""
    import_extra("torch", "train")
    from agents.policy import load_agent

    return load_agent(source, env)


def make_sb3_env(num_envs: int, **options: Any) -> Any:
    """Return the native vector env as a Stable-Baselines3 `VecEnv`."""
    import_extra("stable_baselines3", "train")
    from agents.sb3_env import SB3VectorEnv

    return SB3VectorEnv(num_envs, **options)
