"""The recurrent network in torch. The package's docstring gives the algorithm.

Values by slot are [batch, slot, link], and values by link [batch, 1, link]. Features have one more
axis in front, and are shifted and scaled to lie near [−1, 1].
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import softsign

from agents.recurrent import constants as c
from agents.recurrent.compiled import CompiledRecurrent
from agents.recurrent.plan_state import Iterate, RoundInputs
from agents.settings import Architecture
from agents.torch_layers import Network, SharedLinear
from agents.torch_model import Gains, Reception, slot_nats


class RecurrentNetwork(Network):
    """The two small networks of every round. The layers' names are the keys of stored weights."""

    twin = CompiledRecurrent

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        width, link_width = architecture.width, c.LINK_WIDTH_FACTOR * architecture.width
        # The link network: a hidden layer, two outputs with a skip connection, and the context.
        self.per_link = SharedLinear(c.LINK_INPUTS, link_width)
        self.remember = SharedLinear(link_width, 2).zeroed()
        self.remember_directly = SharedLinear(c.LINK_INPUTS, 2).zeroed()
        self.context = SharedLinear(link_width, width)
        # The slot network: a hidden layer, to which the context is added, and two outputs.
        self.per_slot = SharedLinear(c.SLOT_INPUTS, width)
        self.move = SharedLinear(width, 2).zeroed()

    def forward(self, inputs: RoundInputs, iterate: Iterate, rounds: int) -> Iterate:
        """Return the iterate after the last `rounds` rounds of a decision."""
        gains = Gains(inputs.serving, inputs.cross.squeeze(1))
        for rounds_left in reversed(range(rounds)):
            power, reception, nats = predict_rates(inputs, gains, iterate.log_power)
            features = rate_features(inputs, power, nats, rounds_left)
            weight, memory, context = self.link_weights(inputs, features, iterate.memory)
            log_ratio = log_benefit_ratio(gains, power, reception, weight)
            iterate = Iterate(*self.move_powers(iterate, nats, log_ratio, context), memory)
        return iterate

    def link_weights(
        self, inputs: RoundInputs, features: Tensor, memory: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return each link's weight, its new memory, and the context that it passes to its slots.

        The log weight has two parts, like a PI controller: one for this round alone, and the
        memory, which builds up over the rounds as a Lagrange multiplier does.
        """
        seen = torch.cat([inputs.features, features, 2 * softsign(memory / 2)[None]])
        hidden = self.per_link(seen, relu=True)
        for_now, lasting = self.remember(hidden) + c.SKIP_GAIN * self.remember_directly(seen)
        memory = memory + c.MEMORY_RATE * lasting
        # Only the ratios of the weights count, so the UAVs' memories are centred on zero.
        uavs = inputs.active.sum(dim=2, keepdim=True).clamp(min=1)
        mean = (memory * inputs.active).sum(dim=2, keepdim=True) / uavs
        memory = (memory - mean).clamp(-c.MAX_MEMORY, c.MAX_MEMORY)
        padding = 1 - inputs.active - inputs.ground_share.sign()  # neither a UAV nor a ground user
        weight = torch.softmax(for_now + memory + c.MASKED * padding, dim=2)
        return weight, memory, self.context(hidden)

    def move_powers(
        self, iterate: Iterate, nats: Tensor, log_ratio: Tensor, context: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the new log powers, within the limit on their sum, and the move that was made."""
        # Each slot's features, shifted and scaled to lie near [−1, 1].
        halved = torch.stack([iterate.log_power / 2 + 2, nats, iterate.moved, log_ratio]) / 2
        features = torch.cat([halved, torch.tanh(2 * log_ratio)[None]])
        hidden = (self.per_slot(features) + context).relu_()
        size, momentum = softsign(2 * self.move(hidden))
        # The step size is 1 untrained, and lies in (0, 8). It cannot be negative: a network that
        # may step against the gradient often learns to make all slots equal, and then stalls.
        moved = (1 + size) ** 3 * softsign(log_ratio) + momentum * iterate.moved
        moved = moved.clamp(-c.MAX_MOVE, c.MAX_MOVE)
        log_power = (iterate.log_power + moved).clamp(min=c.MIN_LOG_POWER)
        return log_power - log_power.exp().mean(dim=1, keepdim=True).clamp(min=1).log(), moved


def predict_rates(
    inputs: RoundInputs, gains: Gains, log_power: Tensor
) -> tuple[Tensor, Reception, Tensor]:
    """Return the powers of a plan, what the receivers would get, and each slot's rate in nats."""
    power = torch.addcmul(inputs.ground_power, log_power.exp(), inputs.active)
    sinr, total = gains.receive(power)
    ceiling = inputs.limits[..., c.SINR_CEILING, None]
    # Near the ceiling, more SINR is worth less and less, as if the receiver heard more noise.
    excess = (sinr / ceiling - c.CEILING_ONSET).clamp(0, c.MAX_EXCESS)
    total = total * (1 + c.CEILING_SLOPE * excess.square())
    return power, Reception(sinr, total), slot_nats(sinr.clamp(max=ceiling))


def rate_features(inputs: RoundInputs, power: Tensor, nats: Tensor, rounds_left: int) -> Tensor:
    """Return each link's features from the predicted rates. The first is for ground users."""
    remaining, qos, budget, _ = inputs.limits.split(1, dim=2)
    se, spent = nats.mean(dim=1, keepdim=True) / math.log(2), power.mean(dim=1, keepdim=True)
    cell_se = torch.zeros_like(se).scatter_add(2, inputs.cell, se).gather(2, inputs.cell)
    rate = inputs.earned + inputs.scale * se  # at the end of the interval
    log_rate = torch.log(rate + c.RATE_OFFSET)

    # Three gaps, each squashed into (−1, 1): the ground users' loss against their budget, and a
    # UAV's rate against a soft minimum of all the UAVs' rates, and against the floor.
    ground_loss = 1 - (inputs.ground_share * rate).sum(dim=2, keepdim=True)
    over_budget = inputs.ground_share.sign() * (ground_loss - budget) / (budget + c.BUDGET_OFFSET)
    lowness = c.MASKED * (1 - inputs.active) - c.SOFT_MIN_SHARPNESS / remaining * log_rate
    above_worst = log_rate - (torch.softmax(lowness, dim=2) * log_rate).sum(dim=2, keepdim=True)
    above_floor = log_rate - torch.log(qos + c.RATE_OFFSET)
    gaps = torch.stack([over_budget, above_worst, above_floor])
    gaps = softsign(c.GAP_SHARPNESS / remaining * gaps)
    levels = [
        log_rate,
        torch.log(se + c.SE_OFFSET),
        torch.log(cell_se + c.SE_OFFSET),
        torch.log(spent + c.POWER_OFFSET) / 4,
        spent,
        # This rises to 1 as the rounds run out, so the network can learn to settle.
        torch.full_like(se, c.ENDING_ROUNDS / (c.ENDING_ROUNDS + rounds_left)),
    ]
    return torch.cat([gaps[:1], torch.cat([gaps[1:], torch.stack(levels)]) * inputs.active])


def log_benefit_ratio(gains: Gains, power: Tensor, reception: Reception, weight: Tensor) -> Tensor:
    """Return ln(benefit / cost) for each power. It is positive where more power would pay.

    Near its power limit, a UAV also pays what the power would have earned in its other slots.
    """
    benefit, cost = gains.benefit_and_cost(weight, reception)
    profit = (power * (benefit - cost)).mean(dim=1, keepdim=True).relu()
    price = profit * power.mean(dim=1, keepdim=True)
    ratio = (benefit + c.TINY) / (cost + price + c.TINY)
    return torch.log(ratio).clamp(-c.MAX_LOG_RATIO, c.MAX_LOG_RATIO)
