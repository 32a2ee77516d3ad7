"""The cost of `agents.TorchModel`'s sampler, beside the learning that it feeds."""

from collections.abc import Iterator
from functools import partial

import torch

from agents.differentiable import Batch, TorchModel
from benchmarks.measuring import Figure, against, median_seconds
from examples.graph_network import BATCH, GraphNetwork

LARGE_BATCH = 64


def torch_model() -> Iterator[Figure]:
    """Sampling networks of `qos`, against a pass of examples/graph_network.py over them."""
    torch.set_num_threads(1)
    model, network = TorchModel(task="qos"), GraphNetwork()

    def learn(batch: Batch) -> None:
        model.value(batch, network(batch.observation)).mean().backward()

    for size in (BATCH, LARGE_BATCH):
        sample = partial(model.sample, size)
        sample_s, learn_s = median_seconds(sample, partial(learn, sample()), rounds=15)
        name = f"TorchModel.sample({size}), in forward and backward passes"
        yield Figure(name, sample_s / learn_s, "×", at_most=1, detail=against(sample_s, learn_s))
