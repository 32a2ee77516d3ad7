# TEMP-ALIAS
# ruff: noqa
from baselines.policies.cache import cache_folder
