"""The env's model in torch: the action map, the SINR, the rates and the objectives.

Every network and learner calls this copy. `tests/test_one_model.py` holds it equal to the env's.

A slot is a part of an interval that has its own power: a frequency segment, or a TTI. Values by
slot are [batch, slot, link]. Power is scaled so that P_max, spread evenly over the band, is 1 in
every slot, and gains so that the noise is 1. A gain is then the SNR at full power.
"""

import math
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from agents.objectives import Values, smooth_objective
from baselines.model.links import SHANNON
from baselines.model.rates import RateCurve
from uav_env.arrays import NEPERS_PER_DB, Array, Observation
from uav_env.engine.setup import Setup

Tensors = dict[str, Tensor]  # such as a batch of observations


def as_tensors(arrays: dict[str, Array], device: torch.device | str) -> Tensors:
    return {key: torch.as_tensor(value, device=device) for key, value in arrays.items()}


def observed_ratio(level: Tensor) -> Tensor:
    """Return the linear value of an observed gain or power, which is in dB / 100."""
    return (100 * NEPERS_PER_DB * level).exp_()  # the floor, -150 dB, is as good as zero


def observed_se(level: Tensor) -> Tensor:
    """Return the SE so far from its observed value, which is log2(1 + SE) / 4."""
    return torch.exp2(4 * level) - 1


def action_to_level(action: Tensor, rows: int) -> Tensor:
    """Return the levels, (action + 1) / 2, of a batch of the env's actions, flat or shaped."""
    return (action.reshape(len(action), rows, -1).transpose(1, 2).clamp(-1, 1) + 1) / 2


def in_action_order(values: Tensor, mode: str) -> Tensor:
    """Return values [batch, slot, row] with the axes of the env's actions."""
    return values[:, 0] if mode == "wideband" else values.transpose(1, 2)


def level_to_power(level: Tensor, mode: str) -> Tensor:
    """Return the powers of levels u: u⁴ over the band, or u⁸ on a segment, within P_max in all."""
    power = level.square().square()
    if mode != "segments":
        return power
    share = power.square()
    return share * (level.shape[1] / share.sum(dim=1, keepdim=True).clamp(min=1))


class Reception(NamedTuple):
    """What each link's receiver gets in each slot."""

    sinr: Tensor
    total: Tensor  # signal, interference and noise together


class Gains(NamedTuple):
    """The gains of a batch of networks."""

    serving: Tensor  # [batch, 1 or slot, link]
    cross: Tensor  # [batch, tx, rx] or [batch, slot, tx, rx], zero on the diagonal

    @classmethod
    def from_snr(cls, snr: Tensor) -> "Gains":
        """Split SNRs that have the shape of `cross`. Their diagonal is cleared in place."""
        diagonal = snr.diagonal(dim1=-2, dim2=-1)
        serving = diagonal.clone().reshape(len(snr), -1, snr.shape[-1])
        diagonal.zero_()
        return cls(serving, snr)

    def receive(self, power: Tensor) -> Reception:
        """Return SINR_i = g_ii p_i / (1 + Σ_j g_ji p_j), where j runs over the other links."""
        signal, unwanted = self.serving * power, 1 + _product_by_slot(power, self.cross)
        return Reception(signal / unwanted, unwanted + signal)

    def benefit_and_cost(self, weight: Tensor, reception: Reception) -> tuple[Tensor, Tensor]:
        """Return the two parts of the derivative of Σ weight × ln(1 + SINR) by each power.

        The benefit is what the power's own link gains. The cost is what the other links lose.
        """
        worth = weight / reception.total
        return worth * self.serving, _product_by_slot(worth * reception.sinr, self.cross.mT)


def _product_by_slot(values: Tensor, matrices: Tensor) -> Tensor:
    return values @ matrices if matrices.ndim == 3 else (values[:, :, None] @ matrices)[:, :, 0]


def slot_nats(sinr: Tensor) -> Tensor:
    """Return each slot's Shannon rate, ln(1 + SINR), in nats."""
    return torch.log1p(sinr)


def spectral_efficiency(sinr: Tensor, curve: RateCurve = SHANNON) -> Tensor:
    """Return each link's bit/s/Hz, [batch, link]: the mean of the rate curve over the slots."""
    useful = (sinr / curve.gap).clamp(max=curve.ceiling)
    return curve.slope / math.log(2) * slot_nats(useful).mean(dim=1)


def objective_value(
    rate: Tensor, seen: Observation, setup: Setup, softness: Values = 0.0, quiet_se: Values = 1.0
) -> Tensor:
    """Return the objective, [batch], of the rates [batch, row] with which an interval ends.

    `seen` is an observation of that interval. With no `softness`, the value is the env's return for
    it, except that `delay` has a stand-in. `agents.objectives` has the formulas.
    """
    dtype = torch.float32 if rate.device.type == "mps" else torch.float64  # Apple's has no doubles
    convert = partial(torch.as_tensor, dtype=dtype, device=rate.device)
    objective = smooth_objective(setup)(seen, setup, softness, quiet_se, torch, convert)
    return objective.by_row(rate.to(dtype)).sum(dim=-1)
