import time

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import agents
import baselines
from agents.runs import open_run
from baselines import POLICIES, make_policy
from baselines.experts import EXPERTS
from baselines.registry import parse_spec
from baselines.rollout import geometric_mean, play_episode
from uav_env import PRESETS, InputError, UAVUplinkEnv, observations, seeds

SHORT = {"duration_s": 0.1, "warm_up_s": 0, "arrivals_per_cell_s": 40, "upload_bits": 2e5}
AGENTS = [f"pretrained:{name}" for name in ("ppo", "maxmin", "maxsum_qos", "bursty", "robust")]
EVERYONE = [*POLICIES, *AGENTS]
BASELINES = [spec for spec in POLICIES if spec not in EXPERTS]  # experts plan anew in a TTI
HARD = {
    "no UAV": {"active_fraction": 0.0, "sites": 1},
    "one UAV": {"gains": [[1e-10]]},
    "zero gains": {"gains": [[0, 1e-10], [0, 0]]},
    "150 dB": {"gains": [[1e-5, 1e-20, 1e-12], [1e-13, 1e-20, 1e-20], [1e-20, 1e-18, 1e-11]]},
    "given, bursty": {
        "gains": np.full((2, 3, 3, 4), 1e-10),
        "traffic": "bursty",
        "scenario": {"traffic": SHORT},
    },
    "ground users, outer loop, bursty": {
        "traffic": "bursty",
        "scenario": {
            "preset": "3gpp_uma",
            "layout": {"sites": 2, "wrap_around": False},
            "traffic": SHORT,
            "radio": {"rate_model": "mcs"},
            "link": {"adaptation": "outer_loop"},
        },
    },
    "flying, half blind": {
        "sites": 2,
        "traffic": "bursty",
        "uavs_per_cell": 2,
        "scenario": {
            "traffic": SHORT,
            "flight": {"path": "waypoints"},
            "knowledge": {"error_db": 3, "delay_intervals": 2, "reported_cells": 2},
        },
    },
} | {name: {"scenario": name, "active_fraction": 0.2} for name in PRESETS}


def build(spec, options, **modes):
    """Return the env that suits a baseline or a shipped agent, and the policy."""
    if spec in AGENTS:
        own, make = open_run(spec).training.env_options, agents.load_agent
        own = {key: own[key] for key in ("action", "step")}
    else:
        own, make = parse_spec(spec)[0].env_options(), make_policy
    env = UAVUplinkEnv(**options | own | modes)
    return env, make(spec, env)


@pytest.mark.filterwarnings("ignore:OLPC's P0")
@pytest.mark.parametrize("spec", EVERYONE)
def test_every_policy_works_on_hard_networks(spec):
    for name, options in HARD.items():
        played = play_episode(*build(spec, options), seed=0)
        assert np.isfinite(played.se).all() and "solver_failed" not in played.statuses, name
        assert played.se.any() == (name not in ("no UAV", "zero gains")), name


@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
@pytest.mark.parametrize("spec", [*BASELINES, *AGENTS])
def test_a_policy_scores_the_same_in_every_mode_that_can_carry_it(spec, traffic):
    options = {"sites": 2, "traffic": traffic, "scenario": {"traffic": SHORT}}
    envs = [build(spec, options), build(spec, options, step="tti", action="segments")]
    if envs[0][0].setup.options.action == "schedule":
        envs.append(build(spec, options, step="tti", action="wideband"))
    if "_sc_" in spec or "fd_" not in spec:
        envs.append(build(spec, options, step="tti", action="block"))
    first, *others = (play_episode(*pair, seed=1).se for pair in envs)
    for se in others:  # float32 actions round differently, and a queue can make a little of that
        np.testing.assert_allclose(se, first, rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize(
    "spec", [*BASELINES, "fd_sc_maxsum_qos:solver=fast", "td_maxmin:solver=fast"]
)
def test_uavs_of_one_cell_never_overlap(spec):
    env, policy = build(spec, {"sites": 2, "uavs_per_cell": 3}, step="tti", action="segments")
    sharing = []
    play_episode(
        env,
        policy,
        0,
        watch=lambda _, step: sharing.append(
            (step[4]["power_mw"] > 0).reshape(6, 3, 20).sum(axis=1)
        ),
    )
    assert np.max(sharing) == 1


@pytest.mark.parametrize(
    ("spec", "slots", "sinr"),
    [
        ("td_maxmin", 10, 10),
        ("fd_maxmin", 10, 20),
        ("full_power", 10, 20),
        ("fd_sc_maxmin:solver=fast", 10, 20),
        ("fd_sc_maxmin", 9, 200 / 9),
    ],
)
def test_two_equal_uavs_alone_in_a_cell_share_it_equally(spec, slots, sinr):
    """Power is denser on a part of the band. Algorithm 3 keeps nine tenths of each half."""
    options = {"gains": [[1.0]], "uavs_per_cell": 2, "scenario": {"radio": {"noise_dbm": 13}}}
    se = play_episode(*build(spec, options), 0).se
    assert se == pytest.approx([2 * slots / 20 * np.log2(1 + sinr)] * 2, rel=1e-3)


def test_a_remembered_plan_is_charged_the_time_that_it_took():
    env = UAVUplinkEnv(sites=1, scenario={"traffic": {"full_buffer_intervals": 2}})
    policy, seen = make_policy("td_maxmin", env), env.reset(seed=0)[0]
    started = time.perf_counter()
    policy.predict(seen)
    first_s, unspared = time.perf_counter() - started, policy.spared_s
    policy.predict(seen)
    assert unspared == 0 < policy.spared_s <= first_s


@pytest.mark.parametrize(("cluster", "size"), [("site", 3), ("6", 6)])
def test_a_cluster_is_solved_blind_to_the_others(cluster, size):
    env, policy = build(f"td_maxmin:cluster={cluster}", {"sites": 4, "active_fraction": 1.0})
    seen, _ = env.reset(seed=0)
    alone = baselines.solve(observations.snr(seen)[size : 2 * size, size : 2 * size]).power
    np.testing.assert_allclose(
        ((policy.predict(seen)[0][size : 2 * size] + 1) / 2) ** 4, alone, atol=1e-5
    )


def test_no_two_purposes_share_a_seed():
    corners = [(0, 0), (0, 2**30 - 1), (1, 0), (seeds.MAX_SEED, 2**30 - 1)]
    drawn = [
        seeds.episode_seed(p, *c)
        for p in ("test", "tuning", "validation", "training")
        for c in corners
    ]
    assert drawn == sorted(set(drawn)) and drawn[-1] < 2**63


@pytest.mark.parametrize("spec", ["olpc", "td_maxmin", "fd_sc_maxsum_qos"])
def test_stable_baselines_evaluates_a_baseline_as_it_is(spec):
    options = {"sites": 2, "objective": "max_min"}
    env = Monitor(gym.make("UAVUplink-v0", **options))
    env.reset(seed=0)
    mean, _ = evaluate_policy(make_policy(spec, env), env, n_eval_episodes=1)
    env.reset(seed=0)
    twin = UAVUplinkEnv(**options)
    twin.reset(seed=0)
    assert mean == pytest.approx(
        play_episode(twin, make_policy(spec, twin), seed=None).se.min(), abs=1e-5
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make_vec("UAVUplink-v0", 3, sites=2),
        lambda: gym.make_vec("UAVUplink-v0", 3, "sync", sites=2),
        lambda: agents.make_sb3_env(3, sites=2),
    ],
)
def test_a_batch_gets_the_actions_of_its_members(make):
    env = make()
    seen = env.reset()
    seen = seen[0] if isinstance(seen, tuple) else seen
    together, _ = make_policy("td_maxsum_qos", env).predict(seen)
    for index in range(3):
        alone, _ = make_policy("td_maxsum_qos", env).predict(
            {key: v[index] for key, v in seen.items()}
        )
        np.testing.assert_array_equal(together[index], alone)


def test_pricing_nears_the_central_optimum():
    def score(spec):
        env, policy = build(spec, {})
        return geometric_mean(
            np.concatenate([play_episode(env, policy, seed).se for seed in range(5)])
        )

    assert score("pricing") > 0.9 * score("td_fair") > score("pricing:neighbours=0")


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("td_maxsum", {}, "did you mean 'td_maxsum_qos'"),
        ("td_maxmin:solvr=fast", {}, "did you mean 'solver'"),
        ("td_maxmin:solver=quick", {}, "'quick'.*'gp', 'ecos' or 'fast'"),
        ("td_maxmin:qos=1", {}, "unknown option 'qos'"),
        ("td_maxsum_qos:qos=-1", {}, "qos='-1'"),
        ("td_maxmin:cluster=0", {}, "'site' or a number"),
        ("td_fair:solver=gp,alpha=2", {}, "solver='fast'"),
        ("olpc:alpha", {}, "name=value"),
        ("fd_maxmin", {"action": "wideband"}, "action='segments'"),
        ("td_maxmin", {"step": "interval"}, "action='schedule'"),
    ],
)
def test_a_bad_spec_is_named(spec, options, words):
    with pytest.raises(InputError, match=words):
        make_policy(spec, UAVUplinkEnv(sites=1, **options))
