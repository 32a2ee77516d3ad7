"""Drops in which given cells serve the users, by the scenario's rule of association."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from uav_env.arrays import Array
from uav_env.radio.network import Network, Placement
from uav_env.radio.symmetry import Move, Symmetry

_MAX_REDRAWS = 50
_WIDE_SEARCH = 16  # candidates per cell; an even network has then missed a cell once in e^16
_LINKS_AT_ONCE = 1_000_000


class Users(Protocol):
    """A named tuple of arrays, each [user, ...]."""

    @property
    def position_m(self) -> Array: ...

    def __iter__(self) -> Iterator[Any]: ...

    def moved(self, move: Move) -> Self: ...


U = TypeVar("U", bound=Users)


def drop_uavs(
    network: Network,
    draw: Callable[[Array], Placement],
    home: Array,
    rng: np.random.Generator,
    *,
    pinned: bool,
    symmetry: Symmetry | None,
) -> tuple[Placement, Array]:
    """Drop a UAV for each `home` cell, and return the cell that serves each.

    Full buffer fixes the number of UAVs that each cell serves, so it serves a `pinned` UAV.
    """
    scheduling = network.scenario.scheduling

    def strength_db(uavs: Placement) -> Array:
        return network.strength_db(network.budget(uavs))

    if scheduling.association == "strongest" and pinned:
        return on_strongest_cells(draw, strength_db, home, len(network.cells), symmetry, rng), home
    margin_db = 0.0 if scheduling.association == "strongest" else scheduling.association_margin_db
    placement = draw(home)
    if margin_db is None:
        return placement, home
    serving = network.choose_cells(network.budget(placement), home, margin_db)
    if not pinned:
        return placement, serving
    strays = np.flatnonzero(serving != home)
    for _ in range(_MAX_REDRAWS):
        if not strays.size:
            break
        again = draw(home[strays])
        _replace(placement, strays, again, slice(None))
        serving = network.choose_cells(network.budget(again), home[strays], margin_db)
        strays = strays[serving != home[strays]]
    return placement, home


def on_strongest_cells(
    draw: Callable[[Array], U],
    strength_db: Callable[[U], Array],
    home: Array,
    cells: int,
    symmetry: Symmetry | None,
    rng: np.random.Generator,
) -> U:
    """Return users from anywhere in the network whose strongest cells are the `home` cells.

    `draw(cells)` drops a user on each named cell's ground. Where all cells are alike, a user is
    carried from its strongest cell to its home. Elsewhere each home takes its first comer.
    """
    users = draw(home)
    if symmetry is not None:
        return users.moved(symmetry.move(users.position_m, strength_db(users).argmax(axis=1), home))
    waiting = np.argsort(home, kind="stable")
    batch = min(max(4 * cells, 64), _LINKS_AT_ONCE // cells)
    wide = _WIDE_SEARCH * max(cells, len(home))
    for tried in range(0, wide + _MAX_REDRAWS * batch, batch):
        if not waiting.size:
            break
        # A cell that is seldom the strongest is looked for on its own ground, in the end.
        ground = rng.integers(cells, size=batch) if tried < wide else home[waiting]
        candidates = draw(np.resize(ground, batch))
        found, chosen = _match(home[waiting], strength_db(candidates).argmax(axis=1))
        _replace(users, waiting[found], candidates, chosen)
        waiting = waiting[~found]
    if waiting.size:
        warnings.warn(
            f"cell {home[waiting[0]]} is the strongest almost nowhere, so it serves a user on its "
            "own ground for whom another cell is stronger. Is it a copy of another?",
            stacklevel=2,
        )
    return users


def _match(wanted: Array, offered: Array) -> tuple[Array, Array]:
    """Return which of the sorted `wanted` cells are on offer, and a different offer for each."""
    order = np.argsort(offered, kind="stable")
    repeats = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
    place = np.searchsorted(offered[order], wanted) + repeats
    found = place < np.searchsorted(offered[order], wanted, side="right")
    return found, order[place[found]]


def _replace(users: U, places: Array, others: U, chosen: Array | slice) -> None:
    for whole, part in zip(users, others, strict=True):
        whole[places] = part[chosen]
