# TEMP-ALIAS
# ruff: noqa
from baselines.solvers.single_carrier.blocks import KEPT_RATE_SHARE, contiguous_blocks
