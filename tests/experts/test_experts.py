"""The experts as policies: how well they do, and what they may depend on."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import make_policy
from baselines.experts import EXPERTS
from baselines.experts.allocators import FrequencyDelay
from baselines.rollout import geometric_mean, play_episode
from uav_env import InputError, UAVUplinkEnv
from uav_env.seeds import episode_seed
from uav_env.tasks import task_options

TOWN = {"preset": "3gpp_uma", "layout": {"sites": 4, "wrap_around": False}}
FLIGHT = task_options("flight")["scenario"] | {
    "layout": {"sites": 7, "wrap_around": False},
    "knowledge": {"delay_intervals": 5, "reported_cells": 4},
    "traffic": {"full_buffer_intervals": 6},
}
BURSTY = {
    "traffic": "bursty",
    "objective": "delay",
    "scenario": {"traffic": {"duration_s": 2, "warm_up_s": 0, "arrivals_per_cell_s": 3.5}},
}


def played(spec, episodes=4, **options):
    env = UAVUplinkEnv(**options)
    policy = make_policy(spec, env)
    return [play_episode(env, policy, seed) for seed in range(episodes)]


def mean_return(spec, episodes=4, **options):
    return np.mean([each.episode_return for each in played(spec, episodes, **options)])


def typical_se(episodes):
    return geometric_mean(np.concatenate([each.se for each in episodes]))


def test_sharing_segments_beats_taking_turns():
    ours, theirs = (typical_se(played(spec)) for spec in ("fd_fair", "td_fair"))
    assert ours > 1.03 * theirs


def test_a_larger_alpha_is_fairer():
    greedy, fair = (played(f"fd_fair:alpha={alpha}", 1, sites=4)[0].se for alpha in (0.3, 4))
    assert fair.min() > 1.5 * greedy.min() and fair.sum() < greedy.sum()


@pytest.mark.parametrize(
    ("objective", "optimizer", "action"),
    [
        ("max_min", "fd_maxmin:solver=fast", "segments"),
        ("max_min", "td_maxmin:solver=fast", "wideband"),
        ("max_sum_qos", "fd_maxsum_qos:solver=fast", "segments"),
        ("max_sum", "maxsum:solver=fast", "segments"),
        ("proportional_fair", "fd_fair", "segments"),
    ],
)
def test_with_exact_reports_tracking_matches_the_optimizer(objective, optimizer, action):
    options = {"objective": objective, "action": action, "sites": 7}
    assert mean_return("tracking", **options) > 0.99 * mean_return(optimizer, **options)


@pytest.mark.parametrize(("task", "drop"), [("maxmin", 276), ("estimated", 43), ("estimated", 216)])
def test_tracking_settles_where_its_quick_multipliers_swing(task, drop):
    seed, minima = episode_seed("tuning", 1, drop), []
    for name, spec in ((task, "tracking"), ("maxmin", "fd_maxmin:solver=fast")):
        env = UAVUplinkEnv(task=name, observe="segments")
        minima.append(play_episode(env, make_policy(spec, env), seed).se.min())
    assert minima[0] > 0.9 * minima[1]


def test_tracking_wins_back_what_errors_cost():
    noisy = {"objective": "max_min", "scenario": {"knowledge": {"error_db": 4}}}
    exact = mean_return("td_maxmin:solver=fast", objective="max_min")
    assert mean_return("tracking", **noisy) > 0.92 * exact
    assert mean_return("td_maxmin:solver=fast", **noisy) < 0.5 * exact


def test_in_flight_tracking_holds_its_powers_and_beats_the_others():
    options = {"scenario": FLIGHT, "objective": "proportional_fair"}
    ours, *others = (typical_se(played(s, 2, **options)) for s in ("tracking", "fd_fair", "olpc"))
    assert ours > 1.05 * max(others)
    env, actions = UAVUplinkEnv(**options), []
    play_episode(env, make_policy("tracking", env), 0, watch=lambda a, _: actions.append(a))
    changed = np.flatnonzero(np.diff(actions, axis=0).any(axis=(1, 2))) + 1
    assert set(changed % 20) == {0, 1, 10}


@pytest.mark.parametrize("spec", ["protect", "tracking"])
@pytest.mark.parametrize("budget", [0.05, 0.2])
def test_the_ground_users_budget_is_spent_but_not_exceeded(spec, budget):
    scenario = TOWN | {"ground": {"enabled": True, "budget": budget}}
    episodes = played(spec, 3, scenario=scenario, objective="protect_ground", observe="segments")
    assert [each.cost for each in episodes] == pytest.approx([budget] * 3, abs=0.002)


def test_protect_beats_open_loop_control_that_costs_the_ground_more():
    options = {"scenario": TOWN, "objective": "protect_ground", "observe": "segments"}
    ours, theirs = (played(spec, **options) for spec in ("protect", "olpc:offset_db=-4"))
    assert np.mean([each.cost for each in theirs]) > np.mean([each.cost for each in ours])
    assert typical_se(ours) > 1.15 * typical_se(theirs)


def test_fd_delay_shortens_uploads_and_more_so_if_it_schedules():
    fair = mean_return("td_fair", 1, sites=7, action="schedule", step="interval", **BURSTY)
    one, three = (mean_return("fd_delay", 1, sites=7, uavs_per_cell=k, **BURSTY) for k in (1, 3))
    assert one / fair < 0.9 and three / one < 0.95


def two_links(gain, bits_left, queue, across_db=20, **options):
    """Return fd_delay's powers for an observation that is made up."""
    env = UAVUplinkEnv(gains=gain, traffic="bursty", objective="delay", **options)
    seen = env.reset(seed=0)[0]
    seen["active"][:], seen["path_loss"][:] = 1, 1
    seen["gain"][:] = np.where(np.eye(2), 20, across_db) / 100
    seen["bits_left"][:], seen["queue"][:] = np.log2(1 + bits_left), np.log2(1 + queue) / 4
    return env.setup.actions.to_power_mw(make_policy("fd_delay", env).predict(seen)[0])


def test_of_two_uavs_in_a_cell_the_one_with_less_left_goes_first():
    power = two_links(np.ones((1, 1)), np.array([0.9, 0.2]), 2, uavs_per_cell=2)
    assert (power[1] > 100 * power[0]).sum() >= 18


def test_an_upload_that_would_just_miss_the_intervals_end_is_hurried(monkeypatch):
    def sent():  # the share of a whole upload that the first UAV sends in the interval
        power = 20 * two_links(np.ones((2, 2)), np.array([0.24, 0.9]), 3, across_db=5) / 10**2.3
        return np.log2(1 + 100 * power[0] / (1 + 10**0.5 * power[1])).mean() * 9e6 * 0.02 / 4e6

    assert sent() > 0.24
    monkeypatch.setattr(FrequencyDelay, "HURRY", 1.0)
    assert sent() < 0.22


VARIED = {
    "sites": 2,
    "uavs_per_cell": 2,
    "objective": "proportional_fair",
    "scenario": {
        "radio": {"segments": 4, "ttis_per_interval": 3},
        "traffic": {"full_buffer_intervals": 2},
        "knowledge": {"error_db": 3, "reported_cells": 3},
    },
}


@pytest.mark.parametrize("spec", EXPERTS)
def test_a_batch_plays_as_its_envs_do_alone_whatever_came_before(spec):
    many = gym.make_vec("UAVUplink-v0", 2, **VARIED)
    policy, returns = make_policy(spec, many), np.zeros(2)
    for seeds, steps in (([7, 8], 4), ([8, 7], 6), ([0, 1], 6)):  # the first is broken off
        seen, returns = many.reset(seed=seeds)[0], np.zeros(2)
        for _ in range(steps):
            action = policy.predict(seen)[0]
            assert np.array_equal(policy.predict(seen)[0], action)
            seen, reward, *_ = many.step(action)
            returns += reward
    alone = [each.episode_return for each in played(spec, 2, **VARIED)]
    assert returns == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("spec", EXPERTS)
def test_an_expert_can_take_over_in_the_middle_of_an_interval(spec):
    env = UAVUplinkEnv(**VARIED)
    env.reset(seed=0)
    seen = env.step(np.zeros(env.action_space.shape))[0]
    info = env.step(make_policy(spec, env).predict(seen)[0])[4]
    assert info["se"][info["active"]].mean() > 1


@pytest.mark.parametrize("spec", EXPERTS)
def test_a_uav_that_its_cell_cannot_hear_stays_silent(spec):
    gain = np.array([[0, 1e-9], [1e-12, 1e-9]])
    env = UAVUplinkEnv(gains=gain, objective="max_min")
    info = env.step(make_policy(spec, env).predict(env.reset(seed=0)[0])[0])[4]
    assert info["power_mw"].sum(axis=1) == pytest.approx([0, env.setup.actions.p_max_mw], rel=1e-3)


def test_tracking_follows_uploads_that_come_and_go_under_error():
    scenario = BURSTY["scenario"] | {"knowledge": {"error_db": 6}}
    scenario["traffic"] = scenario["traffic"] | {"duration_s": 1}
    options = BURSTY | {"scenario": scenario, "sites": 3}
    assert mean_return("tracking", 1, **options) > mean_return("fd_delay", 1, **options)


@pytest.mark.parametrize(
    ("spec", "options", "advice"),
    [
        ("fd_fair", {"action": "wideband"}, "action='segments'"),
        ("fd_delay", {"action": "block"}, "action='segments'"),
        ("protect", {"action": "schedule", "step": "interval"}, "action='segments'"),
        ("tracking", {"step": "interval"}, "step='tti'"),
        ("tracking", {"action": "block"}, "'segments' or 'wideband'"),
        ("tracking:effort=0", {}, "effort"),
    ],
)
def test_what_an_expert_cannot_play_is_refused(spec, options, advice):
    with pytest.raises(InputError, match=advice):
        make_policy(spec, UAVUplinkEnv(sites=1, **options))
