"""A graph network learns `qos` from the gradient of the return: python graph_network.py [STEPS]

A node is one UAV on one sub-band. It exchanges messages with the other UAVs on that sub-band, along
edges that are weighted by the gains. docs/torch-model.md explains it.
"""

import sys

import torch
from torch import Tensor, nn

import agents
import uav_bench

SUB_BANDS, SEGMENTS = 5, 20
LAYERS, WIDTH, MESSAGE_SIZE = 8, 24, 4
STEPS, BATCH, LEARNING_RATE = 4000, 4, 5e-3


class Layer(nn.Module):
    """One round of messages. States are [..., UAV, sub-band, WIDTH]."""

    def __init__(self) -> None:
        super().__init__()
        self.send = nn.Linear(WIDTH, 2 * MESSAGE_SIZE)
        self.mix = nn.Linear(WIDTH + 2 * MESSAGE_SIZE, WIDTH)
        self.pool, self.update = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)

    def forward(self, state: Tensor, edges: Tensor) -> Tensor:
        # One message goes to the UAVs that this one disturbs, and one to those that disturb it.
        messages = torch.sigmoid(3 * self.send(state) - 2).chunk(2, dim=-1)
        inputs = [state]
        for weights, message in zip((edges.mT, edges), messages, strict=True):
            received = (weights @ message.flatten(-2)).view_as(message)
            inputs.append(received.log1p() / 2)  # gains span many decades
        hidden = self.mix(torch.cat(inputs, dim=-1)).relu()
        hidden = hidden + self.pool(hidden.mean(dim=-2, keepdim=True))  # the UAV's other sub-bands
        return state + self.update(hidden.relu())


class GraphNetwork(nn.Module):
    """From the env's observations to its actions, for any number of cells."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(2, WIDTH)
        self.layers = nn.ModuleList(Layer() for _ in range(LAYERS))
        self.read = nn.Linear(WIDTH, 1)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        gain, active = observation["gain"], observation["active"]  # gains are in dB / 100
        others = 1 - torch.eye(gain.shape[-1], device=gain.device)
        edges = 10 ** (10 * gain) * others * active[..., :, None] * active[..., None, :]
        own = 5 * gain.diagonal(dim1=-2, dim2=-1) * active
        own = own[..., None].expand(*active.shape, SUB_BANDS)
        # The sub-bands look alike. Without a random feature, they would all get the same power.
        state = self.embed(torch.stack([own, torch.randn_like(own)], dim=-1))
        for layer in self.layers:
            state = layer(state, edges)
        action = torch.tanh(self.read(state)[..., 0] / 4 + 0.2)  # it starts below the power limit
        return action.repeat_interleave(SEGMENTS // SUB_BANDS, dim=-1)


def train(steps: int) -> GraphNetwork:
    model, network = agents.TorchModel(task="qos"), GraphNetwork()
    optimizer = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)
    up_then_down = {"pct_start": 0.1, "anneal_strategy": "linear", "cycle_momentum": False}
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, steps, **up_then_down)
    for step in range(steps):
        batch = model.sample(BATCH, seed=step)
        value = model.value(batch, network(batch.observation))
        optimizer.zero_grad()
        (-value.mean()).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        optimizer.step()
        schedule.step()
    return network


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)  # the tensors are small
    network = train(int(sys.argv[1]) if len(sys.argv) > 1 else STEPS)
    mine = uav_bench.evaluate({"mine": network}, task="qos")["policies"]["mine"]
    print(f"score {mine['score']:.1f}, where tuned OLPC has 0 and the expert 100")
