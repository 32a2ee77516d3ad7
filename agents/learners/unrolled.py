"""Training through the differentiable rate model. This is not model-free RL.

The network sees the observation; the loss sees the true gains. With imperfect knowledge the two
differ, and the network learns to hedge.
"""

import numpy as np
import torch
from torch import Tensor

from agents.learners.base import GradientLearner
from agents.network import View
from agents.radio import Links, as_actions, as_tensors, power_of
from baselines.policies.optimizers import TimeFair
from uav_env.engine.objectives import FAIR_OFFSET
from uav_env.scenario.parameters import Knowledge

QOS_PENALTY, QOS_SOFTNESS = 8.0, 0.02


def interval_loss(
    objective: str, rates: Tensor, active: Tensor, queue: Tensor, qos: float, progress: float
) -> Tensor:
    """Return a smooth stand-in for minus the objective. All tensors are [batch, UAV]."""
    log_rate = torch.log(rates + FAIR_OFFSET)
    if objective == "max_min":
        sharpness = 10 * 20**progress  # a soft minimum that hardens as training goes on
        return torch.logsumexp(-sharpness * log_rate - 1e4 * (1 - active), 1) / sharpness
    if objective == "proportional_fair":
        worth = log_rate
    elif objective == "delay":
        # Delay has no gradient within an interval; queue-weighted alpha-fairness stands in for it.
        power = 1 - TimeFair.BURSTY_ALPHA
        worth = queue**TimeFair.BURSTY_QUEUE_WEIGHT * torch.exp(power * log_rate) / power
    elif objective == "max_sum":
        worth = rates
    else:
        shortfall = torch.nn.functional.softplus(qos - rates, beta=1 / QOS_SOFTNESS)
        worth = (rates - QOS_PENALTY * shortfall) / 2
    return -(worth * active).sum(dim=1) / active.sum(dim=1).clamp(min=1)


class UnrolledLearner(GradientLearner):
    batch = 16

    def advance(self, learning_rate: float, progress: float) -> int:
        setup, mode = self._env.setup, self.network.architecture.action
        qos, seen = setup.scenario.traffic.qos, as_tensors(self._observation, self.device)
        view = View.of(seen)
        level = torch.sigmoid(
            self.network(view, self.network.architecture.slots(setup.actions), qos)
        )
        truth = view.links if setup.scenario.knowledge == Knowledge() else self._true_links()
        rates = truth.rates(power_of(level * view.active, mode))
        queue = torch.exp2(4 * seen["queue"]) - 1
        loss = interval_loss(self.training.objective, rates, seen["active"], queue, qos, progress)
        self.descend((loss * seen["active"].amax(dim=1)).mean(), learning_rate)

        if setup.intervals == 1:
            self._observation, _ = self._env.reset()
        else:
            action = as_actions(2 * level.detach() - 1, mode).cpu().numpy()
            self._observation, *_ = self._env.step(action)
        return self.batch

    def _true_links(self) -> Links:
        scenario = self._env.setup.scenario
        gains = np.stack(
            [self._env.simulation.true_gains(i).mean(axis=2) for i in range(self.batch)]
        )
        snr = gains * (scenario.p_max_mw / scenario.radio.noise_mw)
        return Links.from_snr(torch.as_tensor(snr, device=self.device))
