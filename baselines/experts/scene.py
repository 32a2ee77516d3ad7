# TEMP-ALIAS
# ruff: noqa
from baselines.model.links import ActiveLinks as Scene
from baselines.model.rates import RateCurve as Curve
