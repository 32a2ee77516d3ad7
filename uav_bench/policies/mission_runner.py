"""Playing missions. A model may control all the UAVs at once, or be one that they share."""

from typing import Any

import numpy as np

from uav_bench.policies.cell_spaces import GIVE_STATISTICS
from uav_bench.policies.runner import CentralRunner
from uav_bench.policies.sb3_models import Model
from uav_bench.policies.spaces import misfit
from uav_env import InputError
from uav_env.arrays import Array
from uav_env.mission import MissionSetup


def is_flat(model: Model, setup: MissionSetup) -> bool:
    """Return whether a model sets the actions of all the UAVs as one vector."""
    shape = model.actor.action_space.shape
    return shape == setup.actions.space(flat=True).shape != setup.spaces_of_one_uav()[1].shape


class MissionRunner(CentralRunner):
    """An `EpisodeRunner` for `UAVUplinkMission-v0`."""

    setup: Any
    _shared_model: "_SharedByUavs | None" = None

    def _check_model(self, model: Model) -> None:
        if not self._find_statistics(model) and self._looks_normalised(model):
            raise InputError(f"it was trained under VecNormalize. {GIVE_STATISTICS}")
        spaces = model.actor.observation_space, model.actor.action_space
        if self._wrap is None and spaces == self.setup.spaces_of_one_uav():
            self._shared_model = _SharedByUavs(model.actor, self._statistics)
            self._statistics = None  # they are of one UAV's observation, not of the env's
        elif found := misfit(model, self._wrapped(self._env)):
            raise InputError(
                f"{found.why}. A model that the UAVs share must have the spaces of "
                "make_sb3_env(task='mission'), and takes no wrap"
            )

    def _looks_normalised(self, model: Model) -> bool:
        """A raw observation has only 0 and 1 for `active`, which is each UAV's first value."""
        last, size = model.last_observation, self.setup.spaces_of_one_uav()[0].shape[0]
        if self._wrap is not None or not isinstance(last, np.ndarray) or last.size % size:
            return model.met_vec_normalize
        return not np.isin(last.reshape(-1, size)[:, 0], (0, 1)).all()

    def _fresh_policy(self) -> Any:
        return self._shared_model or super()._fresh_policy()


class _SharedByUavs:
    """Calls a model of one UAV on all their rows as a batch. It keeps a state for each."""

    def __init__(self, actor: Any, statistics: Any) -> None:
        self._actor, self._statistics = actor, statistics
        self.policy = getattr(actor, "policy", actor)

    def predict(self, rows: Array, state: Any, episode_start: Array, deterministic: bool) -> Any:
        if self._statistics is not None:
            rows = self._statistics.normalize_obs(rows)
        return self._actor.predict(rows, state, episode_start.repeat(len(rows)), deterministic)
