"""The channels of one episode's UAVs, whether modelled or given by the user."""

from typing import Protocol

import numpy as np

from uav_env.arrays import Array
from uav_env.radio.network import Budget, Network, Placement

_MAX_REDRAWS = 50


class Channel(Protocol):
    """UAVs are named by index. No answer depends on what any policy did."""

    moves: bool

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        """Return each UAV's serving cell and its mean gain there."""

    def gains(self, uavs: Array, time_s: float) -> Array:
        """Return linear power gains, float32 [uav, segment, cell]."""

    def locate(self, uavs: Array, time_s: float) -> tuple[Array, Array] | None:
        """Return positions [uav, 2] and beam azimuths [uav], where there is a map."""


def drop_uavs(
    network: Network, home: Array, rng: np.random.Generator, *, pinned: bool
) -> tuple[Placement, Budget, Array]:
    """Drop a UAV in each `home` cell, and return the cell that serves each.

    Full buffer fixes the number of UAVs that each cell serves, so a `pinned` UAV that would go to
    another cell is dropped again.
    """
    margin_db = network.scenario.scheduling.association_margin_db
    placement = network.draw_placement(home, rng)
    budget = network.budget(placement)
    if margin_db is None:
        return placement, budget, home
    serving = network.choose_cells(budget, home, margin_db)
    if not pinned:
        return placement, budget, serving
    strays = np.flatnonzero(serving != home)
    for _ in range(_MAX_REDRAWS):
        if not strays.size:
            break
        again = network.draw_placement(home[strays], rng)
        their_budget = network.budget(again)
        for whole, part in zip((*placement, *budget), (*again, *their_budget), strict=True):
            whole[strays] = part
        strays = strays[network.choose_cells(their_budget, home[strays], margin_db) != home[strays]]
    return placement, budget, home


class HoveringChannel:
    """UAVs that hold still: every gain is drawn once."""

    moves = False

    def __init__(
        self, network: Network, home: Array, rng: np.random.Generator, *, pinned: bool
    ) -> None:
        self.placement, budget, self._serving = drop_uavs(network, home, rng, pinned=pinned)
        self.mean_gain, self._beam_deg = network.mean_gain(budget, self._serving)
        self._delay_line = network.delay_line
        self._scatter = network.delay_line.draw(len(home), len(network.cells), rng)

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        serving = self._serving[uavs]
        return serving, self.mean_gain[uavs, serving]

    def gains(self, uavs: Array, time_s: float) -> Array:
        return self._delay_line.gains(self.mean_gain[uavs], self._scatter[uavs])

    def locate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        azimuth = self.placement.heading_deg + self._beam_deg
        return self.placement.position_m[uavs], azimuth[uavs, 0]


class GivenChannel:
    """A user's gains [drop, tx, rx, segment]. A UAV takes its cell's row from its own drop."""

    moves = False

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
