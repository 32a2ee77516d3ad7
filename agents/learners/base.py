"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any

import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor, nn

from agents.settings import Training
from uav_env.vector import UAVUplinkVectorEnv


class Learner(ABC):
    """`modules` and `optimizers` hold all that a checkpoint must keep."""

    modules: nn.Module
    optimizers: list[torch.optim.Optimizer]

    def __init__(
        self, network: Any, training: Training, env: dict[str, Any], env_seed: int
    ) -> None:
        self.network, self.training = network, training
        self.device = next(network.parameters()).device

    @abstractmethod
    def advance(self, learning_rate: float, progress: float) -> int:
        """Train for a moment, and return the env steps taken."""

    def normalisation(self) -> dict[str, float]:
        """Return the running statistics of the rewards, if any. Observations have fixed scales."""
        return {}

    def set_normalisation(self, values: dict[str, float]) -> None:  # noqa: B027 (optional)
        pass

    def experience(self) -> dict[str, Tensor]:
        """Return what an unfinished run's checkpoint must keep beside `tensors`."""
        return {}

    def tensors(self) -> dict[str, Tensor]:
        tensors = {f"module/{name}": value for name, value in self.modules.state_dict().items()}
        for number, optimizer in enumerate(self.optimizers):
            for index, state in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer{number}/{index}/{key}": v for key, v in state.items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.modules.load_state_dict(under("module/", tensors))
        for number, optimizer in enumerate(self.optimizers):
            state: dict[int, dict[str, Tensor]] = {}
            for name, value in under(f"optimizer{number}/", tensors).items():
                index, key = name.split("/")
                state.setdefault(int(index), {})[key] = value
            optimizer.load_state_dict(optimizer.state_dict() | {"state": state})


class GradientLearner(Learner):
    """Descends a loss of its own, on `batch` envs at a time."""

    batch: int

    def __init__(
        self, network: Any, training: Training, env: dict[str, Any], env_seed: int
    ) -> None:
        super().__init__(network, training, env, env_seed)
        self._env = UAVUplinkVectorEnv(self.batch, AutoresetMode.SAME_STEP, **env)
        self._observation, _ = self._env.reset(seed=env_seed)
        self.modules = network
        self.optimizers = [torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)]

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        (optimizer,) = self.optimizers
        optimizer.param_groups[0]["lr"] = learning_rate
        optimizer.zero_grad()
        loss.backward()
        if nn.utils.clip_grad_norm_(self.network.parameters(), 0.3).isfinite():
            optimizer.step()


def under(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {name.removeprefix(prefix): v for name, v in tensors.items() if name.startswith(prefix)}
