"""`LayeredNetwork` as Stable-Baselines3's actors, with critics that are sums over the UAVs.

Idle rows are left out of log-probabilities and entropies: their actions do nothing.
"""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn
from torch.distributions import Normal

from agents.layered.actions import as_actions, as_levels
from agents.layered.network import LayeredNetwork, ValueNetwork, View, view_of
from agents.settings import AgentAction, Architecture
from uav_env.errors import InputError
from uav_env.scenario.parameters import Traffic


class Actor(nn.Module):
    """Gives logits and their exploration noise, flat as Stable-Baselines3 keeps actions."""

    optimizer: torch.optim.Optimizer

    def __init__(self, network: LayeredNetwork, space: Any, qos: float, spread: float) -> None:
        super().__init__()
        self.network, self.mode, self.qos = network, network.architecture.action, qos
        self.slots = 1 if self.mode == "wideband" else space.shape[1]
        self.log_std = nn.Parameter(torch.tensor(math.log(spread)))

    def forward(self, view: View) -> tuple[Tensor, Tensor]:
        """Return the logits, and 1 where they belong to an active UAV."""
        logit = self.network(view, self.slots, self.qos)
        live = view.active.expand_as(logit)
        return as_actions(logit, self.mode).flatten(1), as_actions(live, self.mode).flatten(1)

    def action_log_prob(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Sample SAC's squashed Gaussian. The log-probability is a mean over active entries."""
        logit, live = self(view_of(observation))
        noise = Normal(logit / 2, self.log_std.exp(), validate_args=False)
        sample = noise.rsample()
        action = torch.tanh(sample)
        log_prob = noise.log_prob(sample) - torch.log(1 + 1e-4 - action.square())
        return action, (log_prob * live).sum(dim=1) / live.sum(dim=1).clamp(min=1)


class UAVPolicy(BasePolicy):
    """For Stable-Baselines3's PPO and A2C: a Gaussian around the layered network's action.

    It takes the env's dict observations, unscaled. In `policy_kwargs`, `rounds` and `width` size
    the network, `spread` is the exploration's standard deviation, `qos` the scenario's floor, and
    `action="schedule"` tells such actions from segments.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any = None,
        *,
        rounds: int = 3,
        width: int = 16,
        spread: float = 0.35,
        qos: float = Traffic().qos,
        action: AgentAction | None = None,
        network: LayeredNetwork | None = None,
        use_sde: bool = False,
        optimizer_class: Any = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(observation_space, action_space)
        _check_spaces(observation_space, action_space)
        if use_sde:
            raise InputError("UAVPolicy explores with plain Gaussian noise: leave out use_sde")
        action = action or ("wideband" if len(action_space.shape) == 1 else "segments")
        network = network or LayeredNetwork(Architecture(action=action, rounds=rounds, width=width))
        self._settings = network.architecture.model_dump(include={"action", "rounds", "width"})
        self._settings |= {"spread": spread, "qos": qos}
        self.actor = Actor(network, action_space, qos, spread)
        # Left to learn, the spread shrinks until the critic's error drowns the exploration.
        self.actor.log_std.requires_grad_(False)
        self.critic = ValueNetwork(self.actor.mode)
        quick = {"fused": True} if optimizer_class is torch.optim.Adam else {}
        self.optimizer = optimizer_class(self.parameters(), **quick | (optimizer_kwargs or {}))

    def forward(
        self, observation: dict[str, Tensor], deterministic: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        noise, live, value = self._think(observation)
        action = noise.mean if deterministic else noise.sample()
        log_prob = (noise.log_prob(action) * live).sum(dim=1)
        return action.reshape(-1, *self.action_space.shape or ()), value, log_prob

    def evaluate_actions(
        self, observation: dict[str, Tensor], action: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        noise, live, value = self._think(observation)
        log_prob = (noise.log_prob(action.flatten(1)) * live).sum(dim=1)
        return value, log_prob, (noise.entropy() * live).sum(dim=1)

    def predict_values(self, observation: dict[str, Tensor]) -> Tensor:
        return self._think(observation)[2]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return spaces | self._settings

    def _think(self, observation: dict[str, Tensor]) -> tuple[Normal, Tensor, Tensor]:
        if (observation["active"] * (1 - observation["active"])).any():
            raise InputError("UAVPolicy decodes the observations itself: pass norm_obs=False")
        view = view_of(observation)
        logit, live = self.actor(view)
        noise = Normal(torch.tanh(logit / 2), self.actor.log_std.exp(), validate_args=False)
        # Knowing the mean action, the critic leaves little in an advantage but the exploration.
        level = as_levels(noise.mean.detach(), view.active.shape[2])
        return noise, live, self.critic(view, level, self.actor.qos)


def _check_spaces(seen: Any, acts: Any) -> None:
    if "gain" not in getattr(seen, "spaces", {}):
        raise InputError("UAVPolicy takes the env's dict observations: leave out flat and wrappers")
    if seen["active"].high.max() != 1 or acts.shape[:1] != seen["active"].shape:
        raise InputError(
            "UAVPolicy takes the env's own spaces: leave out wrappers that change them"
        )


class TwinCritic(nn.Module):
    optimizer: torch.optim.Optimizer

    def __init__(self, mode: str, qos: float) -> None:
        super().__init__()
        self.qos, self.twins = qos, nn.ModuleList(ValueNetwork(mode) for _ in range(2))

    def forward(self, observation: dict[str, Tensor], action: Tensor) -> tuple[Tensor, ...]:
        view = view_of(observation)
        level = as_levels(action, view.active.shape[2])
        return tuple(twin(view, level, self.qos) for twin in self.twins)


class SharedSacPolicy(BasePolicy):
    def __init__(
        self, *spaces_and_schedule: Any, network: LayeredNetwork, qos: float, **_: Any
    ) -> None:
        super().__init__(*spaces_and_schedule[:2], squash_output=True)
        self.actor = actor = Actor(network, self.action_space, qos, spread=0.5)
        self.critic, self.critic_target = (TwinCritic(actor.mode, actor.qos) for _ in range(2))
        self.critic_target.load_state_dict(self.critic.state_dict())
        for part in (self.actor, self.critic):
            part.optimizer = torch.optim.Adam(part.parameters(), fused=True)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        if deterministic:
            return torch.tanh(self.actor(view_of(observation))[0] / 2)
        return self.actor.action_log_prob(observation)[0]
