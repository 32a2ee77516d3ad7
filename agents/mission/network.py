"""The mission agent's network in torch. It knows nothing of radio or of flight."""

from typing import Any

import torch
from torch import Tensor, nn

from agents.mission.frame import CHOICES, INPUTS, LOOKS, SQUARES_A_SIDE
from agents.torch_layers import hidden_layers

VALUES_A_SQUARE = 2
QUIET_START = 0.01  # scales the first weights, so that all squares and all choices start alike


class Body(nn.Module):
    """Two hidden layers, on the inputs and on what was learnt of the squares that they name."""

    def __init__(self, width: int, ground: nn.Embedding) -> None:
        super().__init__()
        self.ground = ground
        self.layers: Any = hidden_layers(INPUTS + LOOKS * (VALUES_A_SQUARE - 1), width)

    def fit(self, samples: Tensor) -> None:
        """Standardise the inputs by these."""
        with torch.no_grad():
            self.layers[0].fit(self._looked_up(samples))

    def forward(self, inputs: Tensor) -> Tensor:
        return self.layers(self._looked_up(inputs))

    def _looked_up(self, inputs: Tensor) -> Tensor:
        remembered = self.ground(inputs[:, -LOOKS:].long()).flatten(1)
        return torch.cat([inputs[:, :-LOOKS], remembered], dim=1)


class MissionMlp(nn.Module):
    """A multilayer perceptron. Its head gives the logits of the moves, then those of the powers."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.body = Body(width, nn.Embedding(SQUARES_A_SIDE**2, VALUES_A_SQUARE))
        self.head = nn.Linear(width, sum(CHOICES))
        with torch.no_grad():
            for parameter in self.body.ground.weight, *self.head.parameters():
                parameter.mul_(QUIET_START)
