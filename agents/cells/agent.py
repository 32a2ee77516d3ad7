"""A trained per-cell network as a policy. It acts in NumPy."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from agents.cells.blending import OFF, blended
from agents.cells.sorting import best_first, sorted_observations, unsorted_actions
from agents.cells.water_filling import MEMORY, Memory, WaterFilling, layer_shapes
from agents.settings import Training
from baselines.cells import CellPolicy
from uav_env.arrays import Array, Observation
from uav_env.cells.track import Track
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

Weights = dict[str, Array]

OUTER_LOOP_STEP = 0.3
"""An outer loop of link adaptation loses blocks whenever a power jumps, and no reward on Shannon's
rates shows that. So there a plain network's action is smoothed: it moves this share of the way."""


LEAST_BLOCK_SINR = 1.0
"""Under link adaptation a block is as weak as its weakest sub-band, so the water-filling agent
leaves out those that would have a lower SINR than this, except its best."""


def without_weak_sub_bands(density: Array, seen: Observation) -> Array:
    """Return powers [cell, row, sub-band] with the cut of `LEAST_BLOCK_SINR`."""
    sinr = density * seen["gain"][..., None] / (1 + seen["interference"][:, None])
    return density * (sinr >= np.minimum(sinr.max(axis=2, keepdims=True), LEAST_BLOCK_SINR))


def _linear(weights: Weights, name: str, inputs: Array) -> Array:
    flat = inputs.reshape(-1, inputs.shape[-1]).astype(np.float32, copy=False)
    outputs = flat @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
    return outputs.reshape(*inputs.shape[:-1], outputs.shape[-1])


def _relu(values: Array) -> Array:
    return np.maximum(values, 0, out=values)


class CellAgent(CellPolicy):
    """What the two kinds of agent share. An agent of "local" may play "neighbours" too."""

    def __init__(
        self, setup: Setup, training: Training, track: Track | None, weights: Weights
    ) -> None:
        self.needs_reports = training.track == "neighbours"
        super().__init__(setup, training, track)
        self._weights = weights
        # The local fields come first, so this is the layout of the values that the network reads.
        self._read = (
            self.track if self.needs_reports else replace(self.track, neighbours=0, delay_ttis=0)
        )


class MlpAgent(CellAgent):
    """Plays `networks.Mlp`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        sizes = len(self._weights["body.0.mean"]), len(self._weights["head.bias"])
        if sizes != (self._read.size, self.track.rows * self.track.sub_bands):
            raise InputError(
                f"this agent reads {sizes[0]} values and sets {sizes[1]} powers; here a cell has "
                f"{self._read.size} and {self.track.rows * self.track.sub_bands}. It needs the "
                "uavs_per_cell, sub_bands and neighbours that it was trained with"
            )

    def act(self, observations: Array, state: Any) -> tuple[Array, Any]:
        weights, fields = self._weights, self.track.fields
        order = best_first(observations, self._read)
        shown = sorted_observations(observations[:, : self._read.size], order, self._read)
        hidden = (shown - weights["body.0.mean"]) / weights["body.0.spread"]
        for name in "body.1", "body.3":
            hidden = _relu(_linear(weights, name, hidden))
        target = _linear(weights, "head", hidden)
        if self.options.algo == "sac":
            action = np.tanh(target)
        else:
            action = blended(target, _linear(weights, "keep", hidden), shown, self._read, np)
        action = unsorted_actions(action.clip(-1, 1), order)
        if self.setup.scenario.has_outer_loop:
            last = observations[:, fields["last_action"]]
            has_sent = (last > OFF).any(axis=1, keepdims=True)
            action = np.where(has_sent, last + OUTER_LOOP_STEP * (action - last), action)
        return action, state


class WaterFillingAgent(CellAgent):
    """Plays `water_filling.WaterFilling`, with any number of rows, sub-bands and neighbours."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        names = layer_shapes(self.options.width, self.needs_reports)
        layers = {name: partial(_linear, self._weights, name) for name in names}
        self._forward_pass = WaterFilling(layers | {"relu": _relu}, self._read, np)
        self._memory: Memory | None = None

    def act(self, observations: Array, state: Memory | None) -> tuple[Array, Memory]:
        track, cells = self._read, len(observations)
        # A caller that drops the state gets the one from the last call.
        memory = state or self._memory
        if memory is None or len(memory.nodes) != cells:
            shape = track.rows, track.sub_bands
            powers = np.zeros((cells, track.delay_ttis + 1, *shape), np.float32)
            memory = Memory(np.zeros((cells, *shape, MEMORY), np.float32), powers)
        self._memory = memory = Memory(*(np.array(part) for part in memory))
        density = np.zeros(memory.nodes.shape[:-1], np.float32)
        sending = np.flatnonzero(observations[:, track.fields["active"]].any(axis=1))
        if len(sending):
            seen = track.decode(observations[sending, : track.size])
            own = Memory(*(part[sending] for part in memory))
            density[sending], own = self._forward_pass(seen, track.last_density(seen), own)
            if self.setup.scenario.radio.rate_model == "mcs":
                density[sending] = without_weak_sub_bands(density[sending], seen)
            memory.nodes[sending], memory.powers[sending] = own
        return track.action_for(density / track.sub_bands), memory


CELL_AGENTS: dict[Any, type[CellAgent]] = {"mlp": MlpAgent, "water_filling": WaterFillingAgent}
