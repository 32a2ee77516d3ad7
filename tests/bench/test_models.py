"""Models of Stable-Baselines3 and sb3-contrib get their true return, or a refusal."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.spaces import Discrete, MultiDiscrete
from sb3_contrib import QRDQN, TQC, RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from torch import nn

import uav_bench
import uav_env
from uav_bench import Entry
from uav_env import InputError

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore:.*assumed")]

NETWORK = {"scenario": "small", "objective": "proportional_fair", "active_fraction": 1.0}
LEVELS = np.linspace(-0.5, 1, 4, dtype=np.float32)
EPISODES = 2


def vector(env):
    return env if hasattr(env, "num_envs") else DummyVecEnv([lambda: env])


def filtered_and_rescaled(env):
    env = wrappers.FilterObservation(env, ["gain", "rate"])
    return wrappers.RescaleAction(wrappers.FlattenObservation(env), np.float32(0), np.float32(1))


def stacked_and_discrete(env):
    env = wrappers.FrameStackObservation(wrappers.FlattenObservation(env), 3)
    return wrappers.TransformAction(env, lambda action: LEVELS[action], MultiDiscrete([4] * 9))


def one_level_for_all(env):
    return wrappers.TransformAction(env, lambda action: np.full(9, LEVELS[action]), Discrete(4))


def vec_stacked(env):
    return VecFrameStack(vector(env), 3)


class Repeating(gym.Wrapper):
    def step(self, action):
        steps = [self.env.step(action) for _ in range(4)]
        return steps[-1][0], sum(step[1] for step in steps), *steps[-1][2:]


def bare(env):
    return env


def make(**modes):
    return gym.make("UAVUplink-v0", **NETWORK | {"action": "wideband"} | modes)


def trained(algorithm, envs, **more):
    kind = "MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp"
    shape = {"net_arch": [8]}
    if algorithm is RecurrentPPO:
        kind, shape = kind + "Lstm", shape | {"lstm_hidden_size": 8}
    if algorithm in (PPO, RecurrentPPO):
        more |= {"n_steps": 25, "batch_size": 25, "n_epochs": 1}
    elif algorithm is not A2C:
        more |= {"buffer_size": 50}
    model = algorithm(
        kind + "Policy", envs, policy_kwargs=shape, device="cpu", **{"seed": 1000} | more
    )
    model.learn(25)
    if hasattr(model.policy, "action_net"):
        with torch.no_grad():
            model.policy.action_net.weight *= 60  # so that what it sees matters
    model.save("model.zip")
    return model


def their_return(model, envs):
    returns = []
    for seed in range(EPISODES):
        envs.seed(seed)
        returns.append(evaluate_policy(model, envs, n_eval_episodes=1)[0])
    return np.mean(returns)


def our_return(policy):
    results = uav_bench.evaluate({"mine": policy}, EPISODES, jobs=1, **NETWORK)
    return results["policies"]["mine"]["return"]


@pytest.mark.parametrize(
    ("algorithm", "modes", "wrap", "normalised"),
    [
        (PPO, {}, None, "outside"),
        (SAC, {"action": "segments", "flat": True}, None, None),
        (TD3, {"action": "block", "observe": "segments"}, None, "outside"),
        (TQC, {}, filtered_and_rescaled, "outside"),
        (A2C, {}, stacked_and_discrete, None),
        (QRDQN, {}, one_level_for_all, None),
        (PPO, {"flat": True}, vec_stacked, "outside"),
        (PPO, {}, vec_stacked, "inside"),
        (RecurrentPPO, {}, None, None),
        (PPO, {"step": "interval"}, None, None),
        (PPO, {"step": "interval"}, filtered_and_rescaled, None),
        (PPO, {}, Repeating, None),
    ],
)
def test_a_models_return_is_that_of_evaluate_policy(algorithm, modes, wrap, normalised):
    env, statistics = Monitor(make(**modes)), None
    if normalised == "inside":
        env = statistics = VecNormalize(vector(env))
    envs = vector((wrap or bare)(env))
    if normalised == "outside":
        envs = statistics = VecNormalize(envs)
    model = trained(algorithm, envs)
    ours = [
        our_return(Entry(model.predict, wrap=wrap))
    ]  # the live model shows its statistics and modes
    if statistics is not None:
        statistics.save("stats.pkl")
        statistics.training = False
    ours.append(our_return(Entry("model.zip", wrap, statistics and "stats.pkl")))
    assert ours == pytest.approx([their_return(model, envs)] * 2, abs=1e-4)


def test_a_zips_options_do_the_same_on_the_command_line(evaluate, here):
    here("mine.py", "from gymnasium.wrappers import FlattenObservation as flatten")
    envs = VecNormalize(vector(Monitor(wrappers.FlattenObservation(make(action="segments")))))
    model = trained(PPO, envs, use_sde=True)
    envs.save("stats.pkl")
    envs.training = False
    spec = "model.zip:vecnormalize=stats.pkl,wrap=mine:flatten,action=segments,step=tti"
    network = ("--scenario", "small", "--active-fraction", 1, "--objective", "proportional_fair")
    results = evaluate("--policy", spec, *network, "--episodes", EPISODES)
    assert results["policies"][spec]["return"] == pytest.approx(their_return(model, envs), abs=1e-4)
    assert "assumed" not in results["printed"]


@pytest.mark.parametrize(
    ("algorithm", "wrap", "words"),
    [
        (PPO, lambda env: VecNormalize(vector(env)), "VecNormalize.*vecnormalize=stats.pkl"),
        (SAC, lambda env: VecNormalize(vector(env)), "VecNormalize"),
        (PPO, lambda env: wrappers.FilterObservation(env, ["gain"]), "keys.*wrap="),
        (PPO, lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), "from 0 to 1"),
        (PPO, one_level_for_all, "action space is a Discrete"),
        (PPO, vec_stacked, "frame stack"),
        (PPO, lambda env: wrappers.NormalizeObservation(wrappers.FlattenObservation(env)), "resc"),
        (PPO, lambda _: make(scenario="paper", sites=1), "other shapes"),
    ],
)
def test_a_zip_without_its_wrapper_is_refused_with_the_way_out(algorithm, wrap, words):
    trained(algorithm, wrap(make()))
    with pytest.raises(InputError, match=words):
        our_return("model.zip")


def test_a_live_model_is_refused_for_a_wrapper_that_its_spaces_do_not_show():
    def halved(env):
        return wrappers.TransformAction(env, lambda action: action / 2, env.action_space)

    with pytest.raises(InputError, match="TransformAction"):
        our_return(trained(PPO, halved(make())))


def test_a_function_that_loads_a_normalised_zip_is_refused_too():
    trained(PPO, VecNormalize(vector(make())))
    with pytest.raises(InputError, match="VecNormalize"):
        our_return(Entry(lambda env: PPO.load("model.zip"), action="wideband"))


def test_normalised_rewards_alone_need_no_statistics():
    model = trained(PPO, envs := VecNormalize(vector(Monitor(make())), norm_obs=False))
    assert our_return("model.zip") == pytest.approx(their_return(model, envs), abs=1e-4)


def test_running_statistics_must_be_those_of_training_and_stay_so():
    def normalised(env):
        return wrappers.NormalizeObservation(wrappers.FlattenObservation(env))

    def as_trained(env):
        env = normalised(env)
        env.obs_rms = learnt.obs_rms
        return env

    model = trained(PPO, learnt := normalised(Monitor(make())))
    with pytest.raises(InputError, match="no statistics"):
        our_return(Entry(model, wrap=normalised))
    before, ours = copy.deepcopy(learnt.obs_rms), our_return(Entry(model, wrap=as_trained))
    learnt.update_running_mean = False
    assert learnt.obs_rms.count == before.count
    assert ours == pytest.approx(their_return(model, model.get_env()), abs=1e-4)


def test_an_action_mode_that_shapes_leave_open_is_stated():
    options = {"sites": 1, "episodes": 1, "jobs": 1}  # 20 segments, and 20 TTIs
    trained(PPO, gym.make("UAVUplink-v0", sites=1, action="schedule", step="interval"))
    with pytest.warns(UserWarning, match="assumed action=segments.*action=schedule"):
        assert "assumed" in uav_bench.evaluate("model.zip", **options)["notes"][0]
    with warnings.catch_warnings(action="error", category=UserWarning):
        told = uav_bench.evaluate({"mine": "model.zip:action=schedule"}, **options)
    assert told["config"]["modes"]["mine"]["step"] == "interval"


def test_a_torch_module_plays_as_a_function_of_tensors():
    size = make(flat=True).observation_space.shape[0]
    network = torch.nn.Linear(size, 9)
    weight, bias = (each.detach().numpy() for each in network.parameters())
    module, with_gradient, plain = (
        our_return(Entry(policy, action="wideband", flat=True))
        for policy in (
            network,
            lambda seen: network(torch.tensor(seen)),
            lambda seen: (weight @ seen + bias, None),
        )
    )
    assert module == with_gradient == pytest.approx(plain, abs=1e-3)


def test_scoring_a_model_leaves_its_training_as_it_was():
    model = trained(PPO, envs := VecNormalize(vector(make())))
    torch_state, count = torch.get_rng_state(), envs.obs_rms["gain"].count
    our_return(model)
    assert torch.equal(torch.get_rng_state(), torch_state)
    assert envs.training and envs.obs_rms["gain"].count == count and envs.venv._seeds == [None]


def with_dropout_and_batch_norm():
    torch.manual_seed(0)
    size = make(flat=True).observation_space.shape[0]
    layers = [nn.Linear(size, 8), nn.BatchNorm1d(8), nn.Dropout(0.5), nn.Linear(8, 9)]
    return nn.Sequential(*layers)


def called_by_hand(network):
    """The return of a module that takes a batch, from a plain loop."""
    env, network, total = make(flat=True), copy.deepcopy(network).eval().float(), 0.0
    for seed in range(EPISODES):
        seen, over = env.reset(seed=seed)[0], False
        while not over:
            action = network(torch.tensor(seen[None]))[0].detach().numpy()
            seen, reward, over, _, _ = env.step(action)
            total += reward
    return pytest.approx(total / EPISODES, abs=1e-3)


class Holder:
    def __init__(self, network):
        self.network = network

    def predict(self, seen):
        return self.network(torch.tensor(seen[None]))[0], None


@pytest.mark.parametrize(
    "given",
    [
        lambda network: network,
        lambda network: network.double(),
        Holder,
        lambda network: lambda seen: network(torch.tensor(seen[None]))[0],
    ],
    ids=["bare", "float64", "in an object", "in a function"],
)
def test_a_torch_module_is_scored_in_eval_mode_and_left_as_it_was(given):
    network = with_dropout_and_batch_norm()
    network[0].eval()
    policy, before = given(network), copy.deepcopy(network.state_dict())
    assert our_return(Entry(policy, action="wideband", flat=True)) == called_by_hand(network)
    assert [part.training for part in network.modules()] == [True, False, True, True, True]
    assert all(torch.equal(value, before[key]) for key, value in network.state_dict().items())


class SumsOverAnAxis(nn.Module):
    def forward(self, seen):
        return seen["gain"].mean(dim=1)


def test_a_module_whose_action_depends_on_the_batch_axis_draws_a_warning():
    with pytest.warns(UserWarning, match="other actions with a batch axis"):
        our_return(Entry(SumsOverAnAxis(), action="wideband"))


def test_a_module_that_fits_neither_way_is_refused_with_both_causes():
    with pytest.raises(InputError, match=r"shape \(9,\), but without a batch.*; with a batch"):
        our_return(Entry(nn.Linear(5, 9), action="wideband", flat=True))


@pytest.mark.parametrize("given", ["zip", "model", "function", "seeded env"])
def test_a_model_that_trained_on_a_test_seed_draws_a_warning(given):
    by_env = given == "seeded env"
    envs = make_vec_env(make, 3, seed=1 if by_env else None)
    model = trained(A2C, envs, seed=None if by_env else 1)
    by_function = Entry(lambda seen: model.predict(seen, deterministic=True), action="wideband")
    with pytest.warns(UserWarning, match="seeds of 1 of these episodes"):  # 1 to 3 against 0 and 1
        our_return({"zip": "model.zip", "function": by_function}.get(given, model))


@pytest.mark.parametrize(
    "options",
    [{}, {"flat": True}, {"agents": "site", "action": "wideband"}, {"flat": True, "sites": 4}],
)
def test_a_model_of_one_pettingzoo_agent_is_called_that(options):
    team, one = uav_env.parallel_env(**NETWORK | options), gym.Env()
    agent = team.possible_agents[0]
    one.observation_space, one.action_space = (
        team.observation_space(agent),
        team.action_space(agent),
    )
    model = A2C("MlpPolicy" if "flat" in options else "MultiInputPolicy", one)
    model.save("model.zip")
    for policy in (model, "model.zip"):
        with pytest.raises(InputError, match="one agent of the PettingZoo env"):
            our_return(policy)
