"""The layered network in torch, for any number of UAVs and slots.

It refines a proposal over a few rounds. In each, a layer shared by the UAVs looks at the rates
that the proposal would give on the observed gains, and sets how much each UAV matters. A layer
shared by UAVs and slots then moves each power, knowing what it earns and what its interference
costs. All outputs start at zero: an untrained network knows nothing of power control.

Features are laid out [feature, batch, slot, UAV], so that a layer is one matrix product.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from agents.layered import HIGHEST_LOGIT, JUDGED, LOWEST_LOGIT, MEMORY, OBSERVED, SLOT_FEATURES
from agents.layered.compiled import CompiledNetwork
from agents.layers import first_logits
from agents.settings import Architecture
from agents.tensors import Links, Shared, bounded

_NEPERS = 10 * math.log(10)  # per unit of an observed gain or power


class View(NamedTuple):
    """An observation, decoded. Per-UAV values are [batch, 1, UAV]."""

    links: Links
    active: Tensor
    earned: Tensor  # SE so far, averaged over the whole interval
    remaining: Tensor  # share of the interval
    features: Tensor


def view_of(observation: dict[str, Tensor]) -> View:
    snr = (_NEPERS * observation["gain"]).exp_()  # the floor, -150 dB, is as good as zero
    links = links_of(snr, observation)
    own = {key: observation[key][:, None] for key in observation if key != "gain"}
    earned, elapsed = torch.exp2(4 * own["rate"]) - 1, own["tti"].expand_as(own["rate"])
    features = [
        torch.log1p(links.serving) / 3 - 2,
        torch.log(earned + 0.1) / 2,
        elapsed * torch.log(earned / (elapsed + 1e-6) + 0.01),
        2 * elapsed - 1,
        4 * own["queue"] - 1,
        own["bits_left"],
        own["waiting"],
    ]
    return View(links, own["active"], earned, 1 - own["tti"], torch.stack(features))


def links_of(snr: Tensor, observation: dict[str, Tensor]) -> Links:
    """Average SNRs [batch, tx, rx, ...] over the band. Ground users' interference is noise."""
    snr = snr.mean(dim=3) if snr.ndim == 4 else snr
    if "ground" in observation:
        power = observation["ground"] * torch.exp(_NEPERS * observation["last_power"])
        snr = snr / (1 + power[:, None] @ snr)
    return Links.from_snr(snr)


def set_powers(level: Tensor, mode: str) -> Tensor:
    """Return the powers of levels, as `uav_env.actions` maps them. A flat P_max is 1."""
    power = level.square().square()
    if mode != "segments":
        return power
    share = power.square()
    return share * (level.shape[1] / share.sum(dim=1, keepdim=True).clamp(min=1))


class Trial(NamedTuple):
    """What a proposal would give on the observed gains."""

    sinr: Tensor
    total: Tensor  # signal, interference and noise
    nats: Tensor  # by slot
    mean_nats: Tensor
    judged: Tensor  # features per UAV


def try_out(view: View, level: Tensor, power: Tensor, qos: float) -> Trial:
    heard, signal = view.links.heard(power), view.links.serving * power
    sinr = signal / heard
    nats = torch.log1p(sinr)
    mean_nats = nats.mean(dim=1, keepdim=True)
    log_rate = torch.log(view.earned + view.remaining / math.log(2) * mean_nats + 0.01)
    # How far each UAV is from the worst few, and from the floor.
    worst = torch.softmax(100 * view.active - 4 * log_rate, dim=2)
    lead = log_rate - (worst * log_rate).sum(dim=2, keepdim=True)
    margin = log_rate - math.log(qos + 0.01)
    steep = torch.tanh(4 * torch.stack([lead, margin]))
    plain = torch.stack([log_rate, torch.log(mean_nats + 0.1), level.amax(dim=1, keepdim=True)])
    return Trial(sinr, heard + signal, nats, mean_nats, torch.cat([steep, plain]))


class Round(nn.Module):
    """One round's weights."""

    def __init__(self, width: int) -> None:
        super().__init__()
        inputs = OBSERVED + JUDGED + MEMORY
        self.per_uav = Shared(inputs, 2 * width)
        self.remember = Shared(2 * width, MEMORY).zeroed()
        self.remember_directly = Shared(inputs, MEMORY).zeroed()
        self.context = Shared(2 * width, width)
        self.per_slot = Shared(SLOT_FEATURES, width)
        self.move = Shared(width, 1).zeroed()
        self.follow = nn.Parameter(torch.zeros(()))


def remember(layers: Round, view: View, trial: Trial, memory: Tensor) -> tuple[Tensor, Tensor]:
    """Return each UAV's new memory, and the context that it gives its slots."""
    seen = torch.cat([view.features, trial.judged, memory])
    hidden = layers.per_uav.rectified(seen)
    return memory + layers.remember(hidden) + layers.remember_directly(seen), layers.context(hidden)


def weigh(view: View, trial: Trial, log_weight: Tensor) -> Tensor:
    """Return the balance: the log of what a power earns, over what its interference costs."""
    worth = torch.exp(log_weight.clamp(-10, 10)) / trial.total
    earns = worth * view.links.serving + 1e-9
    costs = view.links.harm(worth * trial.sinr) + 1e-9
    return torch.log(earns / costs).clamp(-6, 6)


def move(layers: Round, features: list[Tensor], balance: Tensor, context: Tensor) -> Tensor:
    """Return the change in the logits."""
    by_slot = layers.per_slot(torch.stack([*features, balance / 2, torch.tanh(balance)]))
    return layers.move((by_slot + context).relu_()).squeeze(0) + layers.follow * balance


def refine(rounds: list[Round], view: View, logit: Tensor, mode: str, qos: float) -> Tensor:
    moved, memory = torch.zeros_like(logit), logit.new_zeros(MEMORY, *view.active.shape)
    for layers in rounds:
        level = torch.sigmoid(logit)
        power = set_powers(level * view.active, mode)
        trial = try_out(view, level, power, qos)
        memory, context = remember(layers, view, trial, memory)
        balance = weigh(view, trial, memory[0])
        features = [logit / 4, level, trial.nats / 2, trial.nats - trial.mean_nats, moved]
        moved = move(layers, features, balance, context)
        logit = bounded(logit + moved, LOWEST_LOGIT, HIGHEST_LOGIT)
    return logit


class LayeredNetwork(nn.Module):
    """Maps observations to logits [batch, slot, UAV]. The action is tanh(logit / 2)."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.rounds: Any = nn.ModuleList(
            Round(architecture.width) for _ in range(architecture.rounds)
        )

    def forward(self, view: View, slots: int, qos: float) -> Tensor:
        batch, _, rows = view.active.shape
        logit = view.active.new_tensor(first_logits(slots, rows)).expand(batch, -1, -1)
        return refine(self.rounds, view, logit, self.architecture.action, qos)

    def compiled(self) -> CompiledNetwork:
        """Return a copy that acts quickly on one network, and does not learn."""
        weights = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        return CompiledNetwork(self.architecture, weights)


class ValueNetwork(nn.Module):
    """The value of a state with some power levels: a sum of one term per UAV."""

    def __init__(self, mode: str, width: int = 32) -> None:
        super().__init__()
        self.mode = mode
        self.first, self.second = Shared(OBSERVED + JUDGED, width), Shared(width, width)
        self.term = Shared(width, 1).zeroed()

    def forward(self, view: View, level: Tensor, qos: float) -> Tensor:
        trial = try_out(view, level, set_powers(level * view.active, self.mode), qos)
        seen = torch.cat([view.features, trial.judged])
        terms = self.term(self.second.rectified(self.first.rectified(seen))).squeeze(0)
        return (terms * view.active).sum(dim=2) / math.sqrt(view.active.shape[2])
