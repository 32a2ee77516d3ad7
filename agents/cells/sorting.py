"""Showing a plain network its sub-bands and its UAVs in a fixed order.

No sub-band or row is special, so whatever is right for one is right for another in the same state.
A multilayer perceptron would have to learn that for every order. After sorting, it meets one.

Sub-bands go from the highest last SINR to the lowest. An order by interference alone would make all
cells chase the same quiet sub-band. Rows go from the fewest bits left to the most, idle rows last.
"""

from typing import NamedTuple

import numpy as np

from agents.cells.water_filling import TURNS_A_NEPER
from uav_env.arrays import Array
from uav_env.cells.track import FIELDS, PER_20_DB, Track

TIE_BREAK = 1e-4  # in the units of the field `sinr`: far less than any real difference


class Order(NamedTuple):
    """For each cell, which row and which sub-band is shown in each place."""

    row: Array  # [cell, row]
    sub_band: Array  # [cell, sub-band]

    @property
    def powers(self) -> Array:
        """The same for values by row and sub-band, flattened as an action is."""
        places = self.row[:, :, None] * self.sub_band.shape[1] + self.sub_band[:, None]
        return places.reshape(len(places), -1)


def best_first(observations: Array, track: Track) -> Order:
    """Return each cell's order of rows and of sub-bands.

    Before a cell has sent anything, its gain picks the first sub-band, so that cells start apart.
    """
    seen = {name: observations[:, place] for name, place in track.fields.items()}
    turns = seen["gain"].sum(axis=1) * (TURNS_A_NEPER / PER_20_DB)
    favour = (turns[:, None] + np.arange(track.sub_bands) / track.sub_bands) % 1
    sinr = seen["sinr"].reshape(-1, track.rows, track.sub_bands).sum(axis=1)
    bits_left = np.where(seen["active"], seen["bits_left"], np.inf)
    return Order(bits_left.argsort(axis=1, kind="stable"), (TIE_BREAK * favour - sinr).argsort(1))


def sorted_observations(observations: Array, order: Order, track: Track) -> Array:
    """Return a copy of observations [cell, value] with every field in this order."""
    result, cells = observations.copy(), np.arange(len(observations))
    for name, place in track.fields.items():
        axes, shape = FIELDS[name].axes, (len(cells), *track.shapes[name])
        values = observations[:, place].reshape(shape)
        if "row" in axes and track.rows > 1:  # always the first axis
            values = values[cells[:, None], order.row]
        if "sub_band" in axes:  # always the last
            values = values.reshape(len(cells), -1, track.sub_bands)
            values = np.take_along_axis(values, order.sub_band[:, None], axis=2)
        result[:, place] = values.reshape(len(cells), -1)
    return result


def unsorted_actions(actions: Array, order: Order) -> Array:
    """Return actions [cell, value] that were chosen in this order, as the env takes them."""
    result = np.empty_like(actions)
    np.put_along_axis(result, order.powers, actions, axis=1)
    return result
