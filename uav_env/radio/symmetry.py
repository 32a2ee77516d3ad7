"""The symmetry of the wrapped grid: a turn and a shift carry any cell onto any other."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array


class Move(NamedTuple):
    """Where some users land, each carried by a symmetry of its own."""

    position_m: Array  # [user, 2]
    turn_deg: Array  # [user, 1]
    source: Array  # [user, cell]: the link that was carried onto each, as a flat index

    def links(self, values: Array) -> Array:
        """Return values [user, cell] as they are after the move."""
        return values.take(self.source)


class Symmetry:
    """Of sites with three sectors each, in order. Points are complex: east + i north."""

    def __init__(self, sites_m: Array, shifts_m: Array) -> None:
        self._sites, self._shifts = sites_m @ [1, 1j], shifts_m @ [1, 1j]
        self._turns = np.exp(2j * np.pi / 3 * np.arange(3))

    def move(self, position_m: Array, start: Array, end: Array) -> Move:
        """Carry each user by the symmetry that takes its `start` cell to its `end` cell."""
        old, new, turn = start // 3, end // 3, (end - start) % 3
        offset = self._wrapped(position_m @ [1, 1j] - self._sites[old])
        point = self._wrapped(self._sites[new] + self._turns[turn] * offset)
        return Move(
            point.astype(np.complex64).view(np.float32).reshape(-1, 2),
            120 * turn[:, None].astype(np.float32),
            self._sources[old, new, turn] + 3 * len(self._sites) * np.arange(len(turn))[:, None],
        )

    def _wrapped(self, points: Array) -> Array:
        """Return each point's image nearest to the origin."""
        return points - self._shifts[np.abs(points[..., None] - self._shifts).argmin(axis=-1)]

    @cached_property
    def _sources(self) -> Array:
        """Return [old site, new site, turn, cell]: the cell that lands on each."""
        sites = self._sites
        offsets = self._wrapped(sites - sites[:, None])  # [from, to]
        # The sites' positions are also every offset that one site can have from another.
        at = np.abs(self._wrapped(offsets[:, None] - sites[:, None])).argmin(axis=-1)
        # at[site, offset] is a site, and back[turn, offset] that offset before the turn.
        back = np.abs(sites[:, None] / self._turns[:, None, None] - sites).argmin(axis=-1)
        site = at[:, back[:, at.argsort(axis=1)]].swapaxes(1, 2)
        sector = (np.arange(3) - np.arange(3)[:, None]) % 3
        return (3 * site[..., None] + sector[:, None]).reshape(*site.shape[:3], -1)
