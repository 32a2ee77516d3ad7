"""The rate model in torch, and observations as it needs them.

Powers are [batch, slot, UAV], scaled so that a flat P_max is 1. Gains are SNRs at that power.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from uav_env.arrays import Observation

_NEPERS = 10 * math.log(10)  # per unit of an observed gain


class Links(NamedTuple):
    serving: Tensor  # [batch, 1, UAV]
    cross: Tensor  # [batch, tx, rx], zero on the diagonal

    @classmethod
    def from_snr(cls, snr: Tensor) -> "Links":
        """Split SNRs [batch, tx, rx], whose diagonal is cleared in place."""
        serving = snr.diagonal(dim1=1, dim2=2)[:, None].clone()
        snr.diagonal(dim1=1, dim2=2).zero_()
        return cls(serving, snr)

    @classmethod
    def observed(cls, gain: Tensor) -> "Links":
        """Decode an observation's gains. Gains by segment are averaged over the band."""
        snr = (_NEPERS * gain).exp_()  # the floor, -150 dB, is as good as zero
        return cls.from_snr(snr.mean(dim=3) if snr.ndim == 4 else snr)

    def heard(self, power: Tensor) -> Tensor:
        """Return the interference plus noise."""
        return 1 + power @ self.cross

    def rates(self, power: Tensor) -> Tensor:
        """Return spectral efficiencies [batch, UAV], the mean over slots."""
        return torch.log1p(self.serving * power / self.heard(power)).mean(dim=1) / math.log(2)


def as_tensors(observation: Observation, device: torch.device | str) -> dict[str, Tensor]:
    return {key: torch.as_tensor(value, device=device) for key, value in observation.items()}


def power_of(level: Tensor, mode: str) -> Tensor:
    """Return the power of levels (action + 1) / 2, as `uav_env.actions` maps them."""
    power = level.square().square()
    if mode != "segments":
        return power
    share = power.square()
    return share * (level.shape[1] / share.sum(dim=1, keepdim=True).clamp(min=1))


def as_levels(action: Tensor, rows: int) -> Tensor:
    """Return [batch, slot, UAV] levels from actions, flat or shaped."""
    return (action.reshape(len(action), rows, -1).transpose(1, 2).clamp(-1, 1) + 1) / 2


def as_actions(values: Tensor, mode: str) -> Tensor:
    """Lay out [batch, slot, UAV] values as the env's actions are."""
    return values[:, 0] if mode == "wideband" else values.transpose(1, 2)
