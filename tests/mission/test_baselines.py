"""The mission's rules, its planner, and the task's frozen references."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.mission import forecast, least_energy_j, tuning
from baselines.mission.descent import fly_on
from baselines.rollout import play_episode
from uav_env import InputError, UAVUplinkEnv
from uav_env.mission import TASK, MissionEnv

# Given numbers spare the tuning.
STRAIGHT = "straight:speed=10.21,backoff_db=6,alpha=0"


def energy_j(spec, env, seeds):
    policy = baselines.make_policy(spec, env)
    played = [play_episode(env, policy, seed) for seed in seeds]
    assert all(each.finished.all() for each in played)
    return np.array([each.total_energy_j for each in played])


@pytest.fixture
def planned(short):
    """An env at its start, a crooked plan for it, and room for the plan's forecast."""
    env, rng = MissionEnv(**short), np.random.default_rng(0)
    start_m = env.reset(seed=2)[1]["position_m"]
    uavs = env.simulation.uavs[0].copy()
    plan = forecast.FlightPlan(np.tile(start_m, (61, 1, 1)), np.ones((60, 5)))
    for index, uav in enumerate(uavs):
        fly_on(plan, index, 0, uav)
    plan.waypoint_m[1:] += rng.uniform(-15, 15, (60, 5, 2))
    plan.power_share[:] = rng.uniform(0.3, 0.9, (60, 5))
    return env, uavs, plan, forecast.empty_forecast(60, uavs, env.setup.cells)


def test_a_forecast_is_what_the_env_then_charges(planned):
    env, uavs, plan, seen = planned
    expected_j, over, step = (
        forecast.play(uavs, plan, env.radio_map(), env.setup.constants, seen),
        0,
        0,
    )
    while not over:
        velocity = (plan.waypoint_m[step + 1] - plan.waypoint_m[step]) / 4
        over = env.step(env.setup.actions.action_for(velocity, plan.power_share[step]))[2]
        step += 1
    assert env.outcome().energy_j.sum() == pytest.approx(expected_j, rel=1e-5)


def test_the_gradient_is_that_of_the_energy_less_the_bits_worth(planned):
    env, uavs, plan, seen = planned
    world, price = (env.radio_map(), env.setup.constants), np.linspace(3e-6, 7e-6, 5)
    uavs["bits_left"] = 1e11  # so that no upload ends
    plan = forecast.FlightPlan(plan.waypoint_m[:7].copy(), plan.power_share[:6].copy())
    late_j_bit = 126.00732 / (0.1 * 9e6)  # the time limit's charge, which the gradient leaves out

    def cost_j(trial):
        total_j, sent = forecast.play(uavs, trial, *world, seen), seen.end["step_bits"]
        return total_j + (late_j_bit - price) @ sent

    gradient, rng = plan.copy(), np.random.default_rng(1)
    cost_j(plan)
    forecast.fill_gradient(seen, price, *world, gradient)
    for part, size in enumerate([0.01, 0.001]):
        direction = size * rng.standard_normal(plan[part].shape)
        direction[0] = 0
        above, below = plan.copy(), plan.copy()
        above[part][:] += direction
        below[part][:] -= direction
        slope = (cost_j(above) - cost_j(below)) / 2
        assert slope == pytest.approx((gradient[part] * direction).sum(), rel=0.03)


def test_the_planner_beats_straight_in_every_episode_but_not_the_bound(short):
    env = MissionEnv(**short)
    straight, planner = (energy_j(spec, env, range(8)) for spec in (STRAIGHT, "planner"))
    assert (planner.mean(axis=1) < straight.mean(axis=1)).all()
    assert planner.min() >= least_energy_j(env.setup) * (1 - 1e-6)


def test_waiting_and_then_taking_turns_each_save_energy_on_the_task():
    wait = "speed=14,backoff_db=0,alpha=0,wait_db=7"
    specs = STRAIGHT, f"wait:{wait}", f"take_turns:{wait},send_db=-1,senders=3"
    energies_j = [energy_j(spec, MissionEnv(), range(10)).mean() for spec in specs]
    assert np.diff(energies_j).max() < -300


@pytest.mark.parametrize("upload_bits", [1e8, 3e9])
def test_a_lone_planned_uav_reaches_the_bound(short, upload_bits):
    """Alone it has LTE's highest rate everywhere, whether the route or the upload takes longer."""
    env = MissionEnv(**short | {"uavs": 1, "upload_bits": upload_bits})
    assert energy_j("planner", env, [0])[0, 0] == pytest.approx(least_energy_j(env.setup), rel=0.01)


@pytest.mark.parametrize(
    "odd", [{"upload_bits": 1e12}, {"upload_bits": 1}, {"route_m": 0}, {"time_limit_s": 4}]
)
def test_the_planner_is_no_worse_than_straight_on_odd_missions(short, odd):
    env = MissionEnv(**short | odd)
    planned, straight = (
        play_episode(env, baselines.make_policy(spec, env), seed=0).episode_return
        for spec in ("planner", STRAIGHT)
    )
    assert planned >= straight * (1 + 1e-6)  # returns are negative


def test_the_planner_plays_a_batch_as_it_plays_each_alone(short):
    envs = gym.make_vec(TASK.id, 2, flat=True, **short)
    policy, rows = baselines.make_policy("planner:effort=0.2", envs), envs.reset(seed=0)[0]
    ended = []
    while len(ended) < 4:  # through an autoreset
        rows, _, over, *_ = envs.step(policy.predict(rows)[0])
        ended += [(index, envs.outcome(int(index)).energy_j) for index in np.flatnonzero(over)]
    alone = energy_j("planner:effort=0.2", MissionEnv(**short), [0, 1])
    assert [dict(reversed(ended))[index] for index in (0, 1)] == pytest.approx(alone)


def test_tuning_beats_its_start_and_keeps_what_is_given(short, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_EPISODES", 8)
    monkeypatch.setattr(tuning, "cached", lambda _, work_out: work_out())
    env, seeds = MissionEnv(**short), [tuning.episode_seed("tuning", 0, k) for k in range(8)]
    given = "climb:speed=10,backoff_db=0,alpha=0,senders=1"
    tuned = baselines.make_policy(given, env)
    first = baselines.make_policy(f"{given},wait_db=3,send_db=0,pull_db=6", env)
    assert (tuned.options.speed, tuned.options.senders) == (10, 1)
    assert tuning.returns(tuned, seeds).mean() > tuning.returns(first, seeds).mean()
    assert tuning.returns(tuned, seeds)[3] == pytest.approx(
        play_episode(env, tuned, seeds[3]).episode_return
    )


def test_straight_follows_ltes_open_loop_rule(short):
    env = MissionEnv(**short)
    rows, info = env.reset(seed=0)
    action = baselines.make_policy("straight:speed=10,backoff_db=15,alpha=0.6", env).predict(rows)[
        0
    ]
    gain_db = 10 * np.log10(env.radio_map().gains_at(info["position_m"]).max(axis=1))
    wanted_dbm = 23 - 15 + 0.6 * (np.median(env.radio_map().best_gain_db) - gain_db)
    assert 10 * np.log10(env.step(action)[-1]["power_mw"]) == pytest.approx(wanted_dbm, abs=1e-3)


def test_a_baseline_of_another_kind_of_task_is_refused(short):
    with pytest.raises(InputError, match="cannot steer"):
        baselines.make_policy("olpc", MissionEnv(**short))
    with pytest.raises(InputError, match="plays missions"):
        baselines.make_policy("planner", UAVUplinkEnv(scenario="small"))
    with pytest.raises(InputError, match="wrapped in NormalizeObservation"):
        baselines.make_policy(STRAIGHT, gym.wrappers.NormalizeObservation(MissionEnv(**short)))


def test_the_task_and_its_references_are_as_they_were_published():
    """If this must change, the task needs a new version."""
    env = gym.make(TASK.id, task="mission")
    published = {"uavs": 12, "upload_bits": 2e9, "route_m": 1600, "area_m": 3000, "map_seed": 0}
    published |= {"time_limit_s": 800, "handover_margin_db": 1, "scenario": "3gpp_rma"}
    assert env.unwrapped.setup.options.model_dump(include=set(published)) == published
    assert (TASK.episodes, TASK.shift) == (100, {"height_m": 120, "map_seed": 1})
    # A score point is 120 J. Rounding may move a handover, or lead the planner to another optimum.
    assert energy_j("straight", env, range(20)).mean() == pytest.approx(27_132, abs=30)
    assert energy_j("planner", env, range(4)).mean() == pytest.approx(15_515, abs=240)
