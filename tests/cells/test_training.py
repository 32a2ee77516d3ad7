"""Training on the per-cell tracks, and the agents that come of it."""

import json

import numpy as np
import pytest
import torch

import agents
import uav_env
from agents import runs
from agents.cells import sorting
from agents.cells.agent import MlpAgent, WaterFillingAgent
from agents.cells.networks import Mlp, WaterFillingNetwork
from agents.settings import Training
from agents.training import cell_model_free, cell_unrolled, loop, validation
from baselines.policies import tuning
from uav_env import InputError

SMALL = "--scenario small --expert full_power"
BURSTY = SMALL + " --traffic bursty --objective delay --set traffic.duration_s=0.3"
BURSTY += " traffic.warm_up_s=0 traffic.arrivals_per_cell_s=60 traffic.upload_bits=2e5"


@pytest.fixture
def train(train, monkeypatch):
    """Train in small batches with little validation, and return progress.json."""
    monkeypatch.setattr(validation, "INTERVALS", 16)
    monkeypatch.setattr(loop, "VALIDATIONS", 2)
    monkeypatch.setattr(loop, "LONG_VALIDATIONS", 2)
    monkeypatch.setattr(tuning, "MAX_EPISODES", 4)
    monkeypatch.setattr(cell_model_free, "PPO_CELLS", 144)
    monkeypatch.setattr(cell_unrolled, "BATCH_CELLS", 72)
    return train


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        f"{SMALL} --track local --steps 60000",
        f"{BURSTY} --track local --steps 60000",
        f"{SMALL} --track neighbours --algo mappo --steps 60000",
        f"{SMALL} --track local --algo sac --steps 25000",
        f"{SMALL} --track neighbours --algo unrolled --steps 15000",
        f"{BURSTY} --uavs-per-cell 2 --track local --algo unrolled --steps 25000",
    ],
)
def test_training_improves_a_cells_agent(train, flags):
    progress = train(flags)
    first, *_, last = (point["validation/return"] for point in progress["curve"])
    assert last > first + 0.1 * abs(first)
    assert "--track" in progress["printed"]


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "sac", "mappo", "unrolled"])
def test_an_interrupted_run_resumes_and_its_agent_plays(train, algo, monkeypatch, command):
    flags, save = f"{SMALL} --track local --algo {algo} --steps 8000", loop._save

    def save_and_stop(folder, learner, progress, finished):
        save(folder, learner, progress, finished)
        if progress.steps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(loop, "_save", save_and_stop)
        assert command("train", *flags.split(), "--out", "run")[0] != 0
    progress = train(f"{flags} --resume")
    assert progress["steps"] >= 8000 and len(progress["curve"]) == 3
    envs = uav_env.per_cell_env(1, "neighbours", sites=5)  # another size, and more fields
    action, _ = agents.load_agent("run", envs).predict(envs.reset(seed=0)[0])
    assert action in envs.action_space
    with pytest.raises(InputError, match="--track local"):
        agents.load_agent("run", uav_env.UAVUplinkEnv())


@pytest.mark.parametrize(("track", "per_cell"), [("local", 1), ("neighbours", 3)])
def test_the_network_acts_in_numpy_as_it_learns_in_torch(track, per_cell):
    envs = uav_env.per_cell_env(1, track, sites=3, uavs_per_cell=per_cell, active_fraction=1)
    torch.manual_seed(0)
    network, layout = WaterFillingNetwork(envs.track, 16), envs.track
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    training = Training(track=track, algo="unrolled", width=16)
    agent = WaterFillingAgent(envs.setup, training, layout, weights)
    seen, state, memory = envs.reset(seed=0)[0], None, None
    for _ in range(6):
        action, state = agent.predict(seen, state)
        fields = layout.decode(seen)
        last = torch.as_tensor(layout.last_density(fields))
        tensors = {name: torch.as_tensor(value) for name, value in fields.items()}
        density, memory = network.forward_pass(tensors, last, memory)
        np.testing.assert_allclose(4 * layout.power_share(action), density.detach(), 1e-3, 1e-6)
        seen = envs.step(action)[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algo": "mappo"}, "--track local"),
        ({"sub_bands": 2}, "--track local"),
        ({"track": "local", "algo": "reinforce"}, "ppo, sac, mappo, unrolled"),
        ({"track": "local", "rounds": 3}, "central track"),
        ({"track": "local", "reward": "dense"}, "harm"),
        ({"track": "local", "network": "layered"}, "--network mlp"),
    ],
)
def test_settings_of_another_track_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Training(**settings).resolved()


@pytest.mark.parametrize("track", ["local", "neighbours"])
@pytest.mark.parametrize("task", uav_env.TASKS)
def test_a_shipped_agent_names_its_command_and_plays_its_task(task, track):
    name = f"pretrained:{task}_{track}"
    record = json.loads((runs.open_run(name).folder / runs.RUN).read_bytes())
    assert f"--task {task} --track {track}" in record["command"]
    envs = uav_env.per_cell_env(1, track, task=task, reward="shared")
    agent, seen, state, sent = agents.load_agent(name, envs), envs.reset(seed=0)[0], None, []
    for _ in range(100 if envs.setup.bursty else 4):
        action, state = agent.predict(seen, state)
        seen, *_, info = envs.step(action)
        sent += info["se"][info["active"]].tolist()
    assert np.mean(sent) > 0.5


def test_a_sorted_action_reaches_the_rows_and_sub_bands_that_it_was_meant_for():
    envs = uav_env.per_cell_env(1, "neighbours", sites=2, uavs_per_cell=2, active_fraction=1)
    envs.reset(seed=0)
    action = np.random.default_rng(0).uniform(-0.9, 0, envs.action_space.shape)
    seen = envs.step(action)[0]
    seen[:, envs.fields["bits_left"]] = [0.9, 0.2]
    seen[0, envs.fields["active"]] = [1, 0]
    order = sorting.best_first(seen, envs.track)
    shown = sorting.sorted_observations(seen, order, envs.track)
    assert (np.diff(shown[:, envs.fields["sinr"]].reshape(-1, 2, 4).sum(axis=1)) < 1e-3).all()
    gains = seen[:, envs.fields["gain"]]
    np.testing.assert_array_equal(shown[:, envs.fields["gain"]], [gains[0], *gains[1:, ::-1]])
    repeated = sorting.unsorted_actions(shown[:, envs.fields["last_action"]], order)
    np.testing.assert_allclose(repeated, action, atol=1e-5)


@pytest.mark.parametrize("kept", [0.1, 0.75])
def test_a_plain_network_keeps_its_share_of_the_last_action_and_idle_rows_stay_off(kept):
    envs = uav_env.per_cell_env(1, sites=2, uavs_per_cell=2, active_fraction=1)
    network, target = Mlp(envs.track, 8).requires_grad_(False), 0.2
    for layer, bias in (network.head, target), (network.keep, np.log(kept / (1 - kept))):
        layer.weight.zero_()
        layer.bias.fill_(bias)
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    agent = MlpAgent(envs.setup, Training(track="local", algo="ppo"), envs.track, weights)
    np.testing.assert_allclose(agent.predict(envs.reset(seed=0)[0])[0], target, atol=1e-5)

    last = np.random.default_rng(0).uniform(-0.9, 0, envs.action_space.shape)
    seen, expected = envs.step(last)[0], kept * last + (1 - kept) * target
    seen[0, envs.fields["active"]], expected[0, :4] = [0, 1], -1
    np.testing.assert_allclose(agent.predict(seen)[0], expected, atol=1e-5)
    np.testing.assert_allclose(network(torch.as_tensor(seen)), expected, atol=1e-5)
