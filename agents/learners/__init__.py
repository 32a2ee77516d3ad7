"""Kept because saved Stable-Baselines3 models name a module in it. See `agents.training`."""
