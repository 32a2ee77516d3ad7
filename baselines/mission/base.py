"""What every policy of a mission shares: Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.mission import MissionSetup
from uav_env.mission.observation import FIELDS, SIZE
from uav_env.validated import Settings


class MissionPolicy(ABC):
    """A policy for all the UAVs of a mission. A subclass writes `act`."""

    Options: ClassVar[type[Settings]] = Settings

    def __init__(self, setup: MissionSetup, options: Any) -> None:
        self.setup, self.options = setup, options

    @classmethod
    def env_options(cls) -> dict[str, str]:
        """Return the options of the env that this policy needs. A mission has none to choose."""
        return {}

    @abstractmethod
    def act(self, rows: Array) -> Array:
        """Return the actions [network, uav, 3] for observations [network, uav, value]."""

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Return the action for an observation, or the actions for a batch, and the state."""
        seen, uavs, flat = np.asarray(observation), self.setup.uavs, self.setup.options.flat
        shape = (uavs * SIZE,) if flat else (uavs, SIZE)
        if seen.shape[-len(shape) :] != shape:
            raise InputError(
                f"the observation has shape {seen.shape}; this policy was made for {shape}, or a "
                "batch of those"
            )
        action = self.act(checked_rows(seen.reshape(-1, uavs, SIZE)))
        batch = seen.shape[: -len(shape)]
        return action.reshape(*batch, -1) if flat else action.reshape(*batch, uavs, -1), state


def checked_rows(rows: Array) -> Array:
    """Return observations [..., value], unless a wrapper has rescaled them."""
    active = rows[..., FIELDS["active"]]
    if (active * (1 - active)).any():
        raise InputError(
            "the observation's 'active' is not all 0 and 1: a wrapper such as VecNormalize has "
            "rescaled it. Pass the bare env's observation"
        )
    return rows
