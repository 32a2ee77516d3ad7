"""What users stored with each release: the commands that wrote it, and what opening it gives."""

import gymnasium as gym
import numpy as np

import agents
import uav_env

NETWORK = ["--sites", 2, "--set", "radio.segments=4", "radio.ttis_per_interval=4"]
STEPS = 2560
TRAIN = [*NETWORK, "--steps", STEPS, "--width", 4, "--rounds", 2, "--out", "run"]
EVALUATE = [*NETWORK, "--policy", "clpc", "--episodes", 2, "--jobs", 1, "--out", "results"]
TASK_STEPS = 2560
TRAIN_TASK = ["--task", "small", "--steps", TASK_STEPS, "--rounds", 4, "--out", "task_run"]
SUITE = ["--suite", "--policy", "random", "--jobs", 1, "--out", "suite"]
DATASET = "uav/kept-v0"
EXPORTS = [f"gains.{suffix}" for suffix in ("npy", "npz", "mat", "h5", "csv", "tsv", "xlsx")]
SCENARIO = """\
format = 1
preset = "rural"

[uav]
height_m = [50, 150]

[knowledge]
error_db = 4
"""


def agents_actions(folder):
    env = gym.make(uav_env.ENV_ID, action="wideband", sites=3)
    return agents.load_agent(str(folder), env).predict(env.reset(seed=1)[0])[0]


def task_agents_actions(folder):
    env = gym.make(uav_env.ENV_ID, task="small", observe="segments")
    return agents.load_agent(str(folder), env).predict(env.reset(seed=1)[0])[0]


def sb3_env():
    radio = {"segments": 4, "ttis_per_interval": 4}
    return agents.make_sb3_env(2, sites=2, scenario={"radio": radio})


def sb3_models_actions(model):
    envs = sb3_env()
    envs.seed(1)
    return model.predict(envs.reset(), deterministic=True)[0]


def scenarios_gains(path):
    return gym.make(uav_env.ENV_ID, scenario=str(path)).reset(seed=1)[0]["gain"][:8]


def exported_gains():
    env = uav_env.UAVUplinkEnv(sites=2, scenario={"radio": {"segments": 4, "ttis_per_interval": 4}})
    drops = []
    for seed in range(2):
        env.reset(seed=seed)
        drops.append(env.true_gains())
    return np.stack(drops)
