"""What both networks share in torch: layers over the first axis, a clamp, and gains."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from uav_env.arrays import Observation


class Shared(nn.Linear):
    """A linear layer over the first axis, shared by all the others."""

    def forward(self, features: Tensor) -> Tensor:
        flat = torch.addmm(self.bias[:, None], self.weight, features.flatten(1))
        return flat.view(-1, *features.shape[1:])

    def rectified(self, features: Tensor) -> Tensor:
        # In place before the reshape: on a view, it would make the backward pass copy everything.
        flat = torch.addmm(self.bias[:, None], self.weight, features.flatten(1)).relu_()
        return flat.view(-1, *features.shape[1:])

    def zeroed(self) -> "Shared":
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)
        return self


class _Bounded(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: Tensor, low: float, high: float) -> Tensor:
        clamped = values.clamp(low, high)
        context.save_for_backward(values - clamped)
        return clamped

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        (excess,) = context.saved_tensors
        return gradient * (gradient * excess >= 0), None, None


def bounded(values: Tensor, low: float, high: float) -> Tensor:
    """Clamp, but keep any gradient whose descent leads back inside, so that no value is stuck."""
    return _Bounded.apply(values, low, high)


class Links(NamedTuple):
    """SNRs at full power. Powers are [batch, slot, link], scaled so that a flat P_max is 1."""

    serving: Tensor  # [batch, 1 or slot, link]
    cross: Tensor  # [batch, tx, rx] or [batch, slot, tx, rx], zero on the diagonal

    @classmethod
    def from_snr(cls, snr: Tensor) -> "Links":
        """Split SNRs shaped as `cross`, whose diagonal is cleared in place."""
        diagonal = snr.diagonal(dim1=-2, dim2=-1)
        serving = diagonal.clone().view(len(snr), -1, snr.shape[-1])
        diagonal.zero_()
        return cls(serving, snr)

    def heard(self, power: Tensor) -> Tensor:
        """Return the interference plus noise."""
        return 1 + _by_slot(power, self.cross)

    def harm(self, price: Tensor) -> Tensor:
        """Return what a unit of each link's power costs, at each receiver's price."""
        return _by_slot(price, self.cross.mT)

    def rates(self, power: Tensor) -> Tensor:
        """Return spectral efficiencies [batch, link], the mean over slots."""
        return torch.log1p(self.serving * power / self.heard(power)).mean(dim=1) / math.log(2)


def _by_slot(values: Tensor, matrices: Tensor) -> Tensor:
    return values @ matrices if matrices.ndim == 3 else (values[:, :, None] @ matrices)[:, :, 0]


def as_tensors(observation: Observation, device: torch.device | str) -> dict[str, Tensor]:
    return {key: torch.as_tensor(value, device=device) for key, value in observation.items()}
