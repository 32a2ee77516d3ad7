# TEMP-ALIAS
# ruff: noqa
from baselines.model.gain_filter import GainFilter
