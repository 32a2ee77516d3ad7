"""Stages 1 and 2: load each policy, and check that it fits the env."""
