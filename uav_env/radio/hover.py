"""UAVs that hold still: every gain is drawn once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array
from uav_env.radio.association import drop_uavs
from uav_env.radio.fading import DelayLine
from uav_env.radio.network import Network, Placement

_LINKS_IN_CACHE = 20_000


class Drop(NamedTuple):
    """All that is random about some hovering UAVs."""

    placement: Placement
    serving: Array  # [uav]
    scatter: Array  # [uav, mode, real or imaginary, cell]


@dataclass(frozen=True)
class HoveringChannel:
    """A drop, and the gains that follow from it."""

    drop: Drop
    mean_gain: Array  # [uav, cell]
    beam_deg: Array  # [uav, 1], from the heading
    delay_line: DelayLine

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        serving = self.drop.serving[uavs]
        return serving, self.mean_gain[uavs, serving]

    def gains(self, uavs: Array, time_s: float) -> Array:
        return self.delay_line.gains(self.mean_gain, self.drop.scatter, uavs)

    def beams_deg(self, uavs: Array, time_s: float) -> Array:
        return (self.drop.placement.heading_deg + self.beam_deg)[uavs, 0]

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        placement = self.drop.placement
        return np.hstack([placement.position_m[uavs], placement.height_m[uavs]])


def draw_drop(network: Network, home: Array, rng: np.random.Generator, *, pinned: bool) -> Drop:
    draw, symmetry = partial(network.draw_placement, rng=rng), network.cells.symmetry
    placement, serving = drop_uavs(network, draw, home, rng, pinned=pinned, symmetry=symmetry)
    return Drop(placement, serving, network.delay_line.draw(len(home), len(network.cells), rng))


def hovering_channels(network: Network, drops: list[Drop]) -> Iterator[HoveringChannel]:
    """Yield the channels, worked out several at a time: on one drop, NumPy's calls cost most."""
    links = max((drop.placement.shadowing.size for drop in drops), default=0)
    together = max(_LINKS_IN_CACHE // max(links, 1), 1)
    for first in range(0, len(drops), together):
        group = drops[first : first + together]
        fields = zip(*((*drop.placement, drop.serving) for drop in group), strict=True)
        *placement, serving = (np.concatenate(parts) for parts in fields)
        gain, beam_deg = network.mean_gain(network.budget(Placement(*placement)), serving)
        end = 0
        for drop in group:
            start, end = end, end + len(drop.serving)
            yield HoveringChannel(drop, gain[start:end], beam_deg[start:end], network.delay_line)
