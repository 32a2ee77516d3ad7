"""Stock Stable-Baselines3: one ordinary network learns to fly every UAV. Argument: the steps."""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import uav_bench

steps = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
envs = VecNormalize(agents.make_sb3_env(32, task="mission"))  # 32 networks of 12 UAVs: 384 envs
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=32,
    batch_size=1024,
    n_epochs=2,
    gamma=0.97,
    gae_lambda=0.8,
    learning_rate=lambda left: 3e-3 * left,
    policy_kwargs={"log_std_init": -1.0},
    seed=1000,  # the test episodes have the seeds from 0 on, and training must not meet them
).learn(steps)
mine = uav_bench.evaluate({"mine": model}, task="mission")["policies"]["mine"]
print(f"{mine['energy_kj']:.1f} kJ a UAV: a score of {mine['score']:.1f}")
