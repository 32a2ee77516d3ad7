"""`flat`, `trace`, time limits, outcomes and reset options, on every face."""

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

NOISE_MW = 9e6 * 10 ** (-17.1)
BUSY = {
    "preset": "small",
    "traffic": {"duration_s": 0.1, "warm_up_s": 0, "arrivals_per_cell_s": 80, "upload_bits": 3e5},
}
FACES = {
    "single": UAVUplinkEnv,
    "vector": lambda **options: uav_env.UAVUplinkVectorEnv(2, **options),
    "parallel": uav_env.parallel_env,
}
every_face = pytest.mark.parametrize("face", FACES.values(), ids=FACES)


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


@every_face
def test_an_outcome_needs_a_reset(face):
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        face(scenario="small").outcome()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_every_face_gives_the_outcome_of_the_episode_that_just_ended(mode):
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


@every_face
@pytest.mark.parametrize(
    ("options", "given"),
    [
        ({"sites": 1}, {"sites": 2}),
        ({"sites": 1}, {"drop": 0}),
        ({"gains": [[1e-10]], "traffic": "bursty"}, {"drop": 0}),
    ],
)
def test_a_reset_option_without_effect_is_named(face, options, given):
    with pytest.warns(UserWarning, match=f"ignores '{next(iter(given))}'"):
        face(**options).reset(seed=0, options=given)


@every_face
def test_a_drop_is_honoured_in_silence(face):
    env = face(gains=np.array([1e-10, 1e-9])[:, None, None], flat=True)
    with warnings.catch_warnings(action="error"):
        seen = [env.reset(seed=0, options={"drop": drop})[0] for drop in (0, 1)]
    assert not data_equivalence(*seen)


@every_face
@pytest.mark.parametrize("objective", ["proportional_fair", "max_min"])
def test_a_reward_that_pays_to_stall_warns_in_bursty_traffic_alone(face, objective):
    with pytest.warns(UserWarning, match=f"{objective}.*stall"):
        face(sites=1, traffic="bursty", objective=objective)
    with warnings.catch_warnings(action="error"):
        face(sites=1, objective=objective), face(sites=1, traffic="bursty", objective="delay")


@pytest.mark.parametrize("limit", [0, 2.5, "7"])
def test_a_bad_time_limit_is_named(limit):
    with pytest.raises(InputError, match="max_episode_steps"):
        uav_env.UAVUplinkVectorEnv(2, max_episode_steps=limit)
