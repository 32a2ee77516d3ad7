"""From nothing to a score: Stable-Baselines3's PPO on `small`. docs/tutorial.md explains it."""

from stable_baselines3 import PPO

import agents
import uav_bench

envs = agents.make_sb3_env(32, task="small")
settings = {"n_steps": 16, "batch_size": 128, "n_epochs": 1, "gamma": 0.5, "gae_lambda": 0.5}
seed = 1000  # the test episodes have the seeds 0 to 99, and training must not meet them
model = PPO(agents.UAVPolicy, envs, learning_rate=5e-3, seed=seed, **settings).learn(20_000)
mine = uav_bench.evaluate({"mine": model}, task="small")["policies"]["mine"]
print(f"score {mine['score']:.1f}, where tuned OLPC has 0 and the expert 100")
