"""The per-cell networks in torch."""

import torch
from torch import Tensor, nn

from agents.cells.blending import blended
from agents.cells.water_filling import WaterFilling, layer_shapes
from agents.torch_layers import hidden_layers
from uav_env.cells.track import Track

QUIET_START = 0.1  # scales the first weights of an output layer, so that it starts near zero
NEVER = -20.0  # the logit of a share that is as good as zero


class Mlp(nn.Module):
    """A multilayer perceptron with two hidden layers. It knows nothing of radio."""

    def __init__(self, track: Track, width: int) -> None:
        super().__init__()
        self.body = hidden_layers(track.size, width)
        self.head = _quiet(nn.Linear(width, track.rows * track.sub_bands))
        self.keep = _quiet(nn.Linear(width, track.rows * track.sub_bands))
        self._track = track

    def never_keep(self) -> None:
        """Make the action the target alone, for good."""
        self.keep.requires_grad_(False)
        self.keep.weight.zero_()
        self.keep.bias.fill_(NEVER)

    def forward(self, observations: Tensor) -> Tensor:
        """Return PPO's mean action. SAC squashes its actions, so it takes the `head` alone."""
        hidden = self.body(observations)
        return blended(self.head(hidden), self.keep(hidden), observations, self._track, torch)


class WaterFillingNetwork(nn.ModuleDict):
    """The layers of `water_filling.WaterFilling`."""

    def __init__(self, track: Track, width: int) -> None:
        shapes = layer_shapes(width, listens=track.neighbours > 0)
        layers = {name: nn.Linear(*shape) for name, shape in shapes.items()}
        super().__init__(layers)
        for name in "output", "shortcut":
            _quiet(layers[name])
        self.forward_pass = WaterFilling({**self, "relu": torch.relu_}, track, torch)


def _quiet(layer: nn.Linear) -> nn.Linear:
    with torch.no_grad():
        for parameter in layer.parameters():
            parameter.mul_(QUIET_START)
    return layer
