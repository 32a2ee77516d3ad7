"""Where the cells are, and where in them UAVs appear.

Positions are (east, north) in metres; angles are degrees counter-clockwise from east.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.files import SiteTable
from uav_env.radio.angles import unit_vector, wrapped_deg
from uav_env.radio.masts import Masts
from uav_env.radio.symmetry import Symmetry
from uav_env.scenario.parameters import Scenario

SECTOR_AZIMUTHS_DEG = (0.0, 120.0, 240.0)
_ROOT3 = math.sqrt(3)
_WRAP_SHIFTS = np.array([(3.5, 1.5 * _ROOT3), (-0.5, 2.5 * _ROOT3), (4, -_ROOT3)])
_STEPS_PER_REACH = 20
CELL_REACH = 2 / 3  # how far a site's cells reach, as a share of the distance between sites
_MAX_REACH_M = 5000.0


@dataclass(frozen=True)
class Cells:
    """One entry per cell. `draw_positions(cells, rng)` gives a uniform point in each named cell."""

    position_m: Array
    site: Array
    azimuth_deg: Array
    height_m: Array
    tilt_deg: Array
    draw_positions: Callable[[Array, np.random.Generator], Array]
    wrap_shifts_m: Array | None = None  # the first is zero
    symmetry: Symmetry | None = None  # where every cell is like every other

    def __len__(self) -> int:
        return len(self.site)

    @cached_property
    def masts(self) -> Masts:
        shifts = np.empty((0, 2), "f4") if self.wrap_shifts_m is None else self.wrap_shifts_m[1:]
        return Masts.of_cells(self.site, self.position_m, self.height_m, shifts)


def hexagonal_cells(scenario: Scenario) -> Cells:
    """Return three hexagonal sectors, of radius ISD / 3, for each site of a hexagonal grid."""
    layout, spacing = scenario.layout, scenario.layout.inter_site_distance_m
    site = np.repeat(np.arange(layout.sites), 3)
    position = spacing * _hexagonal_grid(layout.sites)[site]
    azimuth = np.tile(SECTOR_AZIMUTHS_DEG, layout.sites)
    centre = position + spacing / 3 * unit_vector(azimuth)
    spokes = spacing / 3 * unit_vector(np.array([[0, 120], [120, 240], [240, 0]]))
    shifts = spacing * np.concatenate([[(0, 0)], _WRAP_SHIFTS, -_WRAP_SHIFTS])
    return Cells(
        position.astype(np.float32),
        site,
        azimuth.astype(np.float32),
        np.full(len(site), layout.mast_height_m, np.float32),
        np.full(len(site), scenario.mast.tilt_deg, np.float32),
        partial(_draw_in_hexagons, centre, spokes),
        shifts.astype(np.float32) if layout.wrap_around else None,
        Symmetry(position[::3], shifts) if layout.wrap_around else None,
    )


def _hexagonal_grid(sites: int) -> Array:
    """Return [site, 2] at unit spacing: whole rings for 7, 19, 37, ... sites, else rows."""
    rings = round((math.sqrt(12 * sites - 3) - 3) / 6)
    if 3 * rings * (rings + 1) + 1 == sites:
        span = range(-rings, rings + 1)
        points = np.array([(q + r / 2, r) for r in span for q in span if abs(q + r) <= rings])
    else:
        row, column = np.divmod(np.arange(sites), math.ceil(math.sqrt(sites)))
        points = np.column_stack([column + row % 2 / 2, row])
    points = points * (1, _ROOT3 / 2)
    return points - points.mean(axis=0)


def _draw_in_hexagons(
    centre: Array, spokes: Array, cells: Array, rng: np.random.Generator
) -> Array:
    return _in_hexagons(centre, spokes, cells, rng.random((len(cells), 3)))


@njit(cache=True, nogil=True)
def _in_hexagons(centre: Array, spokes: Array, cells: Array, draw: Array) -> Array:
    """A hexagon is three rhombi, each spanned by two spokes."""
    points = np.empty((len(cells), 2))
    for uav, cell in enumerate(cells):
        sides = spokes[int(3 * draw[uav, 2])]
        for axis in range(2):
            offset = draw[uav, 0] * sides[0, axis] + draw[uav, 1] * sides[1, axis]
            points[uav, axis] = centre[cell, axis] + offset
    return points


def surveyed_cells(table: SiteTable, scenario: Scenario) -> Cells:
    """Return real cells. Each covers the ground nearest to its site and to its azimuth."""
    azimuth = 90 - table.azimuth_deg
    sites = table.position_m[np.unique(table.site, return_index=True)[1]]
    points, step = _covered_points(sites, scenario.layout.inter_site_distance_m)
    owner = _nearest_cell(points, sites, table.site, azimuth)
    # A cell hemmed in by its neighbours still needs ground: give it a spot on its boresight.
    bare = np.setdiff1d(np.arange(len(azimuth)), owner)
    points = np.concatenate([points, table.position_m[bare] + step * unit_vector(azimuth[bare])])
    owner = np.concatenate([owner, bare])
    order = np.argsort(owner, kind="stable")
    first = np.searchsorted(owner[order], np.arange(len(azimuth) + 1))
    return Cells(
        table.position_m.astype(np.float32),
        table.site,
        azimuth.astype(np.float32),
        np.nan_to_num(table.height_m, nan=scenario.layout.mast_height_m).astype(np.float32),
        np.nan_to_num(table.tilt_deg, nan=scenario.mast.tilt_deg).astype(np.float32),
        partial(_draw_on_grid, points[order], first, step),
    )


def _covered_points(sites: Array, lone_spacing_m: float) -> tuple[Array, float]:
    """Return a grid over the ground within reach of a site, and its step.

    As on the hexagonal grid, a site reaches two thirds of the typical distance between sites.
    """
    from scipy.spatial import KDTree

    tree = KDTree(sites)
    # The second neighbour, because the first is often another mast on the same roof.
    spacing = np.median(tree.query(sites, k=[min(3, len(sites))])[0]) or lone_spacing_m
    reach = min(CELL_REACH * spacing, _MAX_REACH_M)
    step = reach / _STEPS_PER_REACH
    offsets = step * (np.mgrid[: 2 * _STEPS_PER_REACH, : 2 * _STEPS_PER_REACH] + 0.5) - reach
    disc = offsets.reshape(2, -1).T[np.hypot(*offsets).ravel() <= reach]
    points = sites[:, None] + disc
    return points[tree.query(points)[1] == np.arange(len(sites))[:, None]], step


def _nearest_cell(points: Array, sites: Array, site_of_cell: Array, azimuth_deg: Array) -> Array:
    from scipy.spatial import KDTree

    nearest = KDTree(sites).query(points)[1]
    east, north = (points - sites[nearest]).T
    bearing = np.degrees(np.arctan2(north, east))
    owner = np.empty(len(points), int)
    for site in range(len(sites)):
        here, sectors = nearest == site, np.flatnonzero(site_of_cell == site)
        off_axis = np.abs(wrapped_deg(bearing[here, None] - azimuth_deg[sectors]))
        owner[here] = sectors[off_axis.argmin(axis=1)]
    return owner


def _draw_on_grid(
    points: Array, first: Array, step: float, cells: Array, rng: np.random.Generator
) -> Array:
    chosen = rng.integers(first[cells], first[cells + 1])
    return points[chosen] + rng.uniform(-step / 2, step / 2, (len(cells), 2))
