"""Training the layered network through the differentiable rate model. It is not model-free.

The network sees the observation; the loss sees the true gains. With imperfect knowledge the two
differ, and the network learns to hedge.
"""

import torch
from torch import Tensor

from agents import torch_model
from agents.layered.network import decode, wideband_gains
from agents.objectives import sharers
from agents.training.learner import GradientLearner
from baselines.policies.fairness import BURSTY_ALPHA, BURSTY_QUEUE_WEIGHT
from uav_env.arrays import Observation
from uav_env.engine.objectives import FAIR_OFFSET
from uav_env.engine.setup import Setup
from uav_env.observations import queue_length
from uav_env.scenario.parameters import Knowledge

SOFTNESS = 0.025  # of the objective's corners
FIRST_MIN_SOFTNESS, LAST_MIN_SOFTNESS = 0.1, 0.005  # a soft minimum hardens as training goes on


def interval_loss(se: Tensor, observation: Observation, setup: Setup, progress: float) -> Tensor:
    """Return each network's loss: minus the env's objective for each UAV, with rounded corners.

    Two losses differ from that on purpose, as their comments say.
    """
    active = se.new_tensor(observation["active"])
    rate, uavs = se * se.new_tensor(sharers(observation, setup)), active.sum(dim=1).clamp(min=1)
    if setup.options.objective == "max_min":
        # The logarithm of the minimum, so that a network with low rates counts as much as any.
        softness = FIRST_MIN_SOFTNESS * (LAST_MIN_SOFTNESS / FIRST_MIN_SOFTNESS) ** progress
        lowest = torch_model.objective_value(rate, observation, setup, softness)
        return -torch.log(lowest + FAIR_OFFSET)
    if setup.options.objective == "delay":
        # Delay has no gradient within an interval. This network plans a whole interval at once, as
        # `td_fair` does, so it takes that baseline's stand-in: α-fairness, weighted by the queue.
        exponent, queue = 1 - BURSTY_ALPHA, se.new_tensor(queue_length(observation))
        worth = queue**BURSTY_QUEUE_WEIGHT * (se + FAIR_OFFSET) ** exponent / exponent
        return -(worth * active).sum(dim=1) / uavs
    return -torch_model.objective_value(rate, observation, setup, SOFTNESS) / uavs


class UnrolledLearner(GradientLearner):
    """Plans one interval in each env, and descends the loss of the rates that the plan gives."""

    batch = 16

    def advance(self, learning_rate: float, progress: float) -> int:
        setup, architecture = self._env.setup, self.network.architecture
        seen = torch_model.as_tensors(self._observation, self.device)
        inputs, slots = decode(seen), architecture.slots(setup.actions)
        level = torch.sigmoid(self.network(inputs, slots, setup.scenario.traffic.qos))
        gains = inputs.gains
        if setup.scenario.knowledge != Knowledge():
            gains = wideband_gains(torch.as_tensor(self.true_snr(), device=self.device), seen)
        power = torch_model.level_to_power(level * inputs.active, architecture.action)
        se = torch_model.spectral_efficiency(gains.receive(power).sinr)
        loss = interval_loss(se, self._observation, setup, progress)
        self.descend((loss * seen["active"].amax(dim=1)).mean(), learning_rate)

        if setup.intervals == 1:
            self._observation, _ = self._env.reset()
        else:
            action = torch_model.in_action_order(2 * level.detach() - 1, architecture.action)
            self._observation, *_ = self._env.step(action.cpu().numpy())
        return self.batch
