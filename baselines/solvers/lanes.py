# TEMP-ALIAS
# ruff: noqa
from baselines.numerics.arrays import aligned, padded, round_up  # noqa: F401
from baselines.numerics.jit import kernel
