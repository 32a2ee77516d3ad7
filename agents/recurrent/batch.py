"""The plans of all the networks in a vector env, as tensors for the network that learns."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from agents.recurrent.network import RecurrentNetwork
from agents.recurrent.plan_state import Iterate, PlanState, RoundInputs
from baselines.policies.base import unbatched
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup


class PlanBatch:
    """Holds a `PlanState` for each network, and converts between the env's rows and their links.

    The links are those of the last decision, padded to the network that has the most.
    """

    def __init__(self, network: RecurrentNetwork, setup: Setup) -> None:
        self._network, self._setup = network, setup
        self._slots = network.architecture.slots(setup.actions)
        self._device = next(network.parameters()).device
        self.states: list[PlanState] = []

    def begin(self, observation: Observation, same_uavs: bool) -> None:
        """Begin an interval, with the UAVs of the last one or with others."""
        self.states = [
            PlanState(seen, self._setup, self._slots, self.states[index] if same_uavs else None)
            for index, seen in enumerate(unbatched(observation))
        ]

    def advance(self, observation: Observation, power_mw: Array) -> None:
        """Move on to a later TTI. The last one sent `power_mw` [network, row, segment]."""
        actions = self._setup.actions
        power = power_mw[..., : self._slots] * (actions.segments / actions.p_max_mw)
        for state, seen, sent in zip(self.states, unbatched(observation), power, strict=True):
            state.advance(seen, sent[state.links.rows].T)

    def decide(self, rounds: int, with_gradient: int) -> Tensor:
        """Return log powers [network, slot, link]. Torch runs the last `with_gradient` rounds."""
        states, compiled = self.states, self._network.compiled()
        inputs = [state.inputs() for state in states]
        for state, own in zip(states, inputs, strict=True):
            compiled.refine(state, own, rounds, leave=with_gradient)
        self._links = [state.links for state in states]
        self._size = max(1, *(len(links.rows) for links in self._links))
        self.inputs = self._stacked_inputs(inputs)
        parts = zip(*(state.iterate for state in states), strict=True)
        iterate = self._network(self.inputs, Iterate(*map(self._stacked, parts)), with_gradient)
        log_power, moved, memory = (part.detach().cpu().numpy() for part in iterate)
        for index, state in enumerate(states):
            uavs, links = state.links.uavs, len(state.links.rows)
            state.iterate.log_power[:, :uavs] = log_power[index, :, :uavs]
            state.iterate.moved[:, :uavs] = moved[index, :, :uavs]
            state.iterate.memory[:, :links] = memory[index, :, :links]
        return iterate.log_power

    def action(self, log_power: Array) -> Array:
        """Return the env's actions for log powers [network, slot, link]."""
        actions = self._setup.actions
        power_mw = np.exp(log_power) * np.float32(actions.p_max_mw / self._slots)
        by_row = np.zeros((len(log_power), actions.rows, self._slots), np.float32)
        for index, links in enumerate(self._links):
            by_row[index, links.uav_rows] = power_mw[index, :, : links.uavs].T
        return actions.from_power_mw(by_row)

    def by_link(self, by_row: Sequence[Array] | Array) -> Tensor:
        """Return [network, ..., row] as [network, ..., link]."""
        pairs = zip(by_row, self._links, strict=True)
        return self._stacked([values[..., links.rows] for values, links in pairs]).float()

    def between_links(self, by_rows: Sequence[Array]) -> Tensor:
        """Return [network, ..., row, row] as [network, ..., link, link]."""
        pairs = zip(by_rows, (links.rows for links in self._links), strict=True)
        return self._stacked([values[..., rows[:, None], rows] for values, rows in pairs], 2)

    def _stacked_inputs(self, each: list[RoundInputs]) -> RoundInputs:
        link_axes = {"cross": 2, "limits": 0}
        parts = zip(RoundInputs._fields, zip(*each, strict=True), strict=True)
        inputs = RoundInputs(*(self._stacked(part, link_axes.get(name, 1)) for name, part in parts))
        return inputs._replace(features=inputs.features.transpose(0, 1)[:, :, None])

    def _stacked(self, arrays: Sequence[Array], link_axes: int = 1) -> Tensor:
        """Stack arrays whose last axes are by link, cut or padded with zeros."""
        shape = arrays[0].shape[: arrays[0].ndim - link_axes] + (self._size,) * link_axes
        batch = np.zeros((len(arrays), *shape), arrays[0].dtype)
        for array, place in zip(arrays, batch, strict=True):
            corner = tuple(map(slice, map(min, array.shape, shape)))
            place[corner] = array[corner]
        return torch.as_tensor(batch, device=self._device)
