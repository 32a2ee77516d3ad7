# TEMP-ALIAS
# ruff: noqa
from baselines.experts.objectives import CLAIM_BITS, CLAIM_CLEAR_SE, ONE_ROW, SEVERAL_ROWS
