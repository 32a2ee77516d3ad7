"""What the engine asks of an episode's channel, and the channel of a user's own gains."""

from typing import Protocol

import numpy as np

from uav_env.arrays import Array


class Channel(Protocol):
    """UAVs are named by index. No answer depends on what any policy did."""

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        """Return each UAV's serving cell and its mean gain there."""

    def gains(self, uavs: Array, time_s: float) -> Array:
        """Return linear power gains, float32 [uav, segment, cell]."""

    def beams_deg(self, uavs: Array, time_s: float) -> Array:
        """Return the azimuth of each UAV's beam. It is NaN where there is none."""

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        """Return east, north and height, [uav, 3]. They are NaN where there is no map."""


class GivenChannel:
    """A user's gains [drop, tx, rx, segment]. A UAV takes its cell's row from its own drop."""

    def __init__(self, gains: Array, home: Array, drop: Array, segments: int) -> None:
        self._gains, self._home, self._drop, self._segments = gains, home, drop, segments

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        home = self._home[uavs]
        return home, self._gains[self._drop[uavs], home, home].mean(axis=-1)

    def gains(self, uavs: Array, time_s: float) -> Array:
        rows = self._gains[self._drop[uavs], self._home[uavs]]
        gain = np.empty((len(uavs), self._segments, rows.shape[1]), np.float32)
        gain[:] = rows.transpose(0, 2, 1)
        return gain

    def beams_deg(self, uavs: Array, time_s: float) -> Array:
        return np.full(len(uavs), np.nan, np.float32)

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        return np.full((len(uavs), 3), np.nan, np.float32)
