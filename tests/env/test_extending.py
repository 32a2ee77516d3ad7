"""The example's objective and traffic model do what they say, on the vector env too."""

import runpy

import numpy as np
import pytest

import uav_env


def test_one_class_and_one_line_add_an_objective_and_a_traffic_model(root, monkeypatch):
    monkeypatch.setitem(uav_env.OBJECTIVES, "sum_of_roots", None)  # so that both are taken out
    monkeypatch.setitem(uav_env.TRAFFIC_MODELS, "swarms", None)
    runpy.run_path(root / "examples/own_objective.py")

    envs = uav_env.UAVUplinkVectorEnv(2, scenario="small", objective="sum_of_roots")
    envs.reset(seed=0)
    total = sum(envs.step(envs.action_space.sample())[1] for _ in range(4))
    assert total == pytest.approx([np.sqrt(outcome.se).sum() for outcome in envs.outcome()])

    env = uav_env.UAVUplinkEnv(sites=1, traffic="swarms", step="interval")
    env.reset(seed=0)
    for _ in range(env.setup.intervals):
        env.step(-np.ones((3, 20)))
    assert set(np.diff(env.outcome().backlog) % 5) == {0} and env.outcome().backlog[-1] > 20
