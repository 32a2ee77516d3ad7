"""`flat`, `trace`, time limits, outcomes and reset options, through every API."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from pettingzoo.test import parallel_api_test
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import uav_env
from uav_env import InputError, UAVUplinkEnv
from uav_env.drops import keep_drops
from uav_env.engine.scheduling import ProportionalFair
from uav_env.seeds import episode_seed
from uav_env.tasks import task_options

NOISE_MW = 9e6 * 10 ** (-17.1)
BUSY = {
    "preset": "small",
    "traffic": {"duration_s": 0.1, "warm_up_s": 0, "arrivals_per_cell_s": 80, "upload_bits": 3e5},
}
APIS = {
    "single": UAVUplinkEnv,
    "vector": lambda **options: uav_env.UAVUplinkVectorEnv(2, **options),
    "parallel": uav_env.parallel_env,
}
every_api = pytest.mark.parametrize("make", APIS.values(), ids=APIS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action", ["segments", "wideband", "block"])
def test_both_checkers_pass_a_flat_env_without_advice(action):
    env = gym.make("UAVUplink-v0", scenario="small", action=action, flat=True, trace=True)
    assert len(env.observation_space.shape) == len(env.action_space.shape) == 1
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)


@pytest.mark.parametrize("observe", ["wideband", "segments"])
def test_flat_is_gymnasiums_own_flattening(observe):
    options = {"scenario": BUSY, "traffic": "bursty", "observe": observe}
    flat, plain = UAVUplinkEnv(flat=True, **options), UAVUplinkEnv(**options)
    wrapped = gym.wrappers.FlattenObservation(plain)
    assert flat.observation_space == wrapped.observation_space
    assert data_equivalence(flat.reset(seed=1), wrapped.reset(seed=1), exact=True)
    for _ in range(30):
        action = plain.action_space.sample()
        step = flat.step(action.ravel())
        assert data_equivalence(step, wrapped.step(action), exact=True)
    expected = dict(gym.spaces.unflatten(plain.observation_space, step[0]))
    assert data_equivalence(flat.setup.unflatten(step[0]), expected, exact=True)
    with pytest.raises(InputError, match="flat observation holds"):
        flat.setup.unflatten(step[0][1:])


@pytest.mark.filterwarnings("ignore:reset ignores")
def test_flat_agents_see_and_do_what_others_do():
    flat, plain = (
        uav_env.parallel_env(scenario="small", agents="site", flat=flat) for flat in (True, False)
    )
    parallel_api_test(flat, num_cycles=10)
    flat.reset(seed=0), plain.reset(seed=0)
    actions = {name: plain.action_space(name).sample() for name in plain.agents}
    ours, theirs = flat.step({k: v.ravel() for k, v in actions.items()}), plain.step(actions)
    assert data_equivalence(ours[1:], theirs[1:], exact=True)
    for name, seen in theirs[0].items():
        assert (ours[0][name] == gym.spaces.flatten(plain.observation_space(name), seen)).all()
    np.testing.assert_array_equal(flat.state(), plain.state())


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "options",
    [
        {"flat": True, "trace": True, "max_episode_steps": 3},
        {"max_episode_steps": 4},
        {"traffic": "bursty", "step": "interval", "trace": True, "max_episode_steps": 5},
    ],
)
def test_the_vector_env_gives_all_that_single_envs_do(mode, options):
    native = gym.make_vec("UAVUplink-v0", 2, autoreset_mode=mode, scenario=BUSY, **options)
    plain = gym.make_vec(
        "UAVUplink-v0", 2, "sync", {"autoreset_mode": mode}, scenario=BUSY, **options
    )
    assert data_equivalence(native.reset(seed=3), plain.reset(seed=3), exact=True)
    cuts = 0
    for _ in range(13):
        action = native.action_space.sample()
        ours = native.step(action)
        assert data_equivalence(ours, plain.step(action), exact=True)
        cuts += ours[3].sum()
    assert cuts >= 4


def test_the_trace_holds_the_sinr_of_the_true_gains():
    env = UAVUplinkEnv(sites=2, trace=True)
    env.reset(seed=0)
    info = env.step(np.random.default_rng(0).uniform(-0.5, 1, (6, 20)))[4]
    received = env.true_gains() * info["power_mw"][:, None]
    signal = np.einsum("iis->is", received)
    active = info["active"]
    sinr = signal / (NOISE_MW / 20 + received.sum(axis=0) - signal)
    np.testing.assert_allclose(info["sinr_db"][active], 10 * np.log10(sinr[active]), atol=1e-4)
    assert not active.all() and (info["uav"][~active] == -1).all()
    assert (info["position_m"][active, 2] == 60).all() and not info["position_m"][~active].any()


def test_an_id_follows_its_uav_through_turns_and_flight():
    scenario = BUSY | {"flight": {"path": "straight", "speed_m_s": 100}}
    env = UAVUplinkEnv(scenario=scenario, traffic="bursty", step="interval", trace=True)
    env.reset(seed=0)
    bits, track = {}, {}
    for interval in range(env.setup.intervals):
        info = env.step(np.ones(env.action_space.shape))[4]
        for row in np.flatnonzero(info["uav"] >= 0):
            bits[info["uav"][row]] = bits.get(info["uav"][row], 0) + info["se"][row] * 9e6 * 4e-3
            track.setdefault(info["uav"][row], []).append((interval, info["position_m"][row]))
    finished = np.flatnonzero(env.outcome().finished)
    assert len(finished) > 5
    np.testing.assert_allclose([bits[uav] for uav in finished], 3e5)
    (first, start), *_, (last, end) = max(track.values(), key=len)
    assert np.linalg.norm(end - start) == pytest.approx(100 * 4e-3 * (last - first), rel=0.01)


@pytest.mark.parametrize("trace", [False, True])
def test_a_reset_gives_the_keys_and_types_of_a_step(trace):
    env = UAVUplinkEnv(scenario="small", trace=trace)
    infos = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    first, second = ({key: (v.shape, v.dtype) for key, v in info.items()} for info in infos)
    assert first == second and not infos[0]["se"].any()


@every_api
def test_an_outcome_needs_a_reset(make):
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        make(scenario="small").outcome()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_every_api_gives_the_outcome_of_the_episode_that_just_ended(mode):
    single, many = UAVUplinkEnv(scenario="small"), uav_env.parallel_env(scenario="small")
    vector = uav_env.UAVUplinkVectorEnv(2, mode, scenario="small")
    single.reset(seed=1), many.reset(seed=1), vector.reset(seed=0)
    se = []
    for _ in range(4):
        info = single.step(np.zeros((9, 4)))[4]
        se.append(info["se"][info["active"]])
        many.step(dict.fromkeys(many.agents, np.zeros((1, 4))))
        vector.step(np.zeros((2, 9, 4)))
    for outcome in single.outcome(), many.outcome(), vector.outcome(1), vector.outcome()[1]:
        np.testing.assert_allclose(outcome.se, np.mean(se, axis=0))


@every_api
@pytest.mark.parametrize(
    ("options", "given"),
    [
        ({"sites": 1}, {"sites": 2}),
        ({"sites": 1}, {"drop": 0}),
        ({"gains": [[1e-10]], "traffic": "bursty"}, {"drop": 0}),
    ],
)
def test_a_reset_option_without_effect_is_named(make, options, given):
    with pytest.warns(UserWarning, match=f"ignores '{next(iter(given))}'"):
        make(**options).reset(seed=0, options=given)


@every_api
def test_a_drop_is_honoured_in_silence(make):
    env = make(gains=np.array([1e-10, 1e-9])[:, None, None], flat=True)
    with warnings.catch_warnings(action="error"):
        seen = [env.reset(seed=0, options={"drop": drop})[0] for drop in (0, 1)]
    assert not data_equivalence(*seen)


@every_api
@pytest.mark.parametrize("objective", ["proportional_fair", "max_min"])
def test_a_reward_that_pays_to_stall_warns_in_bursty_traffic_alone(make, objective):
    with pytest.warns(UserWarning, match=f"{objective}.*stall"):
        make(sites=1, traffic="bursty", objective=objective)
    with warnings.catch_warnings(action="error"):
        make(sites=1, objective=objective), make(sites=1, traffic="bursty", objective="delay")


@pytest.mark.parametrize("limit", [0, 2.5, "7"])
def test_a_bad_time_limit_is_named(limit):
    with pytest.raises(InputError, match="max_episode_steps"):
        uav_env.UAVUplinkVectorEnv(2, max_episode_steps=limit)


@every_api
@pytest.mark.parametrize("no", ["false", "False", "no", "0", 0, np.False_])
def test_a_flag_given_as_text_or_a_number_means_what_it_says(make, no):
    setup = make(task="small", shifted=no, flat=no, trace=no).setup
    assert setup.scenario.uav.height_m == (60, 60) and not setup.options.flat
    assert make(sites=1, shifted=no).setup.options.shifted is False
    assert task_options("small", no) == task_options("small")
    assert make(task="small", shifted="true").setup.scenario.uav.height_m == (100, 100)


def test_a_number_given_as_text_means_that_number():
    scenario = {"uav": {"height_m": "80"}, "ground": {"enabled": "false"}}
    setup = UAVUplinkEnv(
        sites="2", uavs_per_cell="2", active_fraction="0.5", scenario=scenario
    ).setup
    assert (setup.rows, setup.active_fraction) == (12, (0.5, 0.5))
    assert setup.scenario.uav.height_m == (80, 80) and not setup.scenario.ground.enabled


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"task": "small", "shifted": "maybe"}, "shifted='maybe'"),
        ({"task": "small", "shifted": 2}, "shifted=2"),
        ({"sites": True}, "sites: True is not a number"),
        ({"uavs_per_cell": np.True_}, "uavs_per_cell"),
        ({"active_fraction": [False, True]}, "active_fraction"),
        ({"scenario": {"uav": {"p_max_dbm": False}}}, "p_max_dbm: False is not a number"),
        ({"scenario": {"uav": {"height_m": True}}}, "height_m"),
        ({"num_envs": True}, "num_envs=True"),
        ({"workers": True}, "workers=True"),
        ({"max_episode_steps": True}, "max_episode_steps=True"),
        ({"scheduler": ProportionalFair}, "not a class"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        gym.make_vec("UAVUplink-v0", **options)


def test_numpy_integers_give_the_same_seeds_and_a_misspelt_purpose_is_refused():
    assert episode_seed("training", np.int32(5), np.uint8(1)) == 3 * 2**61 + 5 * 2**30 + 1
    for arguments in ("testing", 0, 0), ("test", 0, -1), ("test", 0, 2**30), ("test", 1.5, 0):
        with pytest.raises(InputError):
            episode_seed(*arguments)
    with pytest.raises(InputError, match="did you mean 'test'"):
        keep_drops({"gains": np.ones((5, 2, 2))}, "Test")


@pytest.mark.filterwarnings("error")
def test_a_boolean_action_switches_each_uav_fully_on_or_off():
    options = {"scenario": "small", "action": "wideband", "active_fraction": 1}
    single, vector, many = (make(**options) for make in APIS.values())
    single.reset(seed=0), vector.reset(seed=0), many.reset(seed=0)
    mask = np.arange(9) % 2 == 0
    infos = many.step(dict(zip(many.agents, mask[:, None], strict=True)))[4]
    for power_mw in (
        single.step(mask)[4]["power_mw"],
        single.step(mask.tolist())[4]["power_mw"],
        single.step(np.where(mask, 1, -1))[4]["power_mw"],
        single.setup.actions.to_power_mw(mask),
        vector.step([mask, mask])[4]["power_mw"][1],
        np.concatenate([info["power_mw"] for info in infos.values()]),
    ):
        np.testing.assert_allclose(power_mw.sum(axis=1), mask * 10**2.3)


@pytest.mark.parametrize("dtype", [int, np.uint8])
def test_an_integer_mask_is_told_that_zero_is_not_off(dtype):
    env = UAVUplinkEnv(scenario="small", action="wideband")
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="0 is not off"):
        env.step((np.arange(9) % 2).astype(dtype))
