"""Traffic models: when and where UAVs come, whether they leave, and what their rate means."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from uav_env.arrays import Array
from uav_env.engine.state import Uavs
from uav_env.scenario.parameters import Scenario


@dataclass(frozen=True)
class TrafficModel(ABC):
    """When and where UAVs come. Subclass `Bursty` or `FullBuffer`; add it to `TRAFFIC_MODELS`."""

    scenario: Scenario
    cells: int
    uavs_per_cell: int
    active_fraction: tuple[float, float]

    bursty: ClassVar[bool]
    """Whether a UAV leaves once it has sent `traffic.upload_bits`."""

    @property
    @abstractmethod
    def intervals(self) -> int:
        """The length of an episode."""

    @property
    @abstractmethod
    def expected_uavs(self) -> float:
        """About how many UAVs an episode holds, for the limit on memory."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return each UAV's home cell and its time of arrival in seconds, earliest first."""

    @abstractmethod
    def score(self, uavs: Uavs, time_s: float) -> tuple[Array, Array]:
        """Return the SE of each UAV that counts by this time, and whether it has finished."""

    def counted(self, uavs: Uavs, time_s: float) -> Uavs:
        """Return the UAVs whose results count by this time."""
        return uavs

    def delay_s(self, uavs: Uavs, time_s: float) -> Array:
        """Return the time that each counted UAV's upload has taken; empty if uploads never end."""
        return np.empty(0)

    @property
    def warm_up_s(self) -> float:
        return 0.0

    @property
    def duration_s(self) -> float:
        return self.intervals * self.scenario.radio.interval_s


class FullBuffer(TrafficModel):
    """A random share of the cells is full from the start, of UAVs that always have data."""

    bursty = False

    @property
    def intervals(self) -> int:
        return self.scenario.traffic.full_buffer_intervals

    @property
    def expected_uavs(self) -> float:
        return self.cells * self.uavs_per_cell

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        count = round(rng.uniform(*self.active_fraction) * self.cells)
        home = np.flatnonzero(rng.permutation(self.cells) < count).repeat(self.uavs_per_cell)
        return home, np.zeros(len(home))

    def score(self, uavs: Uavs, time_s: float) -> tuple[Array, Array]:
        """A UAV's SE is its mean over the TTIs played."""
        tti_s = self.scenario.radio.tti_s
        return uavs["se_sum"] * tti_s / max(time_s, tti_s), np.ones(len(uavs), bool)


class Bursty(TrafficModel):
    """UAVs arrive in each cell as a Poisson process, upload one file, and leave."""

    bursty = True

    @property
    def intervals(self) -> int:
        return math.ceil(self.scenario.traffic.duration_s / self.scenario.radio.interval_s - 1e-9)

    @property
    def expected_uavs(self) -> float:
        return self.scenario.traffic.arrivals_per_cell_s * self.cells * self.duration_s

    @property
    def warm_up_s(self) -> float:
        return self.scenario.traffic.warm_up_s

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        count = rng.poisson(self.expected_uavs)
        return rng.integers(self.cells, size=count), np.sort(rng.uniform(0, self.duration_s, count))

    def score(self, uavs: Uavs, time_s: float) -> tuple[Array, Array]:
        """A UAV's SE is its bits sent ÷ (bandwidth × time in the network), as in TR 36.889."""
        stay_s, uavs = self.delay_s(uavs, time_s), self.counted(uavs, time_s)
        se = uavs["bits_sent"] / (self.scenario.radio.bandwidth_hz * stay_s)
        return se, uavs["bits_left"] == 0

    def counted(self, uavs: Uavs, time_s: float) -> Uavs:
        return uavs[(uavs["arrival_s"] >= self.warm_up_s) & (uavs["arrival_s"] < time_s)]

    def delay_s(self, uavs: Uavs, time_s: float) -> Array:
        uavs = self.counted(uavs, time_s)
        return np.where(uavs["bits_left"] == 0, uavs["finish_s"], time_s) - uavs["arrival_s"]


TRAFFIC_MODELS: dict[str, type[TrafficModel]] = {"full_buffer": FullBuffer, "bursty": Bursty}
