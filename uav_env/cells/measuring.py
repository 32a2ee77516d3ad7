"""What each cell measures in a TTI, by sub-band. Received powers are over the noise."""

import numpy as np

from uav_env.arrays import Array
from uav_env.cells.track import Track
from uav_env.engine.links import Links
from uav_env.engine.state import Networks, Rows
from uav_env.kernels import stage, vector_stage

NOBODY = -1


class Measurements:
    """The last TTI of a batch of networks, as their cells saw it."""

    def __init__(self, track: Track, networks: int, cells: int) -> None:
        rows, sub_bands = cells * track.rows, track.sub_bands
        self.power_share = np.zeros((networks, rows, sub_bands))  # of P_max, on each segment
        self.sinr = np.zeros((networks, rows, sub_bands))
        self.signal = np.zeros((networks, cells, sub_bands))  # from the cell's own users
        self.interference = np.zeros((networks, cells, sub_bands))  # from other cells' users
        self._holder = np.full((networks, rows), NOBODY)  # the UAV that each row's figures are of
        self._room = np.empty((2, rows))

    def begin_episodes(self, chosen: list[int]) -> None:
        self.signal[chosen], self.interference[chosen], self._holder[chosen] = 0, 0, NOBODY

    def begin_interval(self, network: int, rows: Array) -> None:
        """Let a UAV's figures follow it to its new row. One that is new to the cell has none."""
        cells = self.signal.shape[1]
        for by_row in self.power_share[network], self.sinr[network]:
            _follow_uavs(by_row, by_row.copy(), self._holder[network], rows, len(rows) // cells)
        self._holder[network] = np.where(rows["sharers"] > 0, rows["uav"]["id"], NOBODY)

    def measure(self, links: Links, power_mw: Array, p_max_mw: float, networks: Networks) -> None:
        """Take the figures of the TTI that was just played with powers [network, row, segment]."""
        found = self.power_share, self.sinr, self.signal, self.interference
        _measure(links.serving, links.heard, power_mw, p_max_mw, networks, *found, self._room)


@stage
def _follow_uavs(values: Array, before: Array, holder: Array, rows: Rows, per_cell: int) -> None:
    values[:] = 0.0
    for i, row in enumerate(rows):
        first = i - i % per_cell
        for earlier in range(first, first + per_cell):
            if row.sharers and holder[earlier] == row.uav.id:
                for b in range(values.shape[1]):
                    values[i, b] = before[earlier, b]


@vector_stage
def _measure(
    serving: Array,
    heard: Array,
    power_mw: Array,
    p_max_mw: float,
    networks: Networks,
    power_share: Array,
    sinr: Array,
    signal: Array,
    interference: Array,
    room: Array,
) -> None:
    _, cells, sub_bands = signal.shape
    _, segments, rows = heard.shape
    width, per_cell, gain, total = segments // sub_bands, rows // cells, room[0], room[1]
    for n in range(len(networks)):
        if not networks[n].running:
            continue
        for b in range(sub_bands):
            room[:] = 0.0
            for s in range(b * width, (b + 1) * width):
                for i in range(rows):
                    gain[i] += serving[n, s, i]
                    total[i] += heard[n, s, i]
            for c in range(cells):
                own = 0.0
                for i in range(c * per_cell, (c + 1) * per_cell):
                    sent_mw = power_mw[n, i, b * width]  # it is the same all over the sub-band
                    power_share[n, i, b] = sent_mw / p_max_mw
                    sinr[n, i, b] = sent_mw * gain[i] / total[i]
                    own += sent_mw * gain[i]
                # The first row hears the cell's other rows too; take them off, and the noise.
                first = c * per_cell
                mates = own - power_mw[n, first, b * width] * gain[first]
                signal[n, c, b] = own / width
                interference[n, c, b] = max((total[first] - mates) / width - 1, 0.0)
