"""The former path of `baselines.registry`."""

from baselines.policies.wrappers import setup_of
from baselines.registry import parse_spec

__all__ = ["parse_spec", "setup_of"]
