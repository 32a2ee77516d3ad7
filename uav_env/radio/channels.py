"""The channels of one episode's UAVs, whether modelled or given by the user."""

from typing import Protocol

import numpy as np

from uav_env.arrays import Array
from uav_env.radio.association import drop_uavs
from uav_env.radio.network import Network, Placement

_LINKS_IN_CACHE = 20_000


class Channel(Protocol):
    """UAVs are named by index. No answer depends on what any policy did."""

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        """Return each UAV's serving cell and its mean gain there."""

    def gains(self, uavs: Array, time_s: float) -> Array:
        """Return linear power gains, float32 [uav, segment, cell]."""

    def locate(self, uavs: Array, time_s: float) -> tuple[Array, Array] | None:
        """Return positions [uav, 2] and beam azimuths [uav], where there is a map."""

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        """Return east, north and height, [uav, 3]. They are NaN where there is no map."""


class HoveringChannel:
    """UAVs that hold still: every gain is drawn once. Call `work_out_gains` before use."""

    mean_gain: Array  # [uav, cell]
    beam_deg: Array  # [uav, 1]

    def __init__(
        self, network: Network, home: Array, rng: np.random.Generator, *, pinned: bool
    ) -> None:
        self.placement, self.serving = drop_uavs(
            network,
            lambda cells: network.draw_placement(cells, rng),
            home,
            rng,
            pinned=pinned,
            symmetry=network.cells.symmetry,
        )
        self._delay_line = network.delay_line
        self._scatter = network.delay_line.draw(len(home), len(network.cells), rng)

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        serving = self.serving[uavs]
        return serving, self.mean_gain[uavs, serving]

    def gains(self, uavs: Array, time_s: float) -> Array:
        return self._delay_line.gains(self.mean_gain[uavs], self._scatter[uavs])

    def locate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        azimuth = self.placement.heading_deg + self.beam_deg
        return self.placement.position_m[uavs], azimuth[uavs, 0]

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        return np.hstack([self.placement.position_m[uavs], self.placement.height_m[uavs]])


def work_out_gains(network: Network, channels: list[HoveringChannel]) -> None:
    """Set the channels' mean gains, several at a time: on one drop, NumPy's calls cost most."""
    links = max(channel.placement.shadowing.size for channel in channels)
    together = max(_LINKS_IN_CACHE // max(links, 1), 1)
    for first in range(0, len(channels), together):
        group = channels[first : first + together]
        fields = zip(*((*channel.placement, channel.serving) for channel in group), strict=True)
        *placement, serving = (np.concatenate(parts) for parts in fields)
        gain, beam_deg = network.mean_gain(network.budget(Placement(*placement)), serving)
        end = 0
        for channel in group:
            start, end = end, end + len(channel.serving)
            channel.mean_gain, channel.beam_deg = gain[start:end], beam_deg[start:end]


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

    def locate(self, uavs: Array, time_s: float) -> None:
        return None

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        return np.full((len(uavs), 3), np.nan, np.float32)
