"""PPO's rollouts, where a network is shared by cells or UAVs that are often idle."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer


class SendersRollouts(RolloutBuffer):
    """Gives only the steps with bits to send, which the observation shows at `active`."""

    def __init__(self, *arguments: Any, active: slice, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._active = active

    def get(self, batch_size: int | None = None) -> Iterator[Any]:  # type: ignore[override]
        next(super().get(1))  # flattens the arrays, the first time
        steps = np.random.default_rng(torch.randint(2**31, ()).item()).permutation(  # type: ignore[arg-type]
            np.flatnonzero(self.observations[:, self._active].any(axis=1))
        )
        if len(steps) < 2:  # an empty network; its advantages cannot be normalised
            steps = np.arange(len(self.observations))
        for batch in np.array_split(steps, max(len(steps) // (batch_size or len(steps)), 1)):
            yield self._get_samples(batch)


def senders_ppo(active: slice, rollout: int, minibatch: int, width: int, **settings: Any) -> PPO:
    """Return a PPO that learns from `SendersRollouts`. `settings` are its other arguments."""
    # PPO warns unless the minibatches divide the rollout, but `SendersRollouts` evens them out.
    settings["batch_size"] = rollout * settings["env"].num_envs
    model = PPO(
        "MlpPolicy",
        n_steps=rollout,
        rollout_buffer_class=SendersRollouts,
        rollout_buffer_kwargs={"active": active},
        policy_kwargs={"net_arch": [width, width]},
        **settings,
    )
    model.batch_size = minibatch
    return model


def put_networks(model: PPO, body: Any, head: Any, critic: Any) -> torch.optim.Optimizer:
    """Put these in place of the model's own networks. Return the optimizer that trains them."""
    policy = model.policy
    policy.mlp_extractor.policy_net, policy.action_net = body, head
    policy.mlp_extractor.value_net = critic
    policy.optimizer = torch.optim.Adam(policy.parameters(), eps=1e-5, fused=True)
    return policy.optimizer
