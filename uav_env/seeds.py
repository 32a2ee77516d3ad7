"""Seeds by purpose. No two purposes can draw the same network."""

from typing import Literal, TypeAlias, get_args

from uav_env.errors import check_choice, check_whole

Purpose: TypeAlias = Literal["test", "tuning", "validation", "training"]
PURPOSES = get_args(Purpose)
MAX_SEED, MAX_INDEX = 2**31 - 1, 2**30 - 1


def episode_seed(purpose: Purpose, seed: int, index: int) -> int:
    """Return the `reset` seed of a run's `index`-th episode. Test run 0 uses 0, 1, 2, ...

    Args:
        purpose: "test", "tuning", "validation" or "training".
        seed: The run's seed, from 0 to 2³¹ − 1.
        index: The episode's place in the run, from 0 to 2³⁰ − 1.
    """
    check_choice("purpose", purpose, PURPOSES)
    seed, index = check_whole("seed", seed, 0, MAX_SEED), check_whole("index", index, 0, MAX_INDEX)
    return PURPOSES.index(purpose) << 61 | seed << 30 | index
