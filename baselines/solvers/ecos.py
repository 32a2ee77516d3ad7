# TEMP-ALIAS
# ruff: noqa
from baselines.solvers.gp.ecos import program_seconds
