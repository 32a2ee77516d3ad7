"""Play the same episode with open-loop power control, and with the paper's best algorithm."""

import gymnasium as gym
import numpy as np

import baselines

env = gym.make("uav_env:UAVUplink-v0")
for name in ("olpc", "td_maxsum_qos"):
    policy = baselines.make_policy(name, env)
    observation, info = env.reset(seed=0)
    se, over = [], False
    while not over:
        action, _ = policy.predict(observation)
        observation, reward, terminated, truncated, info = env.step(action)
        se.append(info["se"][info["active"]])  # each UAV's spectral efficiency in this step
        over = terminated or truncated
    per_uav = np.mean(se, axis=0)
    print(f"{name}: worst UAV {per_uav.min():.2f}, mean {per_uav.mean():.2f} bit/s/Hz")
