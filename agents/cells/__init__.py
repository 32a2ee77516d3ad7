"""Agents for the per-cell tracks. One network is shared by all cells.

There are two networks: a plain one, and `water_filling`, which knows the rate formula. `networks`
has them in torch, for learning; `agent` has them as policies, which act in NumPy.
"""
