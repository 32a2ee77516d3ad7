"""Stock Stable-Baselines3: one ordinary network learns for all cells. Argument: the steps."""

import sys

from stable_baselines3 import PPO

import agents
import uav_bench

steps = int(sys.argv[1]) if sys.argv[1:] else 2_500_000
envs = agents.make_sb3_env(8, task="qos", track="local")  # 8 networks of 48 cells: 384 envs
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=20,
    batch_size=960,
    n_epochs=3,
    gamma=0.6,  # a TTI's own reward says most about its action
    gae_lambda=0.8,
    learning_rate=lambda left: 3e-3 * left,
    policy_kwargs={"net_arch": [64, 64], "log_std_init": -1.0},
    seed=1000,  # the test episodes have the seeds from 0 on, and training must not meet them
).learn(steps)
mine = uav_bench.evaluate({"mine": model}, task="qos", track="local")["policies"]["mine"]
print(f"score {mine['score']:.1f}, where tuned OLPC has 0 and the expert 100")
