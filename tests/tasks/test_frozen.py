"""A task is frozen with its id. If one of these tests must change, the task needs a new version."""

import numpy as np
import pytest

from baselines import make_policy
from baselines.registry import parse_spec
from baselines.rollout import play_episode
from uav_env import TASKS, UAVUplinkEnv
from uav_env.seeds import episode_seed

HIGHER, BUSIER = {"uav": {"height_m": 100}}, {"traffic": {"arrivals_per_cell_s": 3.0}}
BURSTY = {"traffic": "bursty", "objective": "delay"}
FLYING = {
    "preset": "3gpp_rma",
    "flight": {"path": "waypoints", "speed_m_s": 40},
    "radio": {"rate_model": "mcs"},
    "link": {"adaptation": "outer_loop"},
    "traffic": {"full_buffer_intervals": 20},
}


def late(intervals, cells):
    return FLYING | {"knowledge": {"delay_intervals": intervals, "reported_cells": cells}}


# The id, the options, the shifted scenario, the test episodes and the expert.
DEFINED = {
    "small": (
        "UAVUplinkSmall-v0",
        {"scenario": "small", "objective": "proportional_fair"},
        {"preset": "small"} | HIGHER,
        100,
        "tracking",
    ),
    "qos": ("UAVUplinkQoS-v0", {"objective": "max_sum_qos"}, HIGHER, 40, "tracking"),
    "maxmin": ("UAVUplinkMaxMin-v0", {"objective": "max_min"}, HIGHER, 80, "tracking"),
    "estimated": (
        "UAVUplinkEstimated-v0",
        {"scenario": {"knowledge": {"error_db": 4}}, "objective": "max_min"},
        {"knowledge": {"error_db": 6}},
        100,
        "tracking",
    ),
    "bursty": ("UAVUplinkBursty-v0", BURSTY, BUSIER, 6, "fd_delay"),
    "scheduling": ("UAVUplinkScheduling-v0", BURSTY | {"uavs_per_cell": 3}, BUSIER, 4, "fd_delay"),
    "coexistence": (
        "UAVUplinkCoexistence-v0",
        {"scenario": "3gpp_uma", "objective": "protect_ground"},
        {"preset": "3gpp_uma", "traffic": {"active_fraction": 0.5}},
        150,
        "protect",
    ),
    "flight": (
        "UAVUplinkFlight-v0",
        {"scenario": late(5, 8), "objective": "proportional_fair"},
        late(10, 4),
        24,
        "tracking",
    ),
}

# The first test episodes played here, tuned OLPC's P0 and alpha, its mean return, and the expert's.
REFERENCES = {
    "small": (20, -43.3, 0.47, 3.65787, 7.02858),
    "qos": (8, -43.9, 0.46, 33.1434, 82.7243),
    "maxmin": (8, -74.4, 0.7, 0.234052, 1.59737),
    "estimated": (8, -74.4, 0.7, 0.234052, 1.54306),
    "bursty": (1, -52.1, 0.56, -1631.16, -429.321),
    "scheduling": (1, -68.1, 0.77, -1514.33, -320.631),
    "coexistence": (8, -82.8, 0.67, -1.223, 7.19622),
    "flight": (3, -77.8, 0.85, 229.579, 459.487),
}

# The mean return of the paper's algorithm on the same episodes, as published.
PAPER = {
    "small": 6.04150,
    "qos": 77.7469,
    "maxmin": 1.46181,
    "estimated": 0.421004,
    "bursty": -714.858,
    "scheduling": -519.355,
    "coexistence": -241.461,
    "flight": -1443.89,
}

# Rounding differs between CPUs, and may lead an expert to another optimum, or fail another block.
SCORE_POINTS = 1.5


def mean_return(name, spec, episodes):
    env = UAVUplinkEnv(task=name, **parse_spec(spec)[0].env_options())
    policy, seeds = make_policy(spec, env), (episode_seed("test", 0, k) for k in range(episodes))
    return np.mean([play_episode(env, policy, seed).episode_return for seed in seeds])


def test_the_tasks_are_as_they_were_published():
    assert list(TASKS) == list(DEFINED)
    for name, (id, options, shifted, episodes, expert) in DEFINED.items():
        fixed = {"id": id, "options": options, "shift": {"scenario": shifted}}
        fixed |= {"episodes": episodes, "expert": expert}
        assert {key: getattr(TASKS[name], key) for key in fixed} == fixed


@pytest.mark.parametrize("name", TASKS)
def test_the_references_earn_what_they_did(name):
    episodes, p0, alpha, zero, hundred = REFERENCES[name]
    point = (hundred - zero) / 100
    open_loop = mean_return(name, f"olpc:p0={p0},alpha={alpha}", episodes)
    assert open_loop == pytest.approx(zero, abs=0.2 * point)
    expert = mean_return(name, TASKS[name].expert, episodes)
    assert expert == pytest.approx(hundred, abs=SCORE_POINTS * point)


@pytest.mark.parametrize("name", TASKS)
def test_the_papers_algorithm_earns_what_it_did(name):
    episodes, _, _, zero, hundred = REFERENCES[name]
    earned = mean_return(name, TASKS[name].paper, episodes)
    # Where it scores far below 0, the same share of its distance from 0 is allowed.
    span = max(hundred - zero, abs(PAPER[name] - zero))
    assert earned == pytest.approx(PAPER[name], abs=SCORE_POINTS * span / 100)


# The other tasks take much longer to tune: `python -m benchmarks task_ceilings` shows theirs.
@pytest.mark.parametrize("name", ["small", "qos", "maxmin", "coexistence"])
def test_tuning_finds_the_open_loop_that_it_did(name):
    episodes, _, _, zero, hundred = REFERENCES[name]
    tuned = mean_return(name, "olpc:tune=true", episodes)
    assert tuned == pytest.approx(zero, abs=SCORE_POINTS * (hundred - zero) / 100)
