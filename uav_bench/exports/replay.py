"""Replaying an episode one TTI at a time, whatever steps and wrappers its policy has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uav_bench.core.evaluation import EpisodeRunner
from uav_bench.core.networks import Networks
from uav_env.actions import ActionMap
from uav_env.arrays import Array


class Tti(NamedTuple):
    action: Array
    observation: Any
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


class Replay:
    """Records a policy's actions, and applies them again in an `env` with one step per TTI."""

    def __init__(self, runner: EpisodeRunner, networks: Networks, **modes: Any) -> None:
        self._runner, self._networks = runner, networks
        own = self._runner.setup.options
        action = "wideband" if own.action == "schedule" else own.action
        self.modes = {"action": action, "step": "tti", "observe": own.observe} | modes
        self.env = self._networks.env(**self.modes)

    def reset(self, seed: int, episode: int) -> Any:
        return self.env.reset(seed=seed, options={"drop": self._networks.drop(episode)})[0]

    def ttis(self, seed: int, episode: int) -> Iterator[Tti]:
        setup, actions = self._runner.setup, []
        self._runner.play(seed, episode, lambda action, _: actions.append(np.array(action)))
        if track := self._runner.track:
            actions = [track.by_segment(each).reshape(setup.actions.shape) for each in actions]
        self.reset(seed, episode)
        for action in (setup.actions.checked(each, flat=setup.options.flat) for each in actions):
            for tti in range(setup.actions.ttis if setup.options.step == "interval" else 1):
                converted = self._converted(action, setup.actions, tti)
                yield Tti(converted, *self.env.step(converted))

    def _converted(self, action: Array, theirs: ActionMap, tti: int) -> Array:
        ours = self.env.setup.actions
        if theirs.mode != ours.mode and (theirs.mode, ours.mode) != ("schedule", "wideband"):
            return ours.from_power_mw(theirs.to_power_mw(action, tti))
        return np.clip(action[:, tti] if theirs.mode == "schedule" else action, -1, 1, dtype="f4")
