"""The layered network in torch, for any number of UAVs and slots. See the package's docstring."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from agents import torch_model
from agents.compiled_layers import starting_noise
from agents.layered import features as f
from agents.layered.compiled import CompiledLayered
from agents.settings import Architecture
from agents.torch_layers import Network, SharedLinear, recoverable_clamp
from agents.torch_model import Gains, Reception, Tensors, level_to_power, observed_ratio

IDLE_PENALTY = 100  # keeps idle rows out of the soft minimum


class BatchInputs(NamedTuple):
    """A batch of observations, decoded. Values by UAV are [batch, 1, UAV]."""

    gains: Gains
    active: Tensor
    earned: Tensor  # the SE so far, averaged over the whole interval
    remaining: Tensor  # the share of the interval that is left
    features: Tensor


def decode(observation: Tensors) -> BatchInputs:
    gains = wideband_gains(observed_ratio(observation["gain"]), observation)
    own = {key: observation[key][:, None] for key in observation if key != "gain"}
    earned = torch_model.observed_se(own["rate"])
    features = torch.stack(f.observed_features(torch, gains.serving, earned, own))
    return BatchInputs(gains, own["active"], earned, 1 - own["tti"], features)


def wideband_gains(snr: Tensor, observation: Tensors) -> Gains:
    """Average SNRs [batch, tx, rx, ...] over the band. Ground users count as part of the noise."""
    snr = snr.mean(dim=3) if snr.ndim == 4 else snr
    if "ground" in observation:
        power = observation["ground"] * observed_ratio(observation["last_power"])
        snr = snr / (1 + power[:, None] @ snr)
    return Gains.from_snr(snr)


class Prediction(NamedTuple):
    """What a plan would give on the observed gains."""

    reception: Reception
    nats: Tensor  # each slot's rate
    mean_nats: Tensor
    features: Tensor  # by UAV


def predict_rates(inputs: BatchInputs, level: Tensor, mode: str, qos: float) -> Prediction:
    reception = inputs.gains.receive(level_to_power(level * inputs.active, mode))
    nats = torch_model.slot_nats(reception.sinr)
    mean_nats = nats.mean(dim=1, keepdim=True)
    log_rate = torch.log(inputs.earned + inputs.remaining / math.log(2) * mean_nats + f.RATE_OFFSET)
    among_worst = torch.softmax(IDLE_PENALTY * inputs.active - f.SHARPNESS * log_rate, dim=2)
    above_worst = log_rate - (among_worst * log_rate).sum(dim=2, keepdim=True)
    above_floor = log_rate - math.log(qos + f.RATE_OFFSET)
    features = [
        torch.tanh(f.SHARPNESS * above_worst),
        torch.tanh(f.SHARPNESS * above_floor),
        log_rate,
        torch.log(mean_nats + f.SLOT_RATE_OFFSET),
        level.amax(dim=1, keepdim=True),
    ]
    return Prediction(reception, nats, mean_nats, torch.stack(features))


def log_benefit_ratio(gains: Gains, reception: Reception, log_weight: Tensor) -> Tensor:
    """Return ln(benefit / cost) for each power. It is positive where more power would pay."""
    weight = torch.exp(log_weight.clamp(-f.MAX_LOG_WEIGHT, f.MAX_LOG_WEIGHT))
    benefit, cost = gains.benefit_and_cost(weight, reception)
    return torch.log((benefit + f.TINY) / (cost + f.TINY)).clamp(-f.MAX_LOG_RATIO, f.MAX_LOG_RATIO)


class Round(nn.Module):
    """One round's layers. Their names are the keys of stored weights."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.per_uav = SharedLinear(f.UAV_INPUTS, 2 * width)
        self.remember = SharedLinear(2 * width, f.MEMORY).zeroed()
        self.remember_directly = SharedLinear(f.UAV_INPUTS, f.MEMORY).zeroed()  # a skip connection
        self.context = SharedLinear(2 * width, width)
        self.per_slot = SharedLinear(f.SLOT_INPUTS, width)
        self.move = SharedLinear(width, 1).zeroed()
        self.follow = nn.Parameter(torch.zeros(()))  # the step size along the log ratio

    def update_memory(self, features: list[Tensor], memory: Tensor) -> tuple[Tensor, Tensor]:
        """Return each UAV's new memory, and the context that it passes to its slots."""
        seen = torch.cat([*features, memory])
        hidden = self.per_uav(seen, relu=True)
        return memory + self.remember(hidden) + self.remember_directly(seen), self.context(hidden)

    def move_logits(self, features: list[Tensor], log_ratio: Tensor, context: Tensor) -> Tensor:
        """Return the change in the logits."""
        by_slot = self.per_slot(torch.stack([*features, log_ratio / 2, torch.tanh(log_ratio)]))
        return self.move((by_slot + context).relu_()).squeeze(0) + self.follow * log_ratio


class LayeredNetwork(Network):
    """Maps observations to logits [batch, slot, UAV]. The action is tanh(logit / 2)."""

    twin = CompiledLayered

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        rounds = (Round(architecture.width) for _ in range(architecture.rounds))
        self.rounds: Any = nn.ModuleList(rounds)

    def forward(self, inputs: BatchInputs, slots: int, qos: float) -> Tensor:
        (batch, _, rows), mode = inputs.active.shape, self.architecture.action
        logit = inputs.active.new_tensor(starting_noise(slots, rows)).expand(batch, -1, -1)
        moved, memory = torch.zeros_like(logit), logit.new_zeros(f.MEMORY, *inputs.active.shape)
        for layers in self.rounds:
            level = torch.sigmoid(logit)
            reception, nats, mean_nats, predicted = predict_rates(inputs, level, mode, qos)
            memory, context = layers.update_memory([inputs.features, predicted], memory)
            log_ratio = log_benefit_ratio(inputs.gains, reception, memory[0])
            features = [logit / 4, level, nats / 2, nats - mean_nats, moved]
            moved = layers.move_logits(features, log_ratio, context)
            logit = recoverable_clamp(logit + moved, f.MIN_LOGIT, f.MAX_LOGIT)
        return logit


class ValueNetwork(nn.Module):
    """A critic: the value of a state and some power levels, as a sum of one term for each UAV."""

    def __init__(self, mode: str, width: int = 32) -> None:
        super().__init__()
        self.mode = mode
        self.first = SharedLinear(f.OBSERVED + f.PREDICTED, width)
        self.second, self.term = SharedLinear(width, width), SharedLinear(width, 1).zeroed()

    def forward(self, inputs: BatchInputs, level: Tensor, qos: float) -> Tensor:
        seen = torch.cat([inputs.features, predict_rates(inputs, level, self.mode, qos).features])
        terms = self.term(self.second(self.first(seen, relu=True), relu=True)).squeeze(0)
        return (terms * inputs.active).sum(dim=2) / math.sqrt(inputs.active.shape[2])
