"""Saved Stable-Baselines3 models may look for `UAVPolicy` under this path, so it must stay."""

from agents.layered.sb3_policies import UAVPolicy  # noqa: F401
