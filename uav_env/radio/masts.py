"""How users look from the masts. Sectors that share a place and a height share the arithmetic."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.kernels import SAME_ROUNDING
from uav_env.radio.angles import arctan2_deg


class MastView(NamedTuple):
    """Users as seen from each mast, or from its nearest wrapped image. All [user, mast]."""

    ground_m: Array
    distance_m: Array  # at least 1 m
    azimuth_deg: Array
    elevation_deg: Array


@dataclass(frozen=True)
class Masts:
    """The distinct antenna positions of some cells, in order of site."""

    site: Array
    east_m: Array
    north_m: Array
    height_m: Array
    shifts_m: Array  # [image, 2] of the wrapped network's other images
    of_cell: Array

    @classmethod
    def of_cells(cls, site: Array, position_m: Array, height_m: Array, shifts_m: Array) -> Self:
        places = np.column_stack([site, position_m, height_m])
        _, first, of_cell = np.unique(places, axis=0, return_index=True, return_inverse=True)
        east, north = position_m[first].T.copy()
        return cls(site[first], east, north, height_m[first], shifts_m, of_cell.ravel())

    def view(self, position_m: Array, height_m: Array) -> MastView:
        """Look at users at these positions [user, 2] and heights [user, 1]."""
        masts = self.east_m, self.north_m, self.height_m
        return MastView(*_view(position_m, height_m, *masts, self.shifts_m))

    def to_cells(self, values: Array) -> Array:
        """Return [user, cell] from [user, mast]."""
        return values.take(self.of_cell, axis=1)


@njit(cache=True, fastmath=SAME_ROUNDING, nogil=True)
def _view(
    position_m: Array, height_m: Array, east_m: Array, north_m: Array, top_m: Array, shifts_m: Array
) -> tuple[Array, Array, Array, Array]:
    shape = (len(position_m), len(east_m))
    east, north = np.empty(shape, np.float32), np.empty(shape, np.float32)
    up = np.empty(shape, np.float32)
    for user in range(shape[0]):
        for mast in range(shape[1]):
            east[user, mast] = position_m[user, 0] - east_m[mast]
            north[user, mast] = position_m[user, 1] - north_m[mast]
            up[user, mast] = height_m[user, 0] - top_m[mast]
    # As one long row each, the links fill the processor's vectors.
    x, y, z = east.reshape(-1), north.reshape(-1), up.reshape(-1)
    _wrap(x, y, shifts_m)
    ground, distance = np.empty(len(x), np.float32), np.empty(len(x), np.float32)
    for link in range(len(x)):
        squared = x[link] * x[link] + y[link] * y[link]
        ground[link] = np.sqrt(squared)
        distance[link] = np.sqrt(max(squared + z[link] * z[link], np.float32(1)))
    return (
        ground.reshape(shape),
        distance.reshape(shape),
        arctan2_deg(y, x).reshape(shape),
        arctan2_deg(z, ground).reshape(shape),
    )


@njit(cache=True, inline="always")
def _wrap(east: Array, north: Array, shifts_m: Array) -> None:
    """Replace each offset by the shortest among it and its shifted images."""
    first_east, first_north = east.copy(), north.copy()
    for image in range(len(shifts_m)):
        across, up = shifts_m[image, 0], shifts_m[image, 1]
        for link in range(len(east)):
            x, y = first_east[link] - across, first_north[link] - up
            nearer = x * x + y * y < east[link] * east[link] + north[link] * north[link]
            east[link] = x if nearer else east[link]
            north[link] = y if nearer else north[link]
