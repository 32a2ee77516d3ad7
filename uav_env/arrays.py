"""Array types and decibels."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Observation: TypeAlias = dict[str, Array]

NEPERS_PER_DB = 0.23025850929940458  # ln(10) / 10


def from_db(level_db: Any) -> Any:
    """Return the power ratio of a level in dB, or the milliwatts of one in dBm."""
    return np.exp(NEPERS_PER_DB * level_db)


def to_db(ratio: Any) -> Any:
    """Return a power ratio in dB. Zero gives -300 dB."""
    return 10 * np.log10(np.maximum(ratio, 1e-30))
