import itertools
import pickle
import subprocess
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import uav_env
from uav_env import InputError, UAVUplinkEnv, observations
from uav_env.actions import ActionMap

NOISE_MW = 9e6 * 10 ** (-17.1)
OBJECTIVES = ["max_sum_qos", "max_min", "max_sum", "proportional_fair"]
MODES = [
    dict(zip(("traffic", "action", "step", "observe"), mode, strict=True))
    for mode in itertools.product(
        ("full_buffer", "bursty"),
        ("segments", "wideband", "block", "schedule"),
        ("tti", "interval"),
        ("wideband", "segments"),
    )
    if mode[1:3] != ("schedule", "tti")
]


def busy(**changes):
    """A short bursty scenario in which uploads finish often."""
    traffic = {"duration_s": 0.4, "warm_up_s": 0, "arrivals_per_cell_s": 60, "upload_bits": 2e5}
    return {"layout": {"sites": 2}, "traffic": traffic} | changes


def play(env, seed=0):
    """Yield each step of an episode under random actions."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    over = False
    while not over:
        step = env.step(env.action_space.sample())
        over = step[2] or step[3]
        yield step


@pytest.mark.filterwarnings("ignore::UserWarning")  # advice on images and on unflattened arrays
@pytest.mark.parametrize("mode", MODES, ids=lambda mode: "-".join(mode.values()))
def test_both_env_checkers_pass(mode):
    for objective in [*OBJECTIVES, *["delay"] * (mode["traffic"] == "bursty")]:
        env = gym.make("UAVUplink-v0", sites=2, objective=objective, **mode)
        check_env(env.unwrapped, skip_render_check=True)
        check_for_sb3(env)


@pytest.mark.parametrize("per_cell", [1, 2])
def test_rates_are_shannons_on_the_true_gains(plain_rates, per_cell):
    env = UAVUplinkEnv(sites=3, uavs_per_cell=per_cell)
    for *_, info in itertools.islice(play(env), 3):
        expected = per_cell * plain_rates(env.true_gains(), info["power_mw"], NOISE_MW / 20)
        np.testing.assert_allclose(info["se"], expected, rtol=1e-5)
        assert not info["power_mw"][~info["active"]].any()


@pytest.mark.parametrize(("snr_db", "se"), [(-11, 0), (0, 0.4), (10, 0.4 * np.log2(11)), (30, 2)])
def test_the_attenuated_bound_scores_as_the_standard_says(snr_db, se):
    scenario = {"radio": {"rate_model": "attenuated", "noise_dbm": 23 - snr_db}}
    env = UAVUplinkEnv(gains=np.ones((1, 1)), action="wideband", scenario=scenario)
    env.reset(seed=0)
    assert env.step(np.ones(1))[4]["se"] == pytest.approx([se], abs=1e-6)


def test_the_observation_decodes_to_what_happened():
    env = UAVUplinkEnv(sites=3, active_fraction=1.0, observe="segments")
    steps = list(itertools.islice(play(env), 5))
    seen, info, gain = steps[-1][0], steps[-1][4], env.true_gains().astype(float)
    heard = np.einsum("jis,js->i", gain * (1 - np.eye(9))[..., None], info["power_mw"])
    close = partial(np.testing.assert_allclose, rtol=1e-4)
    close(observations.snr(seen), gain * 10**2.3 / NOISE_MW)
    close(observations.path_loss_db(seen), -10 * np.log10(gain.mean(axis=2).diagonal()))
    close(observations.last_power_share(seen), info["power_mw"].sum(axis=1) / 10**2.3)
    close(observations.interference_over_noise(seen), 1 + heard / NOISE_MW)
    close(observations.se_so_far(seen), sum(step[4]["se"] for step in steps) / 20)
    close(seen["tti"], 0.25)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_intervals_rewards_add_up_to_its_objective(objective):
    steps = list(play(UAVUplinkEnv(objective=objective)))
    se = np.mean([step[4]["se"] for step in steps], axis=0)[steps[0][4]["active"]]
    expected = {
        "max_min": se.min(),
        "max_sum": se.sum(),
        "max_sum_qos": se.sum() - 10 * np.maximum(0.8 - se, 0).sum(),
        "proportional_fair": np.log(se + 0.01).sum(),
    }
    assert len(steps) == 20 and steps[-1][2] and (se < 0.8).any()
    assert sum(step[1] for step in steps) == pytest.approx(expected[objective])


@pytest.mark.parametrize("per_cell", [1, 2])
def test_bits_are_conserved_and_delay_is_the_time_spent_in_the_network(per_cell):
    env = UAVUplinkEnv(traffic="bursty", objective="delay", scenario=busy(), uavs_per_cell=per_cell)
    carried = delay = 0
    for _, reward, *_, info in play(env):
        if env.simulation.networks["clock"][0] % 20 == 1:
            sharers = np.maximum(info["active"].reshape(-1, per_cell).sum(axis=1), 1).repeat(
                per_cell
            )
        carried += (info["se"] / sharers).sum() * 9e6 * 1e-3
        delay -= reward
    outcome = env.outcome()
    uavs = env.simulation.episodes[0].uavs
    arrival_s, bits_left = uavs["arrival_s"], uavs["bits_left"]
    assert 10 < outcome.finished.sum() < len(arrival_s)
    assert carried + bits_left.sum() == pytest.approx(2e5 * len(arrival_s))
    stay_s = 0.4 - arrival_s
    stay_s[outcome.finished] = 2e5 / 9e6 / outcome.se[outcome.finished]
    assert delay == pytest.approx(stay_s.sum())


def test_a_lone_upload_ends_at_its_exact_time():
    traffic = {"arrivals_per_cell_s": 0.5, "upload_bits": 1e6, "warm_up_s": 0}
    scenario = {"radio": {"noise_dbm": 23 - 10 * np.log10(3)}, "traffic": traffic}
    env = UAVUplinkEnv(
        gains=[[1.0]], traffic="bursty", action="wideband", step="interval", scenario=scenario
    )
    env.reset(seed=1)
    while not env.step(np.ones(1))[3]:
        pass
    arrival = env.simulation.episodes[0].uavs["arrival_s"][0]
    stay = np.ceil(arrival / 0.02) * 0.02 - arrival + 1e6 / (2 * 9e6)
    assert env.outcome().se[0] == pytest.approx(1e6 / 9e6 / stay)


def test_arrivals_are_poisson_and_the_warm_up_is_left_out():
    env, counts = UAVUplinkEnv(traffic="bursty", sites=1), []
    for seed in range(300):
        env.reset(seed=seed)
        counts.append(len(env.simulation.episodes[0].outcome(10).se))
    assert np.mean(counts) == pytest.approx(2.5 * 3 * 8.4, rel=0.02)
    assert np.var(counts) == pytest.approx(2.5 * 3 * 8.4, rel=0.2)


class FirstCome:
    def priority(self, queue):
        return queue.waiting_s


@pytest.mark.parametrize(("scheduler", "least", "most"), [(None, 0.9, 1), (FirstCome(), 0, 0.1)])
def test_proportional_fairness_takes_turns_where_first_come_does_not(scheduler, least, most):
    traffic = {"arrivals_per_cell_s": 3, "upload_bits": 1e12}
    env = UAVUplinkEnv(
        gains=[[1e-9]],
        traffic="bursty",
        step="interval",
        scenario={"traffic": traffic},
        scheduler=scheduler,
    )
    list(play(env))
    assert least <= np.mean(env.outcome().se > 0) <= most


@pytest.mark.parametrize("traffic", ["full_buffer", "bursty"])
def test_both_step_modes_give_the_same_results(traffic):
    whole = UAVUplinkEnv(traffic=traffic, action="schedule", step="interval", scenario=busy())
    parts = UAVUplinkEnv(traffic=traffic, action="wideband", scenario=busy())
    whole.reset(seed=1), parts.reset(seed=1)
    for _ in range(whole.setup.intervals):
        plan = whole.action_space.sample()
        seen, reward, *_, info = whole.step(plan)
        steps = [parts.step(column) for column in plan.T]
        assert data_equivalence(seen, steps[-1][0], exact=True)
        assert reward == pytest.approx(sum(step[1] for step in steps))
        np.testing.assert_allclose(info["se"], np.mean([step[4]["se"] for step in steps], axis=0))
    np.testing.assert_array_equal(whole.outcome().se, parts.outcome().se)


@pytest.mark.parametrize("path", ["hover", "waypoints"])
def test_actions_cannot_disturb_the_network(path):
    scenario = busy(flight={"path": path}, knowledge={"error_db": 2})
    envs = [UAVUplinkEnv(traffic="bursty", scenario=scenario) for _ in range(2)]
    list(play(envs[0], seed=5))
    envs[1].reset(seed=5)
    for _ in range(40):
        envs[1].step(-np.ones(envs[1].action_space.shape))
    draws = []
    for env in envs:
        env.reset()
        episode = env.simulation.episodes[0]
        uavs = np.arange(5)
        episode.channel.associate(uavs, 0.3)
        draws.append((episode.uavs["arrival_s"], episode.channel.gains(uavs, 0.3)))
    assert data_equivalence(*draws, exact=True)


def test_observations_stay_in_bounds_and_share_no_memory():
    env = UAVUplinkEnv(traffic="bursty", scenario=busy())
    steps = list(play(env))
    assert all(step[0] in env.observation_space for step in steps)
    for before, after in itertools.pairwise(steps[15:45]):
        for old, new in itertools.product(
            (before[0] | before[4]).values(), (after[0] | after[4]).values()
        ):
            assert not np.shares_memory(old, new)


def test_a_pickled_env_carries_on_alike():
    env = gym.make("UAVUplink-v0", traffic="bursty", scenario=busy(flight={"path": "straight"}))
    list(itertools.islice(play(env), 50))
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    for _ in range(50):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)


@pytest.mark.slow
def test_the_env_runs_in_spawned_workers():
    make = partial(gym.make, "uav_env:UAVUplink-v0", sites=2)
    spawned, local = (
        gym.vector.AsyncVectorEnv([make] * 2, context="spawn"),
        gym.vector.SyncVectorEnv([make] * 2),
    )
    assert data_equivalence(spawned.reset(seed=0), local.reset(seed=0))
    action = local.action_space.sample()
    assert data_equivalence(spawned.step(action), local.step(action))
    spawned.close()


def test_importing_the_env_loads_nothing_heavy():
    check = "import sys, uav_env; assert not {'torch', 'cvxpy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("mode", ["segments", "wideband", "block", "schedule"])
@given(data=st.data())
def test_any_action_keeps_the_limit_and_the_map_inverts(mode, data):
    actions = ActionMap(mode, rows=3, segments=5, ttis=5, p_max_mw=200.0)
    action = data.draw(
        arrays(float, actions.shape, elements=st.floats(allow_nan=False) | st.floats(-1, 1))
    )
    power = actions.to_power_mw(actions.checked(action))
    assert power.min() >= 0 and power.sum(axis=1).max() <= 200 * (1 + 1e-12)
    given_mw = power * 5 if mode == "schedule" else power
    again = actions.to_power_mw(actions.from_power_mw(given_mw))
    np.testing.assert_allclose(again, power, rtol=1e-4, atol=1e-9)
    assert not actions.to_power_mw(-np.ones(actions.shape)).any()


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (np.zeros(3), r"shape \(3,\).*\(3, 20\)"),
        (np.where(np.arange(60).reshape(3, 20) == 22, np.nan, 0), r"NaN at \(1, 2\)"),
        ("full", "must hold numbers"),
        ([[0], [0, 0]], "ragged"),
    ],
)
def test_a_bad_action_is_named(action, words):
    env = UAVUplinkEnv(sites=1)
    env.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.step(action)


def test_a_finished_episode_asks_for_a_reset():
    env = UAVUplinkEnv(sites=1)
    list(play(env))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trafic": "bursty"}, "did you mean 'traffic'"),
        ({"traffic": "burst"}, "'burst'.*'full_buffer' or 'bursty'"),
        ({"action": "schedule"}, "step='interval'"),
        ({"objective": "delay"}, "bursty"),
        ({"sites": 0}, "sites=0.*1"),
        ({"sites": 2.5}, "sites=2.5"),
        ({"sites": 10**9}, "512"),
        ({"sites": 500, "uavs_per_cell": 2}, "limit is 1536"),
        ({"uavs_per_cell": 21}, "20 slots"),
        ({"active_fraction": 1.5}, "1.5"),
        ({"active_fraction": (0.9, 0.1)}, "low, high"),
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"scenario": {"radio": {"bandwidth_hz": float("nan")}}}, "nan"),
        ({"scenario": {"preset": "urban_macro", "uav": {"height_m": 301}}}, "1.5 to 300 m"),
        ({"scenario": {"traffic": {"arrivals_per_cell_s": 1e6}}, "traffic": "bursty"}, "limit"),
        ({"gains": [[1, -1], [0, 1]]}, "-1"),
        ({"gains": [[np.inf]]}, "inf"),
        ({"gains": [[1e12]]}, "noise_dbm"),
        ({"gains": [[1]], "sites": 3}, "leave out sites"),
        ({"gains": {"file": "g.npy"}}, "unknown key 'file'"),
        ({"path_loss": object()}, "loss_db"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        gym.make("UAVUplink-v0", **options)


def test_a_given_drop_can_be_chosen():
    gains = np.arange(1, 4)[:, None, None] * np.eye(2) * 1e-10
    env = UAVUplinkEnv(gains=gains)
    env.reset(options={"drop": 2})
    np.testing.assert_allclose(env.true_gains()[..., 0], gains[2], rtol=1e-6)


def test_estimates_are_noisy_late_or_partial_while_rates_stay_true():
    def run(**knowledge):
        scenario = {"knowledge": knowledge, "flight": {"path": "straight", "hysteresis_db": 100}}
        scenario["traffic"] = {"full_buffer_intervals": 4}
        steps = list(play(UAVUplinkEnv(scenario=scenario, active_fraction=1.0, step="interval")))
        return np.array([step[0]["gain"] for step in steps]) * 100, [
            step[4]["se"] for step in steps
        ]

    (true_db, se), noisy, late, partial = (
        run(),
        run(error_db=4),
        run(delay_intervals=2),
        run(reported_cells=5),
    )
    assert (noisy[0] - true_db).std() == pytest.approx(4, rel=0.03)
    np.testing.assert_allclose(late[0][2:], true_db[:2], atol=1e-2)
    reported = partial[0][0] > -150
    assert (reported.sum(axis=1) == 5).all() and reported.diagonal().all()
    others = np.where(np.eye(48, dtype=bool), np.nan, true_db[0])
    assert (
        np.nanmin(np.where(reported, others, np.nan), 1)
        >= np.nanmax(np.where(reported, np.nan, others), 1)
    ).all()
    for _, theirs in (noisy, late, partial):
        np.testing.assert_array_equal(theirs, se)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_file_overrides_only_what_it_names(tmp_path, encoding):
    text = 'format = 1\r\npreset = "Rural"  # 30° beams\r\n[UAV]\r\nBeamwidth_deg = 30\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    expected = uav_env.load_scenario("rural").model_dump()
    expected["uav"]["beamwidth_deg"] = 30
    assert uav_env.load_scenario(tmp_path / "mine.toml").model_dump() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[uav]\nhieght_m = 3", "did you mean 'height_m'"),
        ("[layuot]\nsites = 3", "did you mean 'layout'"),
        ("format = 2", "format 2"),
        ("[uav\n\n", "line 1"),
        ("#" * 2**21, "at most"),
    ],
    ids=["key", "section", "format", "syntax", "size"],
)
def test_a_bad_scenario_file_is_named(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        uav_env.load_scenario(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("traffic", "steps", "total"), [("full_buffer", 20, 14.74877), ("bursty", 400, 489.9837)]
)
def test_v0_keeps_its_dynamics(traffic, steps, total):
    """Users' published numbers rest on these. A change that moves them needs a new env id."""
    env = gym.make("UAVUplink-v0", traffic=traffic)
    env.reset(seed=0)
    rewards = [env.step(np.zeros((48, 20)))[1] for _ in range(steps)]
    assert sum(rewards) == pytest.approx(total, rel=1e-3)


@pytest.mark.parametrize("path", ["straight", "waypoints"])
def test_every_flying_uav_of_a_drop_gets_to_transmit(path):
    env = UAVUplinkEnv(active_fraction=1.0, step="interval", scenario={"flight": {"path": path}})
    assert env.reset(seed=0)[1]["active"].all()
    env.step(np.zeros((48, 20)))
    assert (env.outcome().se > 0).all()


def test_a_pasted_scenario_file_reads_and_an_empty_one_is_refused(tmp_path):
    path = tmp_path / "pasted.toml"
    path.write_text('format = "1"\n[uav]\nheight_m\xa0=\xa0120\n', encoding="utf-8")
    assert uav_env.load_scenario(path).uav.height_m == (120, 120)
    path.write_bytes(b"")
    with pytest.raises(InputError, match="empty"):
        uav_env.load_scenario(path)


def test_a_ctrl_c_that_numba_wraps_is_still_a_ctrl_c(monkeypatch):
    def interrupted(*_):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    env = UAVUplinkEnv(scenario="small")
    monkeypatch.setattr("uav_env.engine.simulation.draw_episodes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        env.reset(seed=0)
