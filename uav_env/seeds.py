"""Seeds by purpose. No two purposes can draw the same network."""

from typing import Literal, TypeAlias, get_args

from uav_env.errors import InputError

Purpose: TypeAlias = Literal["test", "tuning", "validation", "training"]
MAX_SEED = 2**31 - 1


def episode_seed(purpose: Purpose, seed: int, index: int) -> int:
    """Return the `reset` seed of a run's `index`-th episode. Test run 0 uses 0, 1, 2, ..."""
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed={seed} must be from 0 to {MAX_SEED}")
    return get_args(Purpose).index(purpose) << 61 | seed << 30 | index
