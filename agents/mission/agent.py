"""A trained mission network as a policy. It acts in NumPy."""

import numpy as np

from agents.mission.frame import CHOICES, action_of, inputs_of
from agents.settings import Training
from baselines.mission import MissionPolicy
from uav_env.arrays import Array
from uav_env.mission import MissionSetup

HIDDEN_LAYERS = "body.1", "body.3"


class MissionAgent(MissionPolicy):
    """Takes each UAV's likeliest move and power. It plays any number of UAVs, on any map."""

    def __init__(self, setup: MissionSetup, training: Training, weights: dict[str, Array]) -> None:
        super().__init__(setup, training)
        self._weights = weights

    def act(self, rows: Array) -> Array:
        weights = self._weights
        hidden = (inputs_of(rows) - weights["body.0.mean"]) / weights["body.0.spread"]
        for name in HIDDEN_LAYERS:
            hidden = np.maximum(hidden @ weights[f"{name}.weight"].T + weights[f"{name}.bias"], 0)
        logits = np.split(hidden @ weights["head.weight"].T + weights["head.bias"], CHOICES[:1], 1)
        choices = np.column_stack([each.argmax(axis=1) for each in logits])
        return action_of(choices, rows, self.setup.actions)
