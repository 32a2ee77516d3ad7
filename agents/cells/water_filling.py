"""A network for one cell that has the rate formula built in. The same code trains and acts.

In every TTI it works on one *node* for each row and sub-band of the cell:

1. The node's features are the cell's measurements, on log scales. With reports, a small layer
   judges what a bit/s/Hz is worth to each neighbour, and the rate formula turns that into the
   price of this node's interference.
2. Layers that all nodes share mix these with the node's memory, and with their means over the
   UAV's sub-bands.
3. The output is a water level. As in water-filling, the node aims at the rate
   max(level + log(gain ÷ interference), 0), and moves a learnt share of the way there.
4. Shannon's formula gives the power for that rate. A cell's UAVs share a sub-band by a softmax.

A power is a density: 1 on every sub-band is P_max. The memory is cleared as each interval begins.
The formulas call `xp`, which is torch in training and NumPy when the agent acts.
"""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

from uav_env.cells.track import CROSS_GAINS, Track

Values: TypeAlias = Any  # a NumPy array or a torch tensor
Layer: TypeAlias = Callable[[Values], Values]
Fields: TypeAlias = dict[str, Values]  # decoded, each [cell, ...]

MEMORY, NEIGHBOUR_WIDTH, WORTHS = 8, 12, 2
ROW_FEATURES, NODE_FEATURES = CROSS_GAINS + 9, 7
REPORT_FEATURES, PRICE_FEATURES = 7, 2 * WORTHS + 2

SHARPNESS = 5.0  # of the rounded max(·, 0), in 1 / nats
FIRST_LEVEL, FIRST_STEP = -1.5, -0.3  # added to these outputs, so that training starts well
MAX_NATS = 12.0
TURNS_A_NEPER = 7.0  # a UAV's favourite sub-band comes from its gain, as good as a draw


class Memory(NamedTuple):
    """What a cell carries from one TTI to the next."""

    nodes: Values  # [cell, row, sub-band, MEMORY]
    powers: Values  # [cell, TTIs ago, row, sub-band], back to the TTI that the reports tell of


def layer_shapes(width: int, listens: bool) -> dict[str, tuple[int, int]]:
    """Return the inputs and outputs of each linear layer."""
    node = NODE_FEATURES + MEMORY + PRICE_FEATURES * listens
    shapes = {
        "row": (ROW_FEATURES + node, width),
        "node": (node, width),
        **dict.fromkeys(["across", "cell", "middle", "across_again", "last"], (width, width)),
        "output": (width, 3 + MEMORY),
        "shortcut": (node, 1),
    }
    reports = {"report": (REPORT_FEATURES, NEIGHBOUR_WIDTH), "worth": (NEIGHBOUR_WIDTH, WORTHS)}
    return shapes | (reports if listens else {})


class WaterFilling:
    """The forward pass, over the layers that `layer_shapes` names and "relu"."""

    def __init__(self, layers: Mapping[str, Layer], track: Track, xp: ModuleType) -> None:
        self._layers, self._track, self._xp = layers, track, xp

    def __call__(self, seen: Fields, last: Values, memory: Memory | None) -> tuple[Values, Memory]:
        """Return the powers [cell, row, sub-band] that follow the `last` ones, and the memory."""
        xp, memory = self._xp, self._remembered(seen, last, memory)
        floor = (1 + seen["interference"][:, None]) / (seen["gain"][..., None] + 1e-9)
        last_nats, clear_nats = xp.log1p(last / floor), -xp.log(floor)
        node = self._node_features(seen, last, last_nats, clear_nats)
        if self._track.neighbours:
            node += self._price_features(seen, memory.powers, clear_nats)
        inputs = xp.concatenate([xp.stack(node, axis=-1), memory.nodes], axis=-1)

        output = self._mixed(inputs, self._row_features(seen, last_nats), seen["active"])

        level = output[..., 0] + self._layers["shortcut"](inputs)[..., 0] + FIRST_LEVEL
        wanted = SHARPNESS * (clear_nats + level)
        aim = xp.logaddexp(wanted, 0 * last) / SHARPNESS
        step = 1 + xp.tanh(output[..., 1] + FIRST_STEP)
        nats = (last_nats + step * (aim - last_nats)).clip(0, MAX_NATS)
        power = floor * xp.expm1(nats) * self._shares(output[..., 2], seen["active"])
        power = power / power.mean(axis=-1, keepdims=True).clip(1)
        return power, Memory(xp.tanh(output[..., 3:]), memory.powers)

    def _mixed(self, nodes: Values, rows: Values, active: Values) -> Values:
        """Return the shared layers' outputs, [cell, row, sub-band, output]."""
        xp, layers, relu = self._xp, self._layers, self._layers["relu"]
        rows = xp.concatenate([rows, nodes.mean(axis=2)], axis=-1)
        first = relu(layers["node"](nodes) + layers["row"](rows)[:, :, None])
        mean = first.mean(axis=2)
        across = layers["across"](mean)
        if self._track.rows > 1:
            across = across + layers["cell"]((mean * active[..., None]).mean(axis=1, keepdims=True))
        second = relu(layers["middle"](first) + across[:, :, None])
        last = relu(
            layers["last"](second) + layers["across_again"](second.mean(axis=2))[:, :, None]
        )
        return layers["output"](last + second)

    def _remembered(self, seen: Fields, last: Values, memory: Memory | None) -> Memory:
        """Return the memory with the last powers in it. At an interval's start that is all."""
        xp = self._xp
        fresh = xp.stack([last] * (self._track.delay_ttis + 1), axis=1)
        if memory is None:
            return Memory(xp.stack([0 * last] * MEMORY, axis=-1), fresh)
        goes_on = seen["tti"][:, None, None, None] > 0
        powers = xp.concatenate([last[:, None], memory.powers[:, :-1]], axis=1)
        return Memory(memory.nodes * goes_on, xp.where(goes_on, powers, fresh))

    def _row_features(self, seen: Fields, last_nats: Values) -> Values:
        """Here and below, the bare numbers only bring each feature to about the range ±2."""
        xp, active = self._xp, seen["active"]
        gone, rate = seen["tti"][:, None] + 0 * active, seen["rate"]
        last_se = last_nats.mean(axis=-1) / math.log(2)
        heading_for = gone * rate + (1 - gone) * last_se
        features = [
            xp.log1p(seen["gain"]) / 2 - 2.5,
            2 * xp.log(rate + 0.3),
            2 * xp.log(last_se + 0.3),
            3 * xp.log(heading_for + 0.3),
            gone * (rate - last_se) / (1.05 - gone),  # how far the rate so far is ahead of the last
            3 * gone - 1.5,
            2 * (last_se == 0) + 0 * gone,
            xp.sqrt(seen["bits_left"]),
            xp.log(seen["queue"].clip(1))[:, None] + 0 * active,
        ]
        return xp.concatenate([xp.stack(features, -1), xp.log1p(seen["cross_gain"]) / 2 - 1.5], -1)

    def _node_features(
        self, seen: Fields, last: Values, last_nats: Values, clear_nats: Values
    ) -> list[Values]:
        xp, sub_bands = self._xp, self._track.sub_bands
        heard = xp.log1p(seen["interference"])[:, None] + 0 * last
        place = xp.cumsum(xp.ones_like(seen["interference"]), axis=-1)[:, None] / sub_bands
        phase = TURNS_A_NEPER * xp.log1p(seen["gain"])[..., None] + place
        return [
            heard / 2 - 1,
            heard - heard.mean(axis=-1, keepdims=True),
            clear_nats.clip(-6) / 2 - 1,
            last_nats - 1,
            last_nats - last_nats.mean(axis=-1, keepdims=True),
            xp.log(last + 1e-3) / 3 + 1,
            xp.cos(2 * math.pi * phase),
        ]

    def _price_features(self, seen: Fields, powers: Values, clear_nats: Values) -> list[Values]:
        """Return what a node's power costs the neighbours, by each learnt measure of worth."""
        xp, signal = self._xp, seen["neighbour_signal"]
        heard = 1 + seen["neighbour_interference"]  # [cell, neighbour, sub-band]
        last_se = xp.log2(1 + signal / heard).mean(axis=-1)
        rate, gone = seen["neighbour_rate"], seen["tti"][:, None] + 0 * last_se
        report = [
            2 * xp.log(rate + 0.3),
            2 * xp.log(last_se + 0.3),
            3 * xp.log(gone * rate + (1 - gone) * last_se + 0.3),
            xp.log1p(signal.mean(axis=-1)) / 2 - 1,
            xp.log1p(seen["neighbour_queue"]),
            seen["neighbour_ground"],
            3 * gone - 1.5,
        ]
        hidden = xp.tanh(self._layers["report"](xp.stack(report, axis=-1)))
        worth = xp.exp(self._layers["worth"](hidden)).swapaxes(1, 2)[
            :, None
        ]  # [., 1, worth, neighbour]

        # The reports are old. Allow for what this UAV has changed since.
        gain, heard, signal = seen["neighbour_gain"][..., None], heard[:, None], signal[:, None]
        others = (heard - gain * powers[:, -1, :, None]).clip(1)
        there = others + gain * powers[:, 0, :, None]
        prices = worth @ (gain * signal / (there * (there + signal)))
        first_prices = worth @ (gain * signal / (others * (others + signal)))  # of the first watt
        logs = xp.log(xp.concatenate([prices, first_prices], axis=2) + 1e-2)
        reach = xp.log((gain / others).sum(axis=2) + 1e-2)
        informed = (seen["neighbour_interference"].sum(axis=(1, 2)) > 0)[:, None, None]
        each = [logs[:, :, index] / 2 - 1 for index in range(2 * WORTHS)]
        return [informed * feature for feature in [*each, reach / 2 - 1, 1 + 0 * clear_nats]]

    def _shares(self, claim: Values, active: Values) -> Values:
        """Return each UAV's share of each sub-band."""
        if self._track.rows == 1:
            return active[..., None]
        weight = self._xp.exp((SHARPNESS * claim).clip(-30, 30)) * active[..., None]
        return weight / (weight.sum(axis=1, keepdims=True) + 1e-20)
