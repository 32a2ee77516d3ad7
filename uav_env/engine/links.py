"""The gains of the current interval, laid out for the kernels."""

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.engine import tti
from uav_env.engine.state import Networks, Rows
from uav_env.engine.threads import shares, spread


class Links:
    """Gains between rows in a batch of networks, in float32, over the noise of one segment."""

    def __init__(self, networks: int, rows: int, segments: int, noise_mw: float) -> None:
        self.cross = np.zeros((networks, rows, segments, rows), np.float32)  # [., tx, segment, rx]
        self.serving = np.zeros((networks, segments, rows), np.float32)  # left out of `cross`
        self.background = np.ones((networks, segments, rows))  # noise and ground users, as heard
        self.sinr = np.zeros((networks, segments, rows))  # of the last TTI
        self.heard = np.ones((networks, segments, rows))  # its interference plus noise
        self.per_noise = segments / noise_mw
        self._parts = shares(networks, rows * segments * rows)
        self._room = [(np.empty(rows), np.empty(rows, np.int64)) for _ in self._parts]

    def hear(self, power_mw: Array, rows: Rows, networks: Networks) -> Array:
        """Return `sinr` under powers [network, row, segment]. A large batch uses all cores."""
        gains = self.cross, self.serving, self.background
        batch = *gains, power_mw, rows, networks, self.sinr, self.heard
        if len(self._parts) == 1:
            tti.hear_interference(*batch, *self._room[0])
        else:
            parts = zip(self._parts, self._room, strict=True)
            spread(
                tti.hear_interference, [(*(a[part] for a in batch), *room) for part, room in parts]
            )
        return self.sinr

    def load(self, network: int, gain: Array, rows: Array, wideband: Array) -> None:
        """Take the gains [user, segment, cell] of the users in these rows.

        Adds their mean over segments to wideband[tx, rx]. Other rows go stale, and never transmit.
        """
        _load(gain, rows, self.per_noise, self.cross[network], self.serving[network], wideband)


@njit(cache=True, fastmath=True, nogil=True)
def _load(
    gain: Array, rows: Array, scale: float, cross: Array, serving: Array, wideband: Array
) -> None:
    _, segments, cells = gain.shape
    size, factor, share = len(cross), np.float32(scale), np.float32(1 / segments)
    per_cell = size // cells
    for user, tx in enumerate(rows):
        for s in range(segments):
            if per_cell == 1:
                for rx in range(size):
                    cross[tx, s, rx] = factor * gain[user, s, rx]
            else:
                for cell in range(cells):
                    for rx in range(cell * per_cell, (cell + 1) * per_cell):
                        cross[tx, s, rx] = factor * gain[user, s, cell]
            for rx in range(size):
                wideband[tx, rx] += share * cross[tx, s, rx]
        for s in range(segments):
            serving[s, tx] = cross[tx, s, tx]
            cross[tx, s, tx] = 0
