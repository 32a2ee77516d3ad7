"""How a plain network's outputs become an action. The same code trains and acts.

For each power the network gives a target, and the share of the last action to keep. So it can hold
a good power, or move part of the way while all other cells are moving too, without first having to
learn to copy an input. Nothing here knows of radio.
"""

from types import ModuleType

from agents.cells.water_filling import Values
from uav_env.cells.track import Track

OFF = -1.0  # the action for no power


def blended(target: Values, keep: Values, seen: Values, track: Track, xp: ModuleType) -> Values:
    """Return the actions [cell, power] for observations `seen`. `keep` holds the shares' logits.

    An idle row is off whatever the network says, so its noise in training teaches nothing.
    """
    last, active = seen[:, track.fields["last_action"]], seen[:, track.fields["active"]]
    has_sent = (last > OFF).any(axis=1, keepdims=True)
    action = target + has_sent * (1 + xp.tanh(keep / 2)) / 2 * (last - target)
    by_row = action.reshape(-1, track.rows, track.sub_bands)
    return xp.where(active[..., None] > 0, by_row, OFF).reshape(action.shape)
