"""A trained mission network as a policy. It acts in NumPy."""

import numpy as np

from agents.mission.frame import CHOICES, LOOKS, action_of, inputs_of
from agents.settings import Training
from baselines.mission import MissionPolicy
from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.mission import MissionSetup
from uav_env.mission.observation import SIZE

HIDDEN_LAYERS = "body.layers.1", "body.layers.3"


class MissionAgent(MissionPolicy):
    """Takes each UAV's likeliest move and power. It plays any number of UAVs."""

    def __init__(self, setup: MissionSetup, training: Training, weights: dict[str, Array]) -> None:
        super().__init__(setup, training)
        self._weights = weights
        try:
            self.act(np.zeros((1, setup.uavs, SIZE), np.float32))
        except (LookupError, ValueError):
            raise InputError("its weights are not those of a mission's network") from None

    def act(self, rows: Array) -> Array:
        weights = self._weights
        values, squares = np.split(inputs_of(rows), [-LOOKS], axis=1)
        remembered = weights["body.ground.weight"][squares.astype(int)].reshape(len(values), -1)
        hidden = np.hstack([values, remembered]) - weights["body.layers.0.mean"]
        hidden /= weights["body.layers.0.spread"]
        for name in HIDDEN_LAYERS:
            hidden = np.maximum(hidden @ weights[f"{name}.weight"].T + weights[f"{name}.bias"], 0)
        logits = np.split(hidden @ weights["head.weight"].T + weights["head.bias"], CHOICES[:1], 1)
        choices = np.column_stack([each.argmax(axis=1) for each in logits])
        return action_of(choices, rows, self.setup.actions)
