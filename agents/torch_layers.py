"""The parts in torch that several of the networks share."""

from typing import Any, Self

import torch
from torch import Tensor, nn

from agents.settings import Architecture

LEAST_SPREAD = 0.1  # an input that hardly varies is not blown up


class SharedLinear(nn.Linear):
    """A linear layer over the first axis, with the same weights for every UAV and slot.

    Features are laid out [feature, batch, slot, link], so the layer is one matrix product.
    """

    def forward(self, features: Tensor, relu: bool = False) -> Tensor:
        flat = torch.addmm(self.bias[:, None], self.weight, features.flatten(1))
        # In place before the reshape: on a view, it would make the backward pass copy everything.
        return (flat.relu_() if relu else flat).view(-1, *features.shape[1:])

    def zeroed(self) -> Self:
        """Set the weights to zero, so that the layer has no effect until it has learnt."""
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)
        return self


class Network(nn.Module):
    """A network that learns in torch, and has a twin in Numba that acts."""

    twin: type

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture

    def compiled(self) -> Any:
        """Return the twin, with a copy of the present weights."""
        weights = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        return self.twin(self.architecture, weights)


class _RecoverableClamp(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: Tensor, low: float, high: float) -> Tensor:
        clamped = values.clamp(low, high)
        context.save_for_backward(values - clamped)
        return clamped

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        (excess,) = context.saved_tensors
        return gradient * (gradient * excess >= 0), None, None


def recoverable_clamp(values: Tensor, low: float, high: float) -> Tensor:
    """Clamp, but keep any gradient whose descent leads back inside, so that no value is stuck."""
    return _RecoverableClamp.apply(values, low, high)


class Standardise(nn.Module):
    """Shifts and scales the first `size` inputs, and drops any others. They are a critic's."""

    mean: Tensor
    spread: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("spread", torch.ones(size))

    def fit(self, samples: Tensor) -> None:
        samples = samples[:, : len(self.mean)]
        self.mean[:], self.spread[:] = samples.mean(0), samples.std(0).nan_to_num() + LEAST_SPREAD

    def forward(self, inputs: Tensor) -> Tensor:
        return (inputs[:, : len(self.mean)] - self.mean) / self.spread


def hidden_layers(inputs: int, width: int) -> nn.Sequential:
    """Return the body of a plain multilayer perceptron."""
    first, second = nn.Linear(inputs, width), nn.Linear(width, width)
    return nn.Sequential(Standardise(inputs), first, nn.ReLU(), second, nn.ReLU())
