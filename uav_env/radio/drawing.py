"""An episode's modelled channel, in two steps: each episode's draws, then a batch's arithmetic."""

from collections.abc import Sequence

import numpy as np

from uav_env.arrays import Array
from uav_env.radio.channels import Channel
from uav_env.radio.flight import FlyingChannel
from uav_env.radio.hover import Drop, draw_drop, hovering_channels
from uav_env.radio.network import Network


def draw_channel(
    network: Network,
    home: Array,
    arrival_s: Array,
    duration_s: float,
    rng: np.random.Generator,
    *,
    pinned: bool,
) -> Drop | Channel:
    """Draw UAVs that appear in their `home` cells, for `finish_channels`.

    Full buffer fixes how many UAVs each cell serves: a `pinned` UAV starts on its home cell.
    """
    if network.scenario.flight.path == "hover":
        return draw_drop(network, home, rng, pinned=pinned)
    return FlyingChannel(network, home, arrival_s, duration_s, rng, pinned=pinned)


def finish_channels(network: Network, drawn: Sequence[Drop | Channel]) -> list[Channel]:
    """Return the channel of each of `draw_channel`'s results. This draws nothing."""
    hovering = hovering_channels(network, [one for one in drawn if isinstance(one, Drop)])
    return [next(hovering) if isinstance(one, Drop) else one for one in drawn]
