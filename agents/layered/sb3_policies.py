"""`LayeredNetwork` as Stable-Baselines3's actors, with critics that are sums over the UAVs.

Idle rows are left out of log-probabilities and entropies: their actions do nothing.
"""

import math
from typing import Any

import torch
from pydantic import Field
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn
from torch.distributions import Normal

from agents.layered.network import BatchInputs, LayeredNetwork, ValueNetwork, decode
from agents.settings import AgentAction, Architecture
from agents.torch_model import Tensors, action_to_level, in_action_order
from uav_env.errors import InputError
from uav_env.scenario.parameters import Traffic
from uav_env.validated import Settings

SAC_SPREAD = 0.5  # the standard deviation at the start, before the tanh
SQUASH_OFFSET = 1e-4  # keeps the log-probability of an action at a bound finite


class _PolicySettings(Settings):
    spread: float = Field(gt=0, strict=True)
    qos: float = Field(ge=0, strict=True)


class Actor(nn.Module):
    """Gives logits and their exploration noise, flat as Stable-Baselines3 keeps actions."""

    optimizer: torch.optim.Optimizer

    def __init__(self, network: LayeredNetwork, space: Any, qos: float, spread: float) -> None:
        super().__init__()
        self.network, self.mode, self.qos = network, network.architecture.action, qos
        self.slots = 1 if self.mode == "wideband" else space.shape[1]
        self.log_std = nn.Parameter(torch.tensor(math.log(spread)))

    def forward(self, inputs: BatchInputs) -> tuple[Tensor, Tensor]:
        """Return the logits, and 1 where they belong to an active UAV."""
        logit = self.network(inputs, self.slots, self.qos)
        live = inputs.active.expand_as(logit)
        logit, live = in_action_order(logit, self.mode), in_action_order(live, self.mode)
        return logit.flatten(1), live.flatten(1)

    def action_log_prob(self, observation: Tensors) -> tuple[Tensor, Tensor]:
        """Sample SAC's squashed Gaussian. The log-probability is a mean over active entries."""
        logit, live = self(decode(observation))
        noise = Normal(logit / 2, self.log_std.exp(), validate_args=False)
        sample = noise.rsample()
        action = torch.tanh(sample)
        log_prob = noise.log_prob(sample) - torch.log(1 + SQUASH_OFFSET - action.square())
        return action, (log_prob * live).sum(dim=1) / live.sum(dim=1).clamp(min=1)


class UAVPolicy(BasePolicy):
    """For Stable-Baselines3's PPO and A2C: a Gaussian around the layered network's action.

    It takes the env's dict observations, unscaled. Give its settings in `policy_kwargs`.

    Args:
        rounds: How many times the network refines its plan.
        width: The size of its hidden layers.
        spread: The standard deviation of the exploration noise.
        qos: The scenario's quality-of-service floor, in bit/s/Hz.
        action: The env's kind of action. Only "schedule" must be named: it looks like "segments".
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
        _check_spaces(observation_space, action_space, action)
        if use_sde:
            raise InputError("UAVPolicy explores with plain Gaussian noise: leave out use_sde")
        action = action or ("wideband" if len(action_space.shape) == 1 else "segments")
        network = network or LayeredNetwork(Architecture(action=action, rounds=rounds, width=width))
        self._settings = network.architecture.model_dump(include={"action", "rounds", "width"})
        self._settings |= _PolicySettings(spread=spread, qos=qos).model_dump()
        self.actor = Actor(network, action_space, qos, spread)
        # Left to learn, the spread shrinks until the critic's error drowns the exploration.
        self.actor.log_std.requires_grad_(False)
        self.critic = ValueNetwork(self.actor.mode)
        quick = {"fused": True} if optimizer_class is torch.optim.Adam else {}
        self.optimizer = optimizer_class(self.parameters(), **quick | (optimizer_kwargs or {}))

    def forward(self, observation: Tensors, deterministic: bool = False) -> tuple[Tensor, ...]:
        noise, live, value = self._noise_and_value(observation)
        action = noise.mean if deterministic else noise.sample()
        log_prob = (noise.log_prob(action) * live).sum(dim=1)
        return action.reshape(-1, *self.action_space.shape or ()), value, log_prob

    def evaluate_actions(self, observation: Tensors, action: Tensor) -> tuple[Tensor, ...]:
        noise, live, value = self._noise_and_value(observation)
        log_prob = (noise.log_prob(action.flatten(1)) * live).sum(dim=1)
        return value, log_prob, (noise.entropy() * live).sum(dim=1)

    def predict_values(self, observation: Tensors) -> Tensor:
        return self._noise_and_value(observation)[2]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return spaces | self._settings

    def _noise_and_value(self, observation: Tensors) -> tuple[Normal, Tensor, Tensor]:
        if (observation["active"] * (1 - observation["active"])).any():
            raise InputError("UAVPolicy decodes the observations itself: pass norm_obs=False")
        inputs = decode(observation)
        logit, live = self.actor(inputs)
        noise = Normal(torch.tanh(logit / 2), self.actor.log_std.exp(), validate_args=False)
        # Knowing the mean action, the critic leaves little in an advantage but the exploration.
        level = action_to_level(noise.mean.detach(), inputs.active.shape[2])
        return noise, live, self.critic(inputs, level, self.actor.qos)


def _check_spaces(seen: Any, acts: Any, action: str | None) -> None:
    if "gain" not in getattr(seen, "spaces", {}):
        raise InputError("UAVPolicy takes the env's dict observations: leave out flat and wrappers")
    if seen["active"].high.max() != 1 or acts.shape[:1] != seen["active"].shape:
        raise InputError("UAVPolicy needs the env's own spaces: remove wrappers that change them")
    if action is not None and (action == "wideband") != (len(acts.shape) == 1):
        raise InputError(f"action={action!r} does not fit the env's actions of shape {acts.shape}")


class TwinCritic(nn.Module):
    """SAC's two estimates of an action's value."""

    optimizer: torch.optim.Optimizer

    def __init__(self, mode: str, qos: float) -> None:
        super().__init__()
        self.qos, self.twins = qos, nn.ModuleList(ValueNetwork(mode) for _ in range(2))

    def forward(self, observation: Tensors, action: Tensor) -> tuple[Tensor, ...]:
        inputs = decode(observation)
        level = action_to_level(action, inputs.active.shape[2])
        return tuple(twin(inputs, level, self.qos) for twin in self.twins)


class SharedSacPolicy(BasePolicy):
    """For Stable-Baselines3's SAC: the layered network as the actor, and two critics."""

    def __init__(
        self, *spaces_and_schedule: Any, network: LayeredNetwork, qos: float, **_: Any
    ) -> None:
        super().__init__(*spaces_and_schedule[:2], squash_output=True)
        self.actor = actor = Actor(network, self.action_space, qos, SAC_SPREAD)
        self.critic, self.critic_target = (TwinCritic(actor.mode, actor.qos) for _ in range(2))
        self.critic_target.load_state_dict(self.critic.state_dict())
        for part in (self.actor, self.critic):
            part.optimizer = torch.optim.Adam(part.parameters(), fused=True)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        if deterministic:
            return torch.tanh(self.actor(decode(observation))[0] / 2)
        return self.actor.action_log_prob(observation)[0]
