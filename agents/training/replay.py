"""SAC's replay buffer as named arrays, for a checkpoint.

The gains are most of it, and change only once an interval, so each array keeps only the steps
that differ from the one before.
"""

from typing import Any

import numpy as np

from uav_env.arrays import Array


def packed(buffer: Any) -> dict[str, Array]:
    arrays = {"place": np.array([buffer.pos, buffer.full])}
    for name, values in _arrays(buffer).items():
        steps = values[: buffer.size()]
        new = np.ones(len(steps), bool)
        new[1:] = (steps[1:] != steps[:-1]).any(axis=tuple(range(1, steps.ndim)))
        arrays |= {f"{name}/values": steps[new], f"{name}/index": np.cumsum(new) - 1}
    return arrays


def unpack(arrays: dict[str, Array], buffer: Any) -> None:
    buffer.pos, buffer.full = int(arrays["place"][0]), bool(arrays["place"][1])
    for name, values in _arrays(buffer).items():
        values[: buffer.size()] = arrays[f"{name}/values"][arrays[f"{name}/index"]]


def _arrays(buffer: Any) -> dict[str, Array]:
    arrays = {name: getattr(buffer, name) for name in ("actions", "rewards", "dones", "timeouts")}
    for name in ("observations", "next_observations"):
        seen = getattr(buffer, name)
        by_key = seen if isinstance(seen, dict) else {"flat": seen}
        arrays |= {f"{name}/{key}": values for key, values in by_key.items()}
    return arrays
