import json
import shutil

import numpy as np
import pytest

import agents
import baselines
from agents import runs
from agents.policy import as_policy, load_network
from agents.torch_model import as_tensors
from baselines.rollout import play_episode
from uav_env import TASKS, InputError, UAVUplinkEnv, load_scenario
from uav_env.seeds import episode_seed
from uav_env.tasks import task_options

RELEASED = ["ppo", "maxmin", "maxsum_qos", "bursty", "robust"]
CENTRAL = [
    name
    for name in runs.pretrained_names()
    if name != "mission_rl"
    if not runs.open_run(f"pretrained:{name}").training.per_cell
]
SHORT = {"radio": {"segments": 4, "ttis_per_interval": 4, "rate_model": "mcs"}}


@pytest.mark.parametrize("name", CENTRAL)
def test_a_shipped_agent_is_small_and_plays_beside_ground_users_with_link_adaptation(name):
    folder = runs.PRETRAINED / name
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1e6
    assert json.loads((folder / runs.RUN).read_bytes())["command"].startswith("python train.py")
    env = UAVUplinkEnv(
        observe="segments",
        sites=3,
        scenario={"preset": "3gpp_uma", "layout": {"wrap_around": False}, **SHORT},
    )
    played = play_episode(env, agents.load_agent(f"pretrained:{name}", env), 0)
    assert played.se.max() > 0 and 0 < played.cost < 1 and not played.statuses


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_agent_lifts_the_worst_uavs(name):
    env = UAVUplinkEnv()
    ours, olpc = (
        np.percentile(np.concatenate([play_episode(env, policy, seed).se for seed in range(5)]), 10)
        for policy in (
            agents.load_agent(f"pretrained:{name}", env),
            baselines.make_policy("olpc", env),
        )
    )
    assert ours > 1.3 * olpc


@pytest.mark.slow
def test_a_fresh_process_without_torch_gives_the_same_actions(start, tmp_path):
    script = """
import sys; sys.modules["torch"] = None
import numpy, agents, uav_env
env = uav_env.UAVUplinkEnv()
numpy.save("action", agents.load_agent("pretrained:ppo", env).predict(env.reset(seed=0)[0])[0])"""
    assert start("-c", script).wait() == 0
    suffixes = {path.suffix for path in (runs.PRETRAINED / "ppo").iterdir()}
    assert suffixes == {".json", ".safetensors"}
    env = UAVUplinkEnv()
    action, _ = agents.load_agent("pretrained:ppo", env).predict(env.reset(seed=0)[0])
    # The other process may compile for another vector width, and then rounds float32 otherwise.
    np.testing.assert_allclose(action, np.load(tmp_path / "action.npy"), atol=1e-5)


def test_a_mismatch_or_a_damaged_run_is_named(tmp_path):
    with pytest.raises(InputError, match=r"every TTI.*step='interval'"):
        agents.load_agent("pretrained:ppo", UAVUplinkEnv(step="interval"))
    with pytest.warns(UserWarning, match="observe='segments'"):
        agents.load_agent("pretrained:coexistence_rl", UAVUplinkEnv(sites=1))
    folder, env = shutil.copytree(runs.PRETRAINED / "ppo", tmp_path / "run"), UAVUplinkEnv()
    shutil.copy(runs.PRETRAINED / "maxmin" / runs.WEIGHTS, folder)
    with pytest.raises(InputError, match="does not fit"):
        agents.load_agent(folder, env)
    (folder / runs.WEIGHTS).write_bytes(b"half")
    with pytest.raises(InputError, match="cannot be read"):
        agents.load_agent(folder, env)
    (folder / runs.RUN).write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2"):
        agents.load_agent(folder, env)


def test_weights_with_a_flipped_bit_or_a_nan_are_refused(tmp_path):
    folder, env = shutil.copytree(runs.PRETRAINED / "ppo", tmp_path / "run"), UAVUplinkEnv()
    path = folder / runs.WEIGHTS
    weights = as_tensors(runs.load_tensors(path)[0], "cpu")
    runs.save_tensors(path, weights)
    whole = path.read_bytes()
    path.write_bytes(whole[:-4] + bytes([whole[-4] ^ 1]) + whole[-3:])
    with pytest.raises(InputError, match="checksum"):
        agents.load_agent(folder, env)
    runs.save_tensors(path, weights | {"rounds.0.follow": weights["rounds.0.follow"] * np.nan})
    with pytest.raises(InputError, match="not finite"):
        agents.load_agent(folder, env)


def test_perturbing_a_plan_finds_better_ones():
    env, seeds = UAVUplinkEnv(task="maxmin"), [episode_seed("tuning", 0, i) for i in range(6)]
    network, returns = load_network(runs.open_run("pretrained:maxmin_best")), []
    for shakes in (0, 32):
        network.architecture = network.architecture.model_copy(update={"shakes": shakes})
        agent = as_policy(network, "tti", env.setup)
        returns.append(sum(play_episode(env, agent, seed).episode_return for seed in seeds))
    assert returns[1] > 1.003 * returns[0]


@pytest.mark.parametrize("task", TASKS)
def test_a_tasks_agents_come_near_its_expert_on_a_short_episode(task):
    options = task_options(task)
    short = {"duration_s": 0.5, "warm_up_s": 0, "upload_bits": 1e6, "arrivals_per_cell_s": 10}
    traffic = short if options.get("traffic") == "bursty" else {"full_buffer_intervals": 2}
    scenario = load_scenario(options.get("scenario", "paper")).updated({"traffic": traffic})
    env = UAVUplinkEnv(**options | {"scenario": scenario, "observe": "segments"})
    policies = [baselines.make_policy(spec, env) for spec in ("olpc", TASKS[task].expert)]
    policies += [agents.load_agent(f"pretrained:{task}_{kind}", env) for kind in ("rl", "best")]
    seed = episode_seed("tuning", 0, 0)
    olpc, expert, *ours = (play_episode(env, policy, seed).episode_return for policy in policies)
    assert min(ours) > olpc + 0.85 * (expert - olpc) > olpc
    trained = runs.open_run(f"pretrained:{task}_rl").training
    assert (trained.task, trained.algo, trained.init) == (task, "reinforce", None)
