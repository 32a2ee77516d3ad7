"""What the per-cell baselines share: `predict`, and the numbers that were tuned for each task."""

import json
from abc import ABC, abstractmethod
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from uav_env.arrays import Array
from uav_env.cells.track import Track
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.validated import Settings

TUNED_FILE = Path(__file__).with_name("tuned.json")
"""Written by `python -m benchmarks.cell_tuning`."""


class CellPolicy(ABC):
    """A policy that all cells share. A cell's action depends on its own observations alone.

    From the setup it takes only constants, such as the QoS floor and the noise.
    """

    Options: ClassVar[type[Settings]] = Settings
    needs_reports = False

    def __init__(self, setup: Setup, options: Any, track: Track | None) -> None:
        if track is None or (self.needs_reports and not track.neighbours):
            name = "neighbours" if self.needs_reports else "local"
            raise InputError(
                f"this policy decides for one cell on the track {name!r}: "
                f"play it with --track {name}, or on an env with track={name!r}"
            )
        self.setup, self.options, self.track = setup, options, track

    @classmethod
    def sub_bands(cls, setup: Setup) -> int | None:
        """Return the number of sub-bands that serves this policy best; None for the default."""
        return None

    @abstractmethod
    def act(self, observations: Array, state: Any) -> tuple[Array, Any]:
        """Return the actions for observations [cell, value], and the state."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the action of one cell, or the actions of a batch of cells, and the state."""
        action, state = self.act(self.track.checked_observation(np.atleast_2d(observation)), state)
        return action[0] if np.ndim(observation) == 1 else action, state


def tuned_values(policy: str, setup: Setup) -> dict[str, float]:
    """Return a policy's tuned numbers for this env's task, or for the task that is most like it."""
    return dict(_tuned()["policies"][policy][setup.options.task or _nearest_task(setup)])


def usable_sub_bands(wanted: int, setup: Setup) -> int:
    """Return the most sub-bands, up to those wanted, into which the segments can be cut."""
    return max(count for count in range(1, wanted + 1) if setup.actions.segments % count == 0)


@cache
def _tuned() -> dict[str, Any]:
    return json.loads(TUNED_FILE.read_text("utf-8"))


def _nearest_task(setup: Setup) -> str:
    objective, scenario = setup.options.objective, setup.scenario
    if objective == "delay":
        return "bursty" if setup.options.uavs_per_cell == 1 else "scheduling"
    if objective == "max_min":
        return "estimated" if scenario.knowledge.error_db else "maxmin"
    if objective in ("max_sum", "max_sum_qos"):
        return "qos"
    if objective == "protect_ground":
        return "coexistence"
    return "flight" if scenario.radio.rate_model == "mcs" else "small"
