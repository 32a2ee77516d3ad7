"""Train Stable-Baselines3's own PPO and network: python -m benchmarks.stock_ppo TASK SEED"""

from typing import Any

import torch
import tyro
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import agents
from uav_env.seeds import episode_seed

STEPS = 120_000
TUNED_ENVS, UNTUNED_ENVS = 32, 8
TUNED: dict[str, Any] = {  # on `small`; docs/training.md has the search
    "n_steps": 16,
    "batch_size": 128,
    "n_epochs": 1,
    "gamma": 0.5,
    "gae_lambda": 0.5,
    "learning_rate": 1e-3,
    "policy_kwargs": {"log_std_init": -1},
}


def main(task: str, seed: int, /, tuned: bool = True) -> None:
    """Train one model, and write it to runs/TASK/stockSEED.zip, or untunedSEED.zip.

    Args:
        task: The task to learn.
        seed: The seed of training.
        tuned: Otherwise it takes the library's defaults, and one power for each UAV.
    """
    torch.set_num_threads(1)
    # Not PPO's `seed=`: that also seeds the envs, and a small seed draws test episodes.
    set_random_seed(seed)
    if tuned:
        envs = agents.make_sb3_env(TUNED_ENVS, task=task, flat=True)
        model = PPO("MlpPolicy", envs, **TUNED)
    else:
        envs = agents.make_sb3_env(UNTUNED_ENVS, task=task, action="wideband")
        # Its rollouts are as long as by default with one env.
        model = PPO("MultiInputPolicy", envs, n_steps=2048 // UNTUNED_ENVS)
    envs.seed(episode_seed("training", seed, 0))
    model.learn(STEPS).save(f"runs/{task}/{'stock' if tuned else 'untuned'}{seed}.zip")


if __name__ == "__main__":
    tyro.cli(main)
