"""Train Stable-Baselines3's own PPO and network: python -m benchmarks.stock_ppo TASK SEED

It writes runs/TASK/stockSEED.zip. Nothing is tuned, but it gets the easier action: one power a UAV.
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import agents
from uav_env.seeds import episode_seed

STEPS, ENVS = 120_000, 8


def main() -> None:
    task, seed = sys.argv[1], int(sys.argv[2])
    torch.set_num_threads(1)
    envs = agents.make_sb3_env(ENVS, task=task, action="wideband")
    # Not PPO's `seed=`: that also seeds the envs, and a small seed draws test episodes.
    set_random_seed(seed)
    # Its rollouts are as long as by default with one env.
    model = PPO("MultiInputPolicy", envs, n_steps=2048 // ENVS)
    envs.seed(episode_seed("training", seed, 0))
    model.learn(STEPS).save(f"runs/{task}/stock{seed}.zip")


if __name__ == "__main__":
    main()
