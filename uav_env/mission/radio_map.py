"""The radio map: the gain from each point of a grid, at the UAVs' height, to each cell.

The map is the mission's channel. Between the grid's points a gain is interpolated, so a policy that
reads the map knows exactly what the simulation will do.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from uav_env.arrays import Array, from_db, to_db
from uav_env.errors import InputError
from uav_env.radio.flight import ShadowingField
from uav_env.radio.network import Network, Placement

SPACING_M = 20.0  # under half of the 50 m over which shadowing stays alike
MAX_GAINS = 60_000_000
"""The most gains in a map: its points times the cells."""

_LINKS_AT_ONCE = 20_000  # so that the shadowing's waves stay in the processor's cache


class RadioMap(NamedTuple):
    """Mean gains over a square grid, with path loss, shadowing and both antennas. Read-only.

    Attributes:
        gain: linear power gains, [north, east, cell].
        best_gain_db: the strongest cell's gain, [north, east].
        east_m: the grid's columns, from west to east.
        north_m: the grid's rows, from south to north.
    """

    gain: Array
    best_gain_db: Array
    east_m: Array
    north_m: Array

    def gains_at(self, position_m: Array) -> Array:
        """Return the gains [..., cell] at positions [..., 2]. Off the map they are its edge's."""
        places = np.asarray(position_m, float)
        if places.shape[-1:] != (2,) or not np.isfinite(places).all():
            raise InputError(f"positions must be finite, with shape [..., 2]; got {places.shape}")
        gains = np.empty((places.size // 2, self.gain.shape[2]), np.float32)
        _look_up_all(self, np.ascontiguousarray(places.reshape(-1, 2)), gains)
        return gains.reshape(*places.shape[:-1], self.gain.shape[2])


def check_map_size(reach_m: float, cells: int) -> None:
    if (count := len(_offsets_m(reach_m)) ** 2 * cells) > MAX_GAINS:
        raise InputError(
            f"a map {2 * reach_m:,.0f} m wide with {cells} cells would hold {count:,} gains; the "
            f"limit is {MAX_GAINS:,}. Use fewer sites, or a smaller area_m or route_m"
        )


def _offsets_m(reach_m: float) -> Array:
    half = math.ceil(reach_m / SPACING_M)
    return SPACING_M * np.arange(-half, half + 1)


def draw_map(network: Network, centre_m: Array, reach_m: float, seed: int) -> RadioMap:
    """Return the map out to `reach_m` on each side of the centre. `seed` picks its shadowing."""
    cells, (east_m, north_m) = network.cells, np.add.outer(centre_m, _offsets_m(reach_m))
    points = np.stack(np.meshgrid(east_m, north_m), axis=-1).reshape(-1, 2).astype(np.float32)
    placement = _Placements(network, np.random.default_rng(seed))
    gain: Array = np.empty((len(points), len(cells)), np.float32)
    for first in range(0, len(points), at_once := max(_LINKS_AT_ONCE // len(cells), 1)):
        budget = network.budget(placement.at(points[first : first + at_once]))
        gain[first : first + at_once] = from_db(network.strength_db(budget))
    gain = gain.reshape(len(north_m), len(east_m), len(cells))
    radio_map = RadioMap(gain, to_db(gain.max(axis=2)), east_m, north_m)
    for array in radio_map:
        array.flags.writeable = False
    return radio_map


class _Placements:
    """Shadowing and line of sight as fields over the ground, which are the same for every UAV."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self._network, cells = network, network.cells
        sites, distance_m = cells.site[-1] + 1, network.scenario.propagation.correlation_distance_m
        self._shadowing = ShadowingField(len(cells) + sites, distance_m, rng)
        self._sight = ShadowingField(sites, distance_m, rng)

    def at(self, position_m: Array) -> Placement:
        from scipy.special import ndtr

        network, column = self._network, np.ones((len(position_m), 1), np.float32)
        # A draw of exactly 1 would put a UAV out of sight where that has no chance.
        sight_draw = np.minimum(ndtr(self._sight.at(position_m)), np.float32(1 - 1e-6))
        return Placement(
            position_m,
            column * network.scenario.uav.height_m[0],
            column * 0,
            network.mix_shadowing(self._shadowing.at(position_m)),
            sight_draw[:, network.cells.site],
        )


@njit(cache=True, inline="always")
def locate(axis_m: Array, position_m: float) -> tuple[int, float]:
    """Return the grid line before a position, and the position's share of the way to the next."""
    place = min(max((position_m - axis_m[0]) / SPACING_M, 0.0), len(axis_m) - 1.0)
    line = min(int(place), len(axis_m) - 2)
    return line, place - line


@njit(cache=True, inline="always")
def bilinear(
    south_west: float,
    south_east: float,
    north_west: float,
    north_east: float,
    east: float,
    north: float,
) -> float:
    """Return the value inside a square, at these shares of the way east and north."""
    southern = south_west + east * (south_east - south_west)
    northern = north_west + east * (north_east - north_west)
    return southern + north * (northern - southern)


@njit(cache=True, inline="always")
def look_up(radio_map: RadioMap, east_m: float, north_m: float, gains: Array) -> None:
    """Fill in the gain to each cell from one position."""
    (x, east), (y, north) = locate(radio_map.east_m, east_m), locate(radio_map.north_m, north_m)
    grid, across, up = radio_map.gain, np.float32(east), np.float32(north)
    a, b, c, d = grid[y, x], grid[y, x + 1], grid[y + 1, x], grid[y + 1, x + 1]
    for cell in range(len(gains)):
        # Rounding can take a value between a peak and a deep null just below zero.
        gains[cell] = abs(bilinear(a[cell], b[cell], c[cell], d[cell], across, up))


@njit(cache=True, inline="always")
def best_gain_db_at(radio_map: RadioMap, east_m: float, north_m: float) -> float:
    (x, east), (y, north) = locate(radio_map.east_m, east_m), locate(radio_map.north_m, north_m)
    grid = radio_map.best_gain_db
    return bilinear(grid[y, x], grid[y, x + 1], grid[y + 1, x], grid[y + 1, x + 1], east, north)


@njit(cache=True, nogil=True)
def _look_up_all(radio_map: RadioMap, position_m: Array, gains: Array) -> None:
    for place in range(len(position_m)):
        look_up(radio_map, position_m[place, 0], position_m[place, 1], gains[place])
