"""One network for any number of UAVs and slots.

It refines a proposal over a few rounds. In each, a layer shared by the UAVs looks at the rates
that the proposal would give on the observed gains, and sets how much each UAV matters. A layer
shared by UAVs and slots then moves each power, knowing what it earns and what its interference
costs. All outputs start at zero: an untrained network knows nothing of power control.

Features are laid out [feature, batch, slot, UAV], so that a layer is one matrix product.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from agents.inference import CompiledNetwork, first_logits
from agents.radio import Links, power_of
from agents.settings import JUDGED, MEMORY, OBSERVED, SLOT_FEATURES, Architecture


class View(NamedTuple):
    """An observation, decoded. Per-UAV values are [batch, 1, UAV]."""

    links: Links
    active: Tensor
    earned: Tensor  # SE so far, averaged over the whole interval
    remaining: Tensor  # share of the interval
    features: Tensor

    @classmethod
    def of(cls, observation: dict[str, Tensor]) -> "View":
        links = Links.observed(observation["gain"])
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
        return cls(links, own["active"], earned, 1 - own["tti"], torch.stack(features))


class Shared(nn.Linear):
    """A linear layer over the first axis."""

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


class Trial(NamedTuple):
    """What a proposal would give on the observed gains."""

    sinr: Tensor
    total: Tensor  # signal, interference and noise
    nats: Tensor  # by slot
    mean_nats: Tensor
    features: Tensor  # per UAV


def try_out(view: View, level: Tensor, mode: str, qos: float) -> Trial:
    power = power_of(level * view.active, mode)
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

    def forward(
        self, view: View, trial: Trial, logit: Tensor, level: Tensor, moved: Tensor, memory: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the change in the logits, and the new memory."""
        seen = torch.cat([view.features, trial.features, memory])
        hidden = self.per_uav.rectified(seen)
        memory = memory + self.remember(hidden) + self.remember_directly(seen)
        worth = torch.exp(memory[0].clamp(-10, 10)) / trial.total
        earns = worth * view.links.serving + 1e-9
        costs = (worth * trial.sinr) @ view.links.cross.transpose(1, 2) + 1e-9
        balance = torch.log(earns / costs).clamp(-6, 6)
        features = [logit / 4, level, trial.nats / 2, trial.nats - trial.mean_nats, moved]
        hidden_by_slot = self.per_slot(torch.stack([*features, balance / 2, torch.tanh(balance)]))
        hidden_by_slot = (hidden_by_slot + self.context(hidden)).relu_()
        return self.move(hidden_by_slot).squeeze(0) + self.follow * balance, memory


class PowerNetwork(nn.Module):
    """Maps observations to logits [batch, slot, UAV]. The action is tanh(logit / 2)."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.rounds = nn.ModuleList(Round(architecture.width) for _ in range(architecture.rounds))

    def forward(self, view: View, slots: int, qos: float) -> Tensor:
        batch, _, rows = view.active.shape
        logit = view.active.new_tensor(first_logits(slots, rows)).expand(batch, -1, -1)
        moved, memory = torch.zeros_like(logit), logit.new_zeros(MEMORY, batch, 1, rows)
        for step in self.rounds:
            level = torch.sigmoid(logit)
            trial = try_out(view, level, self.architecture.action, qos)
            moved, memory = step(view, trial, logit, level, moved, memory)
            logit = (logit + moved).clamp(-5, 8)
        return logit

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
        seen = torch.cat([view.features, try_out(view, level, self.mode, qos).features])
        terms = self.term(self.second.rectified(self.first.rectified(seen))).squeeze(0)
        return (terms * view.active).sum(dim=2) / math.sqrt(view.active.shape[2])
