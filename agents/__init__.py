"""The learned agents of uav-uplink. Training one needs the `train` extra; running one does not."""

import importlib
from typing import TYPE_CHECKING, Any

from uav_env.errors import import_extra

if TYPE_CHECKING:
    from agents.credit import Credit, DenseReward
    from agents.differentiable import TorchModel
    from agents.layered.sb3_policies import UAVPolicy
    from agents.policy import load_agent

__all__ = ["Credit", "DenseReward", "TorchModel", "UAVPolicy", "load_agent", "make_sb3_env"]

# Imported on first use, so that `train.py --help` waits for no kernel, and acting needs no torch.
_MODULES = {
    "Credit": "agents.credit",
    "DenseReward": "agents.credit",
    "TorchModel": "agents.differentiable",
    "UAVPolicy": "agents.layered.sb3_policies",
    "load_agent": "agents.policy",
}


def make_sb3_env(
    num_envs: int, *, reward: str = "plain", track: str = "central", **options: Any
) -> Any:
    """Return the native vector env as a Stable-Baselines3 `VecEnv`.

    `reward` may also be "dense", or "relative:SPEC" for the margin over a baseline.

    With `track` "local" or "neighbours" it is `uav_env.per_cell_env`: `num_envs` networks, with one
    env for each of their cells. There the plain reward is "harm".

    With `task="mission"`, or `mission={...}` for other options, it has `num_envs` networks and one
    env for each of their UAVs. The plain reward is "dense"; or choose "individual" or "shared".
    """
    import_extra("stable_baselines3", "train")
    from agents.sb3_env import make_env
    from agents.sb3_mission import PerUavEnv
    from uav_env import mission

    if mission.is_asked_for(options, track):
        return PerUavEnv(num_envs, "dense" if reward == "plain" else reward, **options)
    return make_env(num_envs, reward, track, **options)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    if name == "UAVPolicy":
        import_extra("stable_baselines3", "train")
    if name == "TorchModel":
        import_extra("torch", "train")
    return getattr(importlib.import_module(_MODULES[name]), name)
