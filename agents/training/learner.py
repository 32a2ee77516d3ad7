"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor, nn

from agents.policy import as_policy
from agents.runs import under
from agents.settings import Training
from baselines.rollout import Predictor
from uav_env.arrays import Array
from uav_env.engine.setup import Setup
from uav_env.vector import UAVUplinkVectorEnv

Options = dict[str, Any]  # of the env
ADAM_BETAS, MAX_GRADIENT_NORM = (0.9, 0.99), 0.3


class Learner(ABC):
    """One algorithm at work on one network.

    A subclass is made as `Kind(network, training, env_options, env_seed)`, and must draw all its
    episodes from `env_seed` on. `modules` and `optimizers` hold what a checkpoint must keep.
    """

    modules: nn.Module
    optimizers: list[torch.optim.Optimizer]

    def __init__(self, network: Any, training: Training) -> None:
        self.network, self.training = network, training
        self.device = next(network.parameters()).device

    @abstractmethod
    def advance(self, learning_rate: float, progress: float) -> int:
        """Train for a moment, and return the env steps taken. `progress` goes from 0 to 1."""

    def policy(self, setup: Setup) -> Predictor:
        """Return the agent as it is now, without exploration."""
        return as_policy(self.network.compiled(), setup.options.step, setup)

    def normalisation(self) -> dict[str, float]:
        """Return the running statistics of the rewards, if any. Observations have fixed scales."""
        return {}

    def experience(self) -> dict[str, Tensor]:
        """Return what an unfinished run's checkpoint must keep beside `tensors`."""
        return {}

    def tensors(self) -> dict[str, Tensor]:
        """Return the weights and the optimizers' states, by their keys in a checkpoint."""
        tensors = {f"module/{name}": value for name, value in self.modules.state_dict().items()}
        for number, optimizer in enumerate(self.optimizers):
            for index, state in optimizer.state_dict()["state"].items():
                tensors |= {f"optimizer{number}/{index}/{key}": v for key, v in state.items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor], normalisation: dict[str, float]) -> None:
        """Carry on from what `tensors`, `experience` and `normalisation` returned."""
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

    def __init__(self, network: Any, training: Training, env: Options, env_seed: int) -> None:
        super().__init__(network, training)
        self._env = self._make_env(env)
        self._observation, _ = self._env.reset(seed=env_seed)
        self.modules = network
        self.optimizers = [torch.optim.Adam(network.parameters(), betas=ADAM_BETAS, fused=True)]

    def _make_env(self, env: Options) -> UAVUplinkVectorEnv:
        return UAVUplinkVectorEnv(self.batch, AutoresetMode.SAME_STEP, **env)

    def true_snr(self) -> Array:
        """Return the true SNRs [env, tx, rx, segment], for a loss that knows them."""
        scenario, gains = self._env.setup.scenario, self._env.simulation.true_gains
        scale = np.float32(scenario.p_max_mw / scenario.radio.noise_mw)
        return scale * np.stack([gains(index) for index in range(self.batch)])

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        """Take one step of Adam, unless the gradient is not finite."""
        (optimizer,) = self.optimizers
        optimizer.param_groups[0]["lr"] = learning_rate
        optimizer.zero_grad()
        loss.backward()
        if nn.utils.clip_grad_norm_(self.network.parameters(), MAX_GRADIENT_NORM).isfinite():
            optimizer.step()
