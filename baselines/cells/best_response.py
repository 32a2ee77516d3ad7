"""`cell_local` and `cell_pricing`: water-filling against guessed prices, and against reported ones.

`water_filling.py` has the algorithm.
"""

from typing import Any, ClassVar

import numpy as np

from baselines.cells.base import CellPolicy, tuned_values, usable_sub_bands
from baselines.cells.water_filling import Local, Memory, Reports, Tuning, as_records, respond
from uav_env.arrays import Array, Observation
from uav_env.cells.track import NEIGHBOUR_FIELDS, Track
from uav_env.engine.setup import Setup


class LocalResponse(CellPolicy):
    """Water-filling against a price that each UAV guesses from its own measurements."""

    name: ClassVar[str] = "cell_local"

    def __init__(self, setup: Setup, options: Any, track: Track | None) -> None:
        super().__init__(setup, options, track)
        values = tuned_values(self.name, setup)
        del values["sub_bands"]
        if setup.options.objective == "max_sum":
            values["penalty"] = 0.0
        self.tunings = as_records([Tuning(**values)])
        self._memory: Memory | None = None

    @classmethod
    def sub_bands(cls, setup: Setup) -> int:
        return usable_sub_bands(int(tuned_values(cls.name, setup)["sub_bands"]), setup)

    def act(self, observations: Array, state: Memory | None) -> tuple[Array, Memory]:
        seen = self.track.decode(observations)
        # A caller that drops the state gets the one from the last call.
        self._memory = memory = self._advanced(state or self._memory, seen)
        local = Local(*(seen[name] for name in Local._fields))
        floor, track = self.setup.scenario.traffic.qos, self.track
        density = respond(local, self._reports(seen), memory, self.tunings, floor, track.ttis)
        return track.action_for(density / track.sub_bands), memory

    def _advanced(self, memory: Memory | None, seen: Observation) -> Memory:
        """Return a copy of the memory with the last TTI's powers in it."""
        last = self.track.last_density(seen)
        remembered = 1 + self.track.delay_ttis * self.needs_reports
        powers = np.zeros((len(last), remembered, *last.shape[1:]))
        powers[:, 0] = last
        if memory is None or len(memory.age) != len(last):
            return Memory(powers, np.zeros(last.shape), np.zeros(len(last)))
        # A cell that has neither sent nor heard anything is at the start of an episode.
        goes_on: Any = seen["interference"].any(axis=1) | last.any(axis=(1, 2))
        powers[:, 1:] = memory.powers[:, :-1] * goes_on[:, None, None, None]
        return Memory(powers, memory.prices * goes_on[:, None, None], memory.age * goes_on)

    def _reports(self, seen: Observation) -> Reports:
        """Return the reports of no neighbours."""
        axes = (len(NEIGHBOUR_FIELDS[name].axes) for name in Reports._fields)
        return Reports(*(np.empty((len(seen["tti"]), *[0] * n), np.float32) for n in axes))


class PricedResponse(LocalResponse):
    """Water-filling against the prices of interference that follow from the neighbours' reports."""

    name, needs_reports = "cell_pricing", True

    def _reports(self, seen: Observation) -> Reports:
        return Reports(*(seen[name] for name in Reports._fields))
