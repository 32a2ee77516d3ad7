"""`PowerNetwork` as Stable-Baselines3's actors, with critics that are sums over the UAVs.

Idle rows are left out of log-probabilities and entropies: their actions do nothing.
"""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn
from torch.distributions import Normal

from agents.network import PowerNetwork, ValueNetwork, View
from agents.radio import as_actions, as_levels
from uav_env.engine.setup import Setup


class Actor(nn.Module):
    """Gives logits and their exploration noise, flat as Stable-Baselines3 keeps actions."""

    optimizer: torch.optim.Optimizer

    def __init__(self, network: PowerNetwork, setup: Setup, spread: float) -> None:
        super().__init__()
        self.network, self.mode = network, network.architecture.action
        self.slots, self.qos = network.architecture.slots(setup.actions), setup.scenario.traffic.qos
        self.log_std = nn.Parameter(torch.tensor(math.log(spread)))

    def forward(self, view: View) -> tuple[Tensor, Tensor]:
        """Return the logits, and 1 where they belong to an active UAV."""
        logit = self.network(view, self.slots, self.qos)
        live = view.active.expand_as(logit)
        return as_actions(logit, self.mode).flatten(1), as_actions(live, self.mode).flatten(1)

    def action_log_prob(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Sample SAC's squashed Gaussian. The log-probability is a mean over active entries."""
        logit, live = self(View.of(observation))
        noise = Normal(logit / 2, self.log_std.exp(), validate_args=False)
        sample = noise.rsample()
        action = torch.tanh(sample)
        log_prob = noise.log_prob(sample) - torch.log(1 + 1e-4 - action.square())
        return action, (log_prob * live).sum(dim=1) / live.sum(dim=1).clamp(min=1)


class SharedPolicy(BasePolicy):
    """For PPO: a Gaussian around the network's action."""

    def __init__(
        self, *spaces_and_schedule: Any, network: PowerNetwork, setup: Setup, **_: Any
    ) -> None:
        super().__init__(*spaces_and_schedule[:2])
        self.actor = Actor(network, setup, spread=0.35)
        # Left to learn, the spread shrinks until the critic's error drowns the exploration.
        self.actor.log_std.requires_grad_(False)
        self.critic = ValueNetwork(self.actor.mode)
        self.optimizer = torch.optim.Adam(self.parameters(), fused=True)

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        noise, live, value = self._think(observation)
        action = noise.sample()
        log_prob = (noise.log_prob(action) * live).sum(dim=1)
        return action.view(-1, *self.action_space.shape or ()), value, log_prob

    def evaluate_actions(
        self, observation: dict[str, Tensor], action: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        noise, live, value = self._think(observation)
        log_prob = (noise.log_prob(action.flatten(1)) * live).sum(dim=1)
        return value, log_prob, (noise.entropy() * live).sum(dim=1)

    def predict_values(self, observation: dict[str, Tensor]) -> Tensor:
        return self._think(observation)[2]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        noise = self._think(observation)[0]
        return noise.mean if deterministic else noise.sample()

    def _think(self, observation: dict[str, Tensor]) -> tuple[Normal, Tensor, Tensor]:
        view = View.of(observation)
        logit, live = self.actor(view)
        noise = Normal(torch.tanh(logit / 2), self.actor.log_std.exp(), validate_args=False)
        # Knowing the mean action, the critic leaves little in an advantage but the exploration.
        level = as_levels(noise.mean.detach(), view.active.shape[2])
        return noise, live, self.critic(view, level, self.actor.qos)


class TwinCritic(nn.Module):
    optimizer: torch.optim.Optimizer

    def __init__(self, mode: str, qos: float) -> None:
        super().__init__()
        self.qos, self.twins = qos, nn.ModuleList(ValueNetwork(mode) for _ in range(2))

    def forward(self, observation: dict[str, Tensor], action: Tensor) -> tuple[Tensor, ...]:
        view = View.of(observation)
        level = as_levels(action, view.active.shape[2])
        return tuple(twin(view, level, self.qos) for twin in self.twins)


class SharedSacPolicy(BasePolicy):
    def __init__(
        self, *spaces_and_schedule: Any, network: PowerNetwork, setup: Setup, **_: Any
    ) -> None:
        super().__init__(*spaces_and_schedule[:2], squash_output=True)
        self.actor = actor = Actor(network, setup, spread=0.5)
        self.critic, self.critic_target = (TwinCritic(actor.mode, actor.qos) for _ in range(2))
        self.critic_target.load_state_dict(self.critic.state_dict())
        for part in (self.actor, self.critic):
            part.optimizer = torch.optim.Adam(part.parameters(), fused=True)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        if deterministic:
            return torch.tanh(self.actor(View.of(observation))[0] / 2)
        return self.actor.action_log_prob(observation)[0]
