"""Scoring on the per-cell tracks: what plays, what is refused, and what the results say."""

import csv
import json
import shutil

import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import agents
import baselines
import uav_bench
import uav_env
from agents import runs
from uav_bench import Entry
from uav_bench.studies import knowledge, leaderboard
from uav_env import InputError

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
NETWORK = {"scenario": "small", "objective": "proportional_fair"}
LONG = {"scenario": {"preset": "small", "traffic": {"full_buffer_intervals": 120}}}
CELLS = 9
FIELDS = uav_env.per_cell_env(track="local", **NETWORK).fields
SIZE, HEARD = FIELDS["ground"].stop, FIELDS["interference"]
SHORT = {"n_steps": 20, "batch_size": 180, "n_epochs": 1, "seed": 10**6}


def returned(policy, track="local", **options):
    found = uav_bench.evaluate({"mine": policy}, 2, jobs=1, track=track, **NETWORK | options)
    return found["policies"]["mine"]["return"]


def by_hand(predict, track="local", **options):
    """Return the mean return of the same two episodes, from a plain loop over the vector env."""
    envs, total = uav_env.per_cell_env(track=track, **NETWORK | options), 0.0
    for seed in (0, 1):
        seen, state = envs.reset(seed=seed)[0], None
        for tti in range(envs.track.ttis):
            action, state = predict(seen, state, np.full(CELLS, tti == 0))
            seen, *_, info = envs.step(action)
            total += info["true_reward"][0]
    return pytest.approx(total / 2, rel=1e-5)


def stateless(function):
    return lambda seen, *_: (function(seen), None)


def either(seen):
    return np.tanh(1 - seen[..., HEARD])


def of_a_batch(seen):
    return np.tanh(1 - seen[:, HEARD])


def of_one_cell(seen):
    return np.tanh(1 - seen[HEARD]) if seen[0] else -np.ones(4)


class Smoothing:
    """Written for one cell, with its memory in the object."""

    def __init__(self, track):
        self.heard, self.mean = track.fields["interference"], 0

    def predict(self, seen):
        self.mean = 0.8 * self.mean + 0.2 * np.tanh(1 - seen[self.heard])
        return self.mean, None


def smoothing(seen, state, episode_start=None):
    mean = 0.8 * (0 if state is None else state) + 0.2 * of_a_batch(seen)
    return mean, mean


@pytest.mark.parametrize("track", ["local", "neighbours"])
@pytest.mark.parametrize("function", [either, of_a_batch, of_one_cell])
def test_a_function_for_one_cell_or_for_a_batch_earns_what_a_plain_loop_does(function, track):
    assert returned(function, track) == by_hand(stateless(either))


def test_memory_is_kept_by_cell_in_a_state_or_in_a_copy_of_the_object():
    one = Smoothing(uav_env.per_cell_env(track="local", **NETWORK).track)
    for policy in (smoothing, Smoothing, one, [one] * CELLS):
        assert returned(policy) == by_hand(smoothing)


def test_a_list_gives_one_policy_to_each_cell_and_a_shorter_one_is_training_seeds():
    levels = np.linspace(0, 1, CELLS)
    team = [lambda _, level=level: np.full(4, level) for level in levels]
    expected = by_hand(stateless(lambda _: levels[:, None].repeat(4, axis=1)))
    assert returned(team) == expected
    assert returned(Entry(team)) == expected
    seeds = uav_bench.evaluate({"mine": team[:2]}, 2, track="local", jobs=1, **NETWORK)
    assert len(seeds["policies"]["mine"]["runs"]) == 2
    assert "count as training seeds" in seeds["notes"][0]
    with pytest.raises(InputError, match="2 policies to the network's 9 cells"):
        returned(Entry(team[:2]))


def test_a_baseline_plays_with_its_own_sub_bands_and_reports_unless_told_otherwise():
    def expected(**options):
        envs = uav_env.per_cell_env(track="neighbours", **NETWORK | options)
        return by_hand(baselines.make_policy("cell_pricing", envs).predict, "neighbours", **options)

    own = baselines.CELL_POLICIES["cell_pricing"].sub_bands(uav_env.Setup.from_options(**NETWORK))
    assert returned("cell_pricing", "neighbours") == expected(sub_bands=own)
    late = {"neighbours": 3, "delay_ttis": 5}
    assert returned("cell_pricing:sub_bands=2", "neighbours", **late) == expected(
        sub_bands=2, **late
    )


def test_a_torch_module_plays_and_is_told_the_options_that_it_lacks():
    torch.manual_seed(0)
    size = uav_env.per_cell_env(track="neighbours", sub_bands=2, **NETWORK).track.size
    module = torch.nn.Sequential(torch.nn.Linear(size, 2), torch.nn.BatchNorm1d(2))
    found = returned(Entry(module, sub_bands=2), "neighbours")
    plain = stateless(lambda seen: module.eval()(torch.tensor(seen)).detach().numpy())
    assert found == by_hand(plain, "neighbours", sub_bands=2)
    for track in ("central", "local"):
        with pytest.raises(InputError, match="--track neighbours, and sub_bands=2"):
            returned(module, track)


def test_a_recurrent_and_normalised_model_plays_as_an_object_and_as_a_zip():
    envs = VecNormalize(agents.make_sb3_env(1, track="local", sub_bands=2, **NETWORK))
    small = {"lstm_hidden_size": 8, "net_arch": [8]}
    model = RecurrentPPO("MlpLstmPolicy", envs, policy_kwargs=small, **SHORT).learn(1)
    model.policy.action_net.weight.data *= 100  # so that its inputs and its state matter
    model.save("model.zip")
    envs.save("stats.pkl")

    def predict(seen, state, start):
        return model.predict(envs.normalize_obs(seen), state, start, deterministic=True)

    expected = by_hand(predict, sub_bands=2)
    assert returned(model) == expected
    assert returned("model.zip:vecnormalize=stats.pkl", "neighbours") == expected
    with pytest.raises(InputError, match="VecNormalize"):
        returned("model.zip")
    with pytest.raises(InputError, match="--track local"):
        returned("model.zip", "central")


def test_a_model_that_does_not_fit_is_refused_for_the_right_cause():
    def model(stack=1, **options):
        envs = agents.make_sb3_env(1, **NETWORK | options)
        return PPO("MlpPolicy", VecFrameStack(envs, stack) if stack > 1 else envs, batch_size=2)

    for policy, track, cause in [
        (model(track="neighbours"), "local", "--track neighbours"),
        (model(track="neighbours", neighbours=3), "neighbours", "--neighbours 3"),
        (model(track="local", uavs_per_cell=2), "local", "uavs_per_cell=2"),
        (model(3, track="local"), "local", "stack of 3 frames"),
        (model(flat=True), "local", "central track"),
    ]:
        with pytest.raises(InputError, match=cause):
            returned(policy, track)


def test_training_seeds_count_once_for_each_network():
    envs = agents.make_sb3_env(2, track="local", **NETWORK)
    PPO("MlpPolicy", envs, **SHORT | {"seed": 0}).learn(1).save("model.zip")
    with pytest.warns(UserWarning, match="seeds of 2 of these episodes"):  # 0 and 9
        uav_bench.evaluate("model.zip", 12, track="local", jobs=1, **NETWORK)


class WantsEnv:
    def __init__(self, env):
        pass


@pytest.mark.parametrize(
    ("policy", "track", "cause"),
    [
        ("td_fair", "local", "central track"),
        ("pretrained:maxmin", "neighbours", "central track"),
        (lambda seen: np.zeros(len(seen["active"])), "local", "leave out --track"),
        (Entry(either, action="wideband"), "local", "central track"),
        (WantsEnv, "local", "never given the env"),
        (lambda env: either, "local", "never given the env"),
        (Entry(either, wrap=lambda env: env), "local", "holds the env"),
        ("cell_local", "central", "--track local"),
        ("cell_pricing", "local", "--track neighbours"),
        (either, "central", "--track local"),
        (Entry(either, sub_bands=3), "local", "must divide"),
        (either, "locl", "did you mean 'local'"),
    ],
)
def test_a_policy_on_the_wrong_track_is_refused(policy, track, cause):
    with pytest.raises(InputError, match=cause):
        returned(policy, track)


def through_the_state(seen, state):
    return either(seen) + (0 if state is None else state), seen[:, HEARD].mean()


class Late:
    """Pools only from its 450th step."""

    steps = 0

    def __call__(self, seen):
        self.steps += 1
        return of_a_batch(seen) - (self.steps >= 450) * seen[:, HEARD].mean()


class Member:
    def __init__(self, board):
        self.board = board

    def __call__(self, seen):
        heard, self.board["heard"] = self.board.get("heard", 0), seen[HEARD]
        return np.tanh(1 - heard) * np.ones(4)


def one_pair(seen):
    action = of_a_batch(seen)
    action[2] = action[6]
    return action


def test_a_policy_that_pools_cells_is_refused():
    board, unseeded = {}, np.random.default_rng
    by_batch = torch.nn.BatchNorm1d(SIZE, track_running_stats=False)
    for policy, options in [
        (lambda seen: either(seen) - 0.01 * seen.mean(), {}),
        (lambda seen: either(seen) * seen[:, 0].mean(), {}),  # the share of cells with a UAV
        (through_the_state, {}),
        (one_pair, {}),
        (Late(), LONG),
        (torch.nn.Sequential(by_batch, torch.nn.Linear(SIZE, 4)), {}),
        ([Member(board) for _ in range(CELLS)], {}),
        ([lambda seen: Member(board)(seen)] * CELLS, {}),
        (lambda s: of_a_batch(s) - s[:, HEARD].mean() + unseeded().normal(0, 0.3, (CELLS, 4)), {}),
    ]:
        with pytest.raises(InputError, match="pools cells"):
            returned(policy, **options)


def test_a_random_policy_is_not_taken_for_one_that_pools():
    rng = np.random.default_rng(0)

    def draws_only_for_some(seen):
        action, busy = of_a_batch(seen), seen[:, HEARD].mean(axis=1) > 0.5
        action[busy] += rng.normal(0, 0.3, (busy.sum(), 4))
        return action

    returned(lambda seen: either(seen) + rng.normal(0, 0.3, (CELLS, 4)))
    with pytest.warns(UserWarning, match="only their means were tested"):
        returned(draws_only_for_some, **LONG)


@pytest.mark.usefixtures("two_tasks")
def test_a_tracks_results_share_the_references_and_show_each_rows_track(
    evaluate, command, tmp_path
):
    central = evaluate("--task", "small", out="central")
    local = evaluate("--task", "small", "--track", "local", "--policy", "cell_local", "--trace")
    assert "track" not in central["config"] and local["config"]["track"] == "local"
    for name, entry in central["policies"].items():
        assert local["policies"][name] == entry | {"track": "central"}  # even its times
    for row in (tmp_path / "out/table.md").read_text().splitlines():
        if row.startswith("|") and not row.startswith(("| policy", "| ---")):
            assert ("(local)" if "water-filling" in row else "(central)") in row
    with (tmp_path / "out/trace.csv").open() as file:
        se = [float(row["se"]) for row in csv.DictReader(file) if row["track"] == "local"]
    assert np.mean(se) == pytest.approx(local["policies"]["cell_local"]["se"]["mean"], rel=1e-4)
    for flags, cause in [
        (["--track", "local", "--record"], "leave out --record"),
        (["--track", "neighbours", "--delay-ttis", 5], "fixes neighbours"),
        (["--neighbours", 3], "--track neighbours"),
        (["--track", "local", "--out", "central"], "different run"),
    ]:
        code, printed = command("evaluate", "--task", "small", *flags)
        assert code == 2 and cause in printed


@pytest.mark.usefixtures("two_tasks")
def test_check_keeps_each_rows_track_and_refuses_one_that_was_changed(command, tmp_path):
    def check(*flags):
        return command("evaluate", "--jobs", 1, "--check", *flags)

    for track, policy in {"central": "random", "neighbours": "cell_pricing"}.items():
        flags = "--suite", "--track", track, "--policy", policy, "--jobs", 1, "--out", track
        assert command("evaluate", *flags)[0] == 0
    files = "central/suite.json", "neighbours/suite.json"
    assert check(*files, "--policy", "cell_pricing", "random", "--out", "both")[0] == 0
    assert check("both/suite.json", "--out", "again")[0] == 0
    table = (tmp_path / "again/table.md").read_text()
    assert "Per-cell pricing (neighbours)" in table and "Random power (central)" in table
    record = json.loads((tmp_path / files[1]).read_text())
    record["config"]["track"] = "local"
    (tmp_path / "changed.json").write_text(json.dumps(record))
    assert "has the track 'neighbours', and not 'local'" in check("changed.json")[1]


def test_each_tracks_leaderboard_holds_its_own_agents(monkeypatch, tmp_path):
    shutil.copytree(runs.PRETRAINED / "qos_rl", tmp_path / "qos_rl")
    for track in ("local", "neighbours"):
        (folder := tmp_path / f"qos_{track}").mkdir()
        record = {"format": 1, "training": {"task": "qos", "track": track}, "env": {}}
        (folder / "run.json").write_text(json.dumps(record))
    monkeypatch.setattr(runs, "PRETRAINED", tmp_path)
    for track, row in {"central": "rl", "local": "local", "neighbours": "neighbours"}.items():
        assert leaderboard.agent_specs(track) == [f"pretrained:{{task}}_{row}"]


@pytest.mark.usefixtures("two_tasks")
def test_the_study_of_knowledge_is_on_the_tasks_own_scale(command, monkeypatch, tmp_path):
    monkeypatch.setattr(knowledge, "SHOWN_TASKS", ("small",))
    monkeypatch.setattr(knowledge, "DELAYS_TTIS", (2, 0))
    assert command("evaluate", "--study", "knowledge", "--jobs", 1, "--out", "out")[0] == 0
    points = json.loads((tmp_path / "out/knowledge/findings.json").read_text())["values"]["small"]
    found = {p["delay_ttis"]: p["score"] for p in points if p["policy"].startswith("cell_")}
    specs = ["cell_local", "cell_pricing"]
    on_task = uav_bench.evaluate(specs, task="small", track="neighbours", jobs=1)["policies"]
    assert [found[None], found[2]] == pytest.approx([on_task[spec]["score"] for spec in specs])
    assert found[0] != found[2]


@pytest.mark.slow
def test_a_per_cell_run_folder_plays_on_workers_and_only_on_its_track(command, evaluate):
    flags = "--scenario", "small", "--objective", "proportional_fair"
    training = "--track", "neighbours", "--sub-bands", 2, "--steps", 1, "--out", "run"
    code, printed = command("train", *flags, *training)
    assert code == 0, printed
    played = "--track", "neighbours", "--policy", "run", "--episodes", 2, "--jobs", 2
    entry = evaluate(*flags, *played)["policies"]["run"]
    agent = agents.load_agent(
        "run", uav_env.per_cell_env(track="neighbours", sub_bands=2, **NETWORK)
    )
    assert entry["return"] == by_hand(agent.predict, "neighbours", sub_bands=2)
    assert entry["approach"] == "black box"
    for track in ("central", "local"):
        code, printed = command("evaluate", *flags, "--track", track, "--policy", "run")
        assert code == 2 and "--track neighbours" in printed
