"""The tracks of a vector env's networks, as tensors for the network that learns."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from agents.recurrent.network import RecurrentNetwork
from agents.recurrent.track import State, Track, View
from baselines.experts.scene import Curve
from uav_env.arrays import Array, Observation
from uav_env.engine.setup import Setup


class Tracks:
    """Arrays by link are those of the last decision, padded to its largest network."""

    def __init__(self, network: RecurrentNetwork, setup: Setup) -> None:
        self._network, self._setup = network, setup
        self._slots = network.architecture.slots(setup.actions)
        self._device = next(network.parameters()).device
        self._tracks: list[Track] = []

    @property
    def listening(self) -> bool:
        """Whether they must follow every TTI."""
        return self._tracks[0].belief is not None

    @property
    def curve(self) -> Curve:
        """A smooth stand-in for the rate model."""
        return self._tracks[0].scene.curve

    def begin(self, observation: Observation, same_uavs: bool) -> None:
        self._tracks = [
            Track(seen, self._setup, self._slots, self._tracks[index] if same_uavs else None)
            for index, seen in enumerate(_each(observation))
        ]

    def follow(self, observation: Observation, power_mw: Array) -> None:
        """Move on to a later TTI. The last one sent `power_mw` [network, row, segment]."""
        actions = self._setup.actions
        power = power_mw[..., : self._slots] * (actions.segments / actions.p_max_mw)
        for track, seen, sent in zip(self._tracks, _each(observation), power, strict=True):
            track.follow(seen, sent[track.scene.rows].T)

    def decide(self, rounds: int, learnt: int) -> Tensor:
        """Return log powers [network, slot, link], with a gradient through the last rounds."""
        tracks, compiled = self._tracks, self._network.compiled()
        views = [track.view() for track in tracks]
        for track, view in zip(tracks, views, strict=True):
            compiled.refine(track, view, rounds, spared=learnt)
        self._scenes = [track.scene for track in tracks]
        self._links = max(1, *(len(scene.rows) for scene in self._scenes))
        self.view = self._batched_view(views)
        state = State(*map(self._stacked, zip(*(track.state for track in tracks), strict=True)))
        state = self._network(self.view, state, learnt)
        log_power, moved, memory = (part.detach().cpu().numpy() for part in state)
        for index, track in enumerate(tracks):
            uavs, links = track.scene.uavs, len(track.scene.rows)
            track.state.log_power[:, :uavs] = log_power[index, :, :uavs]
            track.state.moved[:, :uavs] = moved[index, :, :uavs]
            track.state.memory[:, :links] = memory[index, :, :links]
        return state.log_power

    def action(self, log_power: Array) -> Array:
        """Return the env's actions for log powers [network, slot, link]."""
        actions = self._setup.actions
        power_mw = np.exp(log_power) * np.float32(actions.p_max_mw / self._slots)
        by_row = np.zeros((len(log_power), actions.rows, self._slots), np.float32)
        for index, scene in enumerate(self._scenes):
            by_row[index, scene.uav_rows] = power_mw[index, :, : scene.uavs].T
        return actions.from_power_mw(by_row)

    def by_link(self, by_row: Sequence[Array] | Array) -> Tensor:
        """Return [network, ..., row] as [network, ..., link]."""
        pairs = zip(by_row, self._scenes, strict=True)
        return self._stacked([values[..., scene.rows] for values, scene in pairs]).float()

    def between_links(self, by_rows: Sequence[Array]) -> Tensor:
        """Return [network, ..., row, row] as [network, ..., link, link]."""
        pairs = zip(by_rows, (scene.rows for scene in self._scenes), strict=True)
        return self._stacked([values[..., rows[:, None], rows] for values, rows in pairs], 2)

    def _batched_view(self, views: list[View]) -> View:
        axes = {"cross": 2, "limits": 0}
        parts = zip(View._fields, zip(*views, strict=True), strict=True)
        view = View(*(self._stacked(arrays, axes.get(name, 1)) for name, arrays in parts))
        return view._replace(features=view.features.transpose(0, 1)[:, :, None])

    def _stacked(self, arrays: Sequence[Array], link_axes: int = 1) -> Tensor:
        """Stack arrays whose last axes are by link, cut or padded with zeros."""
        shape = arrays[0].shape[: arrays[0].ndim - link_axes] + (self._links,) * link_axes
        batch = np.zeros((len(arrays), *shape), arrays[0].dtype)
        for array, place in zip(arrays, batch, strict=True):
            corner = tuple(map(slice, map(min, array.shape, shape)))
            place[corner] = array[corner]
        return torch.as_tensor(batch, device=self._device)


def _each(batch: Observation) -> list[Observation]:
    return [{key: value[i] for key, value in batch.items()} for i in range(len(batch["tti"]))]
