"""Learning from an expert whose slots are interchangeable.

A squared error against the expert's plan, in the order that it came, would teach the average of
many good orders, which is a bad plan. So the agent's proposal picks the order. In time, each TTI's
target is the nearest of the expert's slots not yet played. In frequency, segments are matched one
to one at the least total error.
"""

from typing import Any

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

import baselines
from agents.layered.network import decode
from agents.settings import Training
from agents.torch_model import action_to_level, as_tensors, in_action_order
from agents.training.learner import GradientLearner, Options
from baselines.registry import parse_spec
from uav_env.engine.setup import Setup
from uav_env.errors import InputError

USED_COST = 1e6  # keeps a slot that has been played out of the matching


def matched(proposal: Tensor, slots: Tensor, used: Tensor) -> tuple[Tensor, Tensor]:
    """Return the unused expert slots nearest to the proposal's, one to one, and their indices.

    `proposal` and `slots` are [batch, slot, UAV]; `used` is [batch, slot].
    """
    cost = (torch.cdist(proposal, slots).square() + USED_COST * used[:, None]).cpu().numpy()
    order = np.stack([linear_sum_assignment(each)[1] for each in cost])
    index = torch.as_tensor(order, device=slots.device)
    return torch.take_along_dim(slots, index[..., None], dim=1), index


class ImitationLearner(GradientLearner):
    """Trains the layered network on the squared error from an expert's plans."""

    batch = 64

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        super().__init__(network, training, env, env_seed)
        expert = training.expert or ""
        if parse_spec(expert)[0].env_options()["step"] != "interval":
            raise InputError(f"the expert {expert!r} makes no plan for an interval")
        action = "schedule" if network.architecture.action == "wideband" else "segments"
        plans = Setup.from_options(**env | {"action": action, "step": "interval"})
        self._expert = baselines.make_policy(expert, plans)

    def advance(self, learning_rate: float, progress: float) -> int:
        setup, mode = self._env.setup, self.network.architecture.action
        own_slots, qos = self.network.architecture.slots(setup.actions), setup.scenario.traffic.qos
        plan = torch.as_tensor(self._expert.predict(self._observation)[0], device=self.device)
        slots = action_to_level(plan, setup.rows)
        used = torch.zeros(slots.shape[:2], dtype=torch.bool, device=self.device)
        for _ in range(setup.actions.ttis):
            inputs = decode(as_tensors(self._observation, self.device))
            level = torch.sigmoid(self.network(inputs, own_slots, qos)) * inputs.active
            target, index = matched(level.detach(), slots * inputs.active, used)
            if mode == "wideband":
                used.scatter_(1, index, True)
            self.descend((level - target).square().mean(), learning_rate)
            action = in_action_order(2 * target - 1, mode).cpu().numpy()
            self._observation, *_ = self._env.step(action)
        return self.batch * setup.actions.ttis
