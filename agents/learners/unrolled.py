"""Training the layered network through the differentiable rate model. It is not model-free.

The network sees the observation; the loss sees the true gains. With imperfect knowledge the two
differ, and the network learns to hedge.
"""

import numpy as np
import torch
from torch import Tensor

from agents.layered.actions import as_actions
from agents.layered.network import links_of, set_powers, view_of
from agents.learners.base import GradientLearner
from agents.tensors import Links, as_tensors
from baselines.policies.optimizers import TimeFair
from uav_env.engine.objectives import FAIR_OFFSET
from uav_env.errors import InputError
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
    elif objective == "max_sum_qos":
        shortfall = torch.nn.functional.softplus(qos - rates, beta=1 / QOS_SOFTNESS)
        worth = (rates - QOS_PENALTY * shortfall) / 2
    else:
        raise InputError(f"unrolled has no loss for objective={objective!r}")
    return -(worth * active).sum(dim=1) / active.sum(dim=1).clamp(min=1)


class UnrolledLearner(GradientLearner):
    batch = 16

    def advance(self, learning_rate: float, progress: float) -> int:
        setup, mode = self._env.setup, self.network.architecture.action
        qos, seen = setup.scenario.traffic.qos, as_tensors(self._observation, self.device)
        view = view_of(seen)
        level = torch.sigmoid(
            self.network(view, self.network.architecture.slots(setup.actions), qos)
        )
        truth = view.links if setup.scenario.knowledge == Knowledge() else self._true_links(seen)
        rates = truth.rates(set_powers(level * view.active, mode))
        queue = torch.exp2(4 * seen["queue"]) - 1
        loss = interval_loss(setup.options.objective, rates, seen["active"], queue, qos, progress)
        self.descend((loss * seen["active"].amax(dim=1)).mean(), learning_rate)

        if setup.intervals == 1:
            self._observation, _ = self._env.reset()
        else:
            action = as_actions(2 * level.detach() - 1, mode).cpu().numpy()
            self._observation, *_ = self._env.step(action)
        return self.batch

    def _true_links(self, seen: dict[str, Tensor]) -> Links:
        scenario = self._env.setup.scenario
        gains = np.stack(
            [self._env.simulation.true_gains(i).mean(axis=2) for i in range(self.batch)]
        )
        snr = gains * (scenario.p_max_mw / scenario.radio.noise_mw)
        return links_of(torch.as_tensor(snr, device=self.device), seen)
