"""Showing a plain network its sub-bands in order, from the highest last SINR to the lowest.

No sub-band is special, so whatever is right for one is right for another in the same state. A
multilayer perceptron would have to learn that for every order. With sorted sub-bands it meets one.
An order by interference alone would make all cells chase the same quiet sub-band.
"""

import numpy as np

from agents.cells.water_filling import TURNS_A_NEPER
from uav_env.arrays import Array
from uav_env.cells.track import FIELDS, PER_20_DB, Track

TIE_BREAK = 1e-4  # in the units of the field `sinr`: far less than any real difference


def best_first(observations: Array, track: Track) -> Array:
    """Return each cell's order of sub-bands, [cell, sub-band].

    Before a cell has sent anything, its gain picks the first, so that cells start out differently.
    """
    turns = observations[:, track.fields["gain"]].sum(axis=1) * (TURNS_A_NEPER / PER_20_DB)
    favour = (turns[:, None] + np.arange(track.sub_bands) / track.sub_bands) % 1
    sinr = observations[:, track.fields["sinr"]].reshape(-1, track.rows, track.sub_bands)
    return np.argsort(TIE_BREAK * favour - sinr.sum(axis=1), axis=1)


def sorted_observations(observations: Array, order: Array, track: Track) -> Array:
    """Return a copy of observations [cell, value] with every field's sub-bands in this order."""
    result, cells = observations.copy(), len(observations)
    for name, place in track.fields.items():
        if "sub_band" in FIELDS[name].axes:
            values = observations[:, place].reshape(cells, -1, track.sub_bands)
            result[:, place] = np.take_along_axis(values, order[:, None], 2).reshape(cells, -1)
    return result


def unsorted_actions(actions: Array, order: Array) -> Array:
    """Return actions [cell, value] that were chosen for sorted sub-bands, as the env takes them."""
    by_row = actions.reshape(len(actions), -1, order.shape[1])
    return np.take_along_axis(by_row, order.argsort(axis=1)[:, None], 2).reshape(actions.shape)
