"""What every simulation does for the envs that run on it: it starts, steps and stops episodes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import gymnasium as gym
import numpy as np

from uav_env.arrays import Array

Episode = TypeVar("Episode")
Outcome = TypeVar("Outcome")

Info = dict[str, Array]


class Step(NamedTuple):
    """What one step did in each network."""

    reward: Array  # [network]
    info: Info  # [network, ...]


class BaseSimulation(ABC, Generic[Episode, Outcome]):
    """A batch of networks that advance together. Call `reset`, then `step`."""

    episodes: dict[int, Episode]  # what each network drew at its last reset
    networks: Array  # records with the field `running`

    @property
    def running(self) -> Array:
        return self.networks["running"]

    def reset(self, rngs: dict[int, np.random.Generator], drop: int | None = None) -> None:
        """Start an episode in each network that has a generator here."""
        if not rngs:
            return
        try:
            self._begin_episodes(rngs, drop)
        except BaseException as error:
            self._abandon_episodes(error)
            raise

    def step(self, action: Array) -> Step:
        """Apply checked actions [network, ...] in the running networks."""
        try:
            return self._play_step(action)
        except BaseException as error:
            self._abandon_episodes(error)
            raise

    def stop(self, chosen: Array) -> None:
        """End these networks' episodes where they are."""
        self.running[chosen] = False

    def episode(self, network: int) -> Episode:
        if network not in self.episodes:
            raise gym.error.ResetNeeded("no episode has started: call reset() first")
        return self.episodes[network]

    def outcome(self, network: int) -> Outcome:
        return self.deferred_outcome(network)()

    @abstractmethod
    def deferred_outcome(self, network: int) -> Callable[[], Outcome]:
        """Return a function that gives the outcome up to now, even after a reset."""

    @abstractmethod
    def state_bytes(self) -> bytes:
        """Return what changes in a step, for a scorer to tell if anyone else has changed it."""

    @abstractmethod
    def _begin_episodes(self, rngs: dict[int, np.random.Generator], drop: int | None) -> None: ...

    @abstractmethod
    def _play_step(self, action: Array) -> Step: ...

    def _abandon_episodes(self, error: BaseException | None) -> None:
        """Demand a reset. After an error or Ctrl-C, a half-played step would give wrong rewards."""
        self.running[:] = False
        self.episodes.clear()
        # Numba reports a Ctrl-C that comes while a kernel returns as the cause of a SystemError.
        while isinstance(error, SystemError):
            if isinstance(error := error.__cause__, KeyboardInterrupt):
                raise error from None
