"""The recurrent network in torch, for any number of links and slots.

In a round, a layer shared by the links looks at the rates that the plan would give on the observed
gains, and sets how much each link matters. Each log power then moves toward the balance of what it
earns and what it costs, at a pace and with a momentum set by a layer shared by links and slots.
So the direction is built in: untrained, all links matter alike, and the plan climbs the sum rate.

Features are laid out [feature, batch, slot, link], so that a layer is one matrix product.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softsign

from agents.recurrent import (
    FIRST_PACE,
    LARGEST_MEMORY,
    LONGEST_MOVE,
    LOWEST_LOG_POWER,
    SEEN,
    SLOT_FEATURES,
    WIDER,
)
from agents.recurrent.compiled import CompiledNetwork
from agents.recurrent.track import State, View
from agents.settings import Architecture
from agents.tensors import Links, Shared


class Trial(NamedTuple):
    """What a plan would give on the observed gains."""

    power: Tensor
    sinr: Tensor
    total: Tensor  # signal, interference and noise
    nats: Tensor
    spent: Tensor  # share of P_max


class RecurrentNetwork(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture, width = architecture, architecture.width
        self.per_link = Shared(SEEN, WIDER * width)
        self.remember = Shared(WIDER * width, 2).zeroed()
        self.remember_directly = Shared(SEEN, 2).zeroed()
        self.context = Shared(WIDER * width, width)
        self.per_slot = Shared(SLOT_FEATURES, width)
        self.move = Shared(width, 2).zeroed()

    def forward(self, view: View, state: State, rounds: int) -> State:
        """Return the state after the last `rounds` of a decision."""
        return refine(self, view, state, rounds)

    def compiled(self) -> CompiledNetwork:
        """Return a copy that acts quickly on one network, and does not learn."""
        weights = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        return CompiledNetwork(self.architecture, weights)


def try_out(view: View, links: Links, log_power: Tensor) -> Trial:
    power = torch.addcmul(view.ground_power, log_power.exp(), view.active)
    heard, signal = links.heard(power), links.serving * power
    sinr = signal / heard
    # Near the rate model's ceiling, more SINR earns ever less, as if the receiver heard more.
    ceiling = view.limits[..., 3:]
    total = (heard + signal) * (1 + 6 * (sinr / ceiling - 0.6).clamp(0, 10).square())
    nats = torch.log1p(sinr.clamp(max=ceiling))
    return Trial(power, sinr, total, nats, power.mean(dim=1, keepdim=True))


def judge(view: View, trial: Trial, rounds_left: int) -> Tensor:
    """Return each link's features from a trial."""
    remaining, qos, budget, _ = view.limits.split(1, dim=2)
    se = trial.nats.mean(dim=1, keepdim=True) / math.log(2)
    rate = view.earned + view.scale * se
    log_rate = torch.log(rate + 0.01)
    cell_se = torch.zeros_like(se).scatter_add(2, view.head, se).gather(2, view.head)
    # How far a UAV is from the worst few and from the floor, and the ground from its budget.
    worst = torch.softmax(1e4 * (view.active - 1) - 4 / remaining * log_rate, dim=2)
    lead = log_rate - (worst * log_rate).sum(dim=2, keepdim=True)
    cost = 1 - (view.ground_share * rate).sum(dim=2, keepdim=True)
    excess = view.ground_share.sign() * (cost - budget) / (budget + 0.01)
    gaps = softsign(torch.stack([excess, lead, log_rate - torch.log(qos + 0.01)]) * 3 / remaining)
    logs = torch.stack([se + 0.1, cell_se + 0.1, trial.spent + 1e-6]).log()
    ending = torch.full_like(se, 4 / (4 + rounds_left))
    plain = torch.stack([log_rate, logs[0], logs[1], logs[2] / 4, trial.spent, ending])
    return torch.cat([gaps[:1], torch.cat([gaps[1:], plain]) * view.active])


def remember(
    layers: RecurrentNetwork, view: View, judged: Tensor, memory: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Return each link's new memory, its log weight, and the context that it gives its slots."""
    seen = torch.cat([view.features, judged, 2 * softsign(memory / 2)[None]])
    hidden = layers.per_link.rectified(seen)
    now, lasting = layers.remember(hidden) + 2 * layers.remember_directly(seen)
    # Only ratios of weights count, so the UAVs' memories are kept around zero.
    memory = memory + lasting / 4
    mean = (memory * view.active).sum(2, keepdim=True) / view.active.sum(2, keepdim=True).clamp(1)
    memory = (memory - mean).clamp(-LARGEST_MEMORY, LARGEST_MEMORY)
    return memory, now + memory, layers.context(hidden)


def weigh(view: View, links: Links, trial: Trial, log_weight: Tensor) -> Tensor:
    """Return the balance: the log of what a power earns, over what it costs.

    It costs its interference, and near the limit, what it would earn in the UAV's other slots.
    """
    live = view.active + view.ground_share.sign()
    worth = torch.softmax(log_weight + 1e4 * (live - 1), dim=2) / trial.total
    earns, costs = worth * links.serving + 1e-12, links.harm(worth * trial.sinr) + 1e-12
    price = (trial.power * (earns - costs)).mean(dim=1, keepdim=True).relu() * trial.spent
    return torch.log(earns / (costs + price)).clamp(-6, 6)


def move(
    layers: RecurrentNetwork, state: State, trial: Trial, balance: Tensor, context: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the new log powers, scaled to the limit on their sum, and the change asked for."""
    halved = torch.stack([state.log_power / 2 + 2, trial.nats, state.moved, balance]) / 2
    features = torch.cat([halved, torch.tanh(2 * balance)[None]])
    hidden = (layers.per_slot(features) + context).relu_()
    # A move that is free to go against the balance learns to level the slots, or to read the
    # weights upside down, and then finds no way on.
    pace, momentum = softsign(2 * layers.move(hidden))
    moved = FIRST_PACE * (1 + pace) ** 3 * softsign(balance) + momentum * state.moved
    moved = moved.clamp(-LONGEST_MOVE, LONGEST_MOVE)
    log_power = (state.log_power + moved).clamp(min=LOWEST_LOG_POWER)
    return log_power - log_power.exp().mean(dim=1, keepdim=True).clamp(min=1).log(), moved


def refine(layers: RecurrentNetwork, view: View, state: State, rounds: int) -> State:
    links = Links(view.serving, view.cross.squeeze(1))
    for rounds_left in reversed(range(rounds)):
        trial = try_out(view, links, state.log_power)
        judged = judge(view, trial, rounds_left)
        memory, log_weight, context = remember(layers, view, judged, state.memory)
        balance = weigh(view, links, trial, log_weight)
        state = State(*move(layers, state, trial, balance, context), memory)
    return state
