"""`agents.TorchModel` against the env itself."""

import copy
from unittest import mock

import numpy as np
import pytest
import torch

import agents
from uav_env import OBJECTIVES, TASKS, InputError, UAVUplinkEnv
from uav_env.drops import keep_drops
from uav_env.seeds import episode_seed

SERVED = ["small", "qos", "maxmin", "estimated", "coexistence"]
TINY = {"sites": 1, "scenario": {"radio": {"segments": 3, "ttis_per_interval": 2}}}
GROUND = {
    "sites": 2,
    "objective": "protect_ground",
    "scenario": {"preset": "3gpp_uma", "layout": {"wrap_around": False}, **TINY["scenario"]},
}
GAINS = np.random.default_rng(0).lognormal(-23, 2, (10, 4, 4))
SCHEDULE = {"action": "schedule", "step": "interval"}


def random_actions(model, networks, low=-1.2, high=1.2):
    shape = (networks, *model.setup.env_spaces()[1].shape)
    return torch.tensor(np.random.default_rng(0).uniform(low, high, shape), dtype=torch.float32)


def assert_same_as_env(model, env, networks=3):
    batch, actions = model.sample(networks, seed=1), random_actions(model, networks)
    value, se = model.value(batch, actions), model.se(batch, model.power_mw(actions))
    for index, seed in enumerate(batch.seeds):
        seen, _ = env.reset(seed=seed)
        if isinstance(seen, dict):
            np.testing.assert_equal(
                {k: v[index].numpy() for k, v in batch.observation.items()}, seen
            )
        else:
            np.testing.assert_equal(batch.observation[index].numpy(), seen)
        np.testing.assert_equal(batch.gains[index].numpy(), env.true_gains())
        total, over = 0.0, False
        while not over:
            _, reward, over, _, info = env.step(actions[index].numpy())
            total += reward
        # Both sides keep their gains in float32, which is good to about 1e-7 of each.
        np.testing.assert_allclose(se[index], info["se"], rtol=1e-5, atol=1e-7)
        assert value[index].item() == pytest.approx(total, rel=0, abs=1e-4)


@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("task", SERVED)
def test_the_value_is_the_envs_return_on_each_task(task, shifted):
    options = {"task": task, "shifted": shifted}
    assert_same_as_env(agents.TorchModel(**options), UAVUplinkEnv(**options))


@pytest.mark.parametrize(
    "options",
    [
        {"task": "small", "action": "wideband"},
        {"task": "small", **SCHEDULE},
        {"task": "small", "flat": True, "observe": "segments"},
        {**TINY, "uavs_per_cell": 2, "objective": "max_sum"},
        {**TINY, "objective": "max_min", "active_fraction": 0.01},  # no UAV at all
        {"sites": 1, "scenario": {"flight": {"path": "waypoints"}}},
        {**GROUND, "uavs_per_cell": 2, **SCHEDULE},
        {**GROUND, "objective": "max_sum_qos"},
        {**GROUND, "active_fraction": 1.0},  # no cell is left for a ground user
        {"gains": GAINS, "uavs_per_cell": 2},
    ],
)
def test_the_value_is_the_envs_return_with_any_options(options):
    env = UAVUplinkEnv(**keep_drops(options, "training"))
    assert_same_as_env(agents.TorchModel(**options), env)


@pytest.mark.parametrize("mode", ["segments", "wideband", "schedule"])
def test_the_powers_are_the_envs(mode):
    model = agents.TorchModel(**TINY, action=mode, step="interval").double()
    actions, to_power_mw = random_actions(model, 2), model.setup.actions.to_power_mw
    expected = to_power_mw(actions.numpy())
    if mode == "schedule":
        expected = np.stack([to_power_mw(actions.numpy(), tti).sum(-1) for tti in range(2)], -1)
    np.testing.assert_allclose(model.power_mw(actions), expected, rtol=1e-12)


@pytest.mark.parametrize("softness", [0, 0.1])
@pytest.mark.parametrize(
    "options",
    [
        *({**TINY, "objective": name} for name in ("max_sum_qos", "max_min", "proportional_fair")),
        {**TINY, "objective": "max_sum", "action": "wideband", "uavs_per_cell": 2},
        {**TINY, **SCHEDULE},
        GROUND,
    ],
)
def test_the_gradient_is_that_of_finite_differences(options, softness):
    model = agents.TorchModel(**options).double()
    batch, actions = model.sample(1, seed=2), random_actions(model, 1, 0.2, 0.95).double()
    assert torch.autograd.gradcheck(lambda a: model(batch, a, softness), actions.requires_grad_())
    model(batch, actions, softness).backward()
    assert actions.grad.abs().max() > 1e-3


def test_a_soft_minimum_has_a_gradient_for_every_rate_and_tends_to_the_minimum():
    model = agents.TorchModel(
        gains=1e-10 * np.eye(3) * GAINS[:, :3, :3] / GAINS.mean(), objective="max_min"
    )
    batch, actions = model.sample(1, seed=0), random_actions(model, 1, 0, 0.3).requires_grad_()
    for softness, rows in [(0, 1), (1, 3)]:  # no link disturbs another
        (gradient,) = torch.autograd.grad(model.value(batch, actions, softness), actions)
        assert gradient.any(dim=-1).sum() == rows
    assert torch.allclose(model.value(batch, actions, 1e-4), model.value(batch, actions), rtol=1e-3)


def test_samples_are_training_networks_that_their_seed_fixes():
    model = agents.TorchModel(task="small")
    first, again, other = model.sample(3, seed=0), model.sample(2, seed=0), model.sample(3, seed=1)
    assert torch.equal(first.gains[:2], again.gains)
    assert len({*first.seeds, *other.seeds}) == 6
    assert min(first.seeds) > episode_seed("validation", 2**31 - 1, 2**30 - 1)
    torch.manual_seed(0)
    unseeded = model.sample(1).seeds, model.sample(1).seeds
    torch.manual_seed(0)
    assert model.sample(1).seeds == unseeded[0] != unseeded[1]


def test_samples_hold_no_test_drop_of_a_users_gains():
    gains = np.concatenate([GAINS[-1:], GAINS, GAINS[-2:-1]])  # the last drop repeats a test drop
    drawn = agents.TorchModel(gains=gains).sample(200, seed=0).gains[:, 0, 0, 0]
    assert set(drawn.tolist()) == set(GAINS[[9, *range(7)], 0, 0].astype(np.float32).tolist())
    with pytest.warns(UserWarning, match="shared by training and test"):
        agents.TorchModel(gains=GAINS[0])


def test_it_follows_the_modules_device():
    model = copy.deepcopy(agents.TorchModel(**GROUND)).to("meta")
    batch = model.sample(2, seed=0)
    assert batch.gains.is_meta and batch.observation["gain"].is_meta
    assert model.value(batch, random_actions(model, 2).to("meta")).is_meta


def test_half_precision_does_not_spoil_the_value():
    model = agents.TorchModel(task="small")
    actions = random_actions(model, 2).half()
    expected = model.value(model.sample(2, seed=0), actions.float())
    with torch.autocast("cpu"):
        assert torch.equal(model.half().value(model.sample(2, seed=0), actions), expected)


@pytest.mark.parametrize(
    "options, message",
    [
        *(({"task": task}, f"not serve task '{task}'") for task in TASKS if task not in SERVED),
        ({"scenario": {"radio": {"rate_model": "attenuated"}}}, "rates that jump"),
        ({"scenario": {"traffic": {"full_buffer_intervals": 2}}}, "2 intervals"),
        ({"action": "block"}, "no gradient"),
        ({"task": "qos", "sites": 3}, "fixes sites"),
    ],
)
def test_what_it_does_not_serve_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        agents.TorchModel(**options)


def test_bad_arguments_are_refused():
    model = agents.TorchModel(task="small")
    batch, actions = model.sample(2, seed=0), random_actions(model, 2)
    for call, message in [
        (lambda: model.value(batch, actions.mT), r"shape \(networks, 9, 4\)"),
        (lambda: model.value(batch, actions[0]), r"has shape \(9, 4\)"),
        (lambda: model.value(batch, actions[:1]), "for 1 networks"),
        (lambda: model.value(batch, actions > 0), "must hold floats"),
        (lambda: model.value(batch, actions, softness=-1), "softness=-1"),
        (lambda: model.value(agents.TorchModel(**TINY).sample(2), actions), "gains has shape"),
        (lambda: model.se(batch, actions[..., 0]), "power_mw has shape"),
        (lambda: model.sample(0), "n=0"),
        (lambda: model.sample(1, seed=-1), "seed=-1"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_users_objective_gets_rates_but_no_value_even_under_a_name_of_ours():
    with mock.patch.dict(OBJECTIVES, max_sum=type("Own", (OBJECTIVES["max_min"],), {})):
        model = agents.TorchModel(**TINY, objective="max_sum")
    batch, actions = model.sample(1, seed=0), random_actions(model, 1)
    assert model.se(batch, model.power_mw(actions)).max() > 0
    with pytest.raises(InputError, match="is your own"):
        model.value(batch, actions)
