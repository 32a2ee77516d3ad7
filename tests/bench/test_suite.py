import json
import shutil
import signal

import numpy as np
import pytest

import uav_bench
from agents.runs import PRETRAINED
from baselines import POLICIES
from baselines.policies import tuning
from baselines.rollout import Scorekeeper
from uav_bench import Entry
from uav_bench.storage import episodes
from uav_bench.suite import playing
from uav_bench.suite.checking import Submission
from uav_bench.suite.suites import SUITES
from uav_env import InputError
from uav_env.seeds import episode_seed

pytestmark = pytest.mark.usefixtures("two_tasks", "here")
TUNING_EPISODES = tuning.MAX_EPISODES


@pytest.fixture
def plays(monkeypatch):
    """The policies of the episodes that are played from now on."""
    play, played = Scorekeeper.play, []
    monkeypatch.setattr(Scorekeeper, "play", lambda *a: played.append(a[1]) or play(*a))
    return played


def on_nine_cells(observation):
    return np.ones(9)


def test_a_score_places_the_return_between_tuned_olpc_and_the_expert(evaluate):
    results = evaluate("--task", "small", "--policy", "pricing")
    entries = results["policies"]
    assert list(entries) == ["olpc", "tuned_olpc", "expert", "maxmin:solver=fast", "pricing"]
    low, high, ours = (entries[name]["return"] for name in ("tuned_olpc", "expert", "pricing"))
    assert (entries["tuned_olpc"]["score"], entries["expert"]["score"]) == (0, 100)
    assert entries["pricing"]["score"] == pytest.approx(100 * (ours - low) / (high - low))
    assert np.diff([entries["pricing"]["score_ci95"][0], entries["pricing"]["score"]]) > 0
    plain = uav_bench.evaluate(
        "td_fair", 6, scenario="small", objective="proportional_fair", jobs=1
    )
    assert plain["policies"]["td_fair"]["return"] == high
    assert "expert (td_fair)" in results["printed"] and "not one to" not in results["printed"]


def test_references_are_played_once_for_each_variant(plays):
    def expert(**options):
        return uav_bench.evaluate("random", task="small", jobs=1, **options)["policies"]["expert"]

    first = expert()
    plays.clear()
    assert expert() == first and len(plays) == 6
    assert expert(shifted=True)["return"] != first["return"]


def test_a_task_refuses_another_network():
    with pytest.raises(InputError, match="fixes sites"):
        uav_bench.evaluate("olpc", task="small", sites=2)


def test_the_suite_ranks_seeds_together_and_shows_what_is_missing(tmp_path):
    for task in ("small", "maxmin"):
        for seed, agent in enumerate(("maxmin", "robust")):
            shutil.copytree(PRETRAINED / agent, tmp_path / f"runs/{task}/seed{seed}")
    policies = {"runs/{task}/seed*": "runs/{task}/seed*", "full_power": "full_power"}
    policies["nine"] = Entry(on_nine_cells, action="wideband")
    suite = uav_bench.evaluate(policies, suite=True, jobs=1)
    tasks, overall = suite["tasks"], suite["overall"]
    runs = [[tasks[t][f"runs/{{task}}/seed{seed}"]["score"] for seed in (0, 1)] for t in tasks]
    assert tasks["small"]["runs/{task}/seed*"]["score"] == pytest.approx(np.mean(runs[0]))
    assert overall["runs/{task}/seed*"]["iqm"] == pytest.approx(np.median(runs))  # of four
    assert (overall["expert"]["iqm"], overall["tuned_olpc"]["iqm_ci95"]) == (100, [0, 0])
    assert tasks["small"]["nine"]["score"] == pytest.approx(tasks["small"]["full_power"]["score"])
    assert "shape" in tasks["maxmin"]["nine"]["missing"] and overall["nine"]["iqm"] is None
    assert suite["improvement"]["expert"]["full_power"]["probability"] == 1
    assert "nine" not in suite["improvement"]


def test_a_policy_that_can_play_no_task_is_refused_before_any_episode(plays):
    with pytest.raises(InputError, match="did you mean 'td_fair'"):
        uav_bench.evaluate(["td_fiar", "olpc"], suite=True)
    assert not plays


def test_an_interrupted_suite_carries_on(plays, monkeypatch):
    whole = uav_bench.evaluate("random", suite=True, jobs=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(playing, "write_report", lambda *_: signal.default_int_handler(0, None))
        uav_bench.evaluate("random", suite=True, jobs=1, out="out")
    plays.clear()
    rest = uav_bench.evaluate("random", suite=True, jobs=1, out="out")
    assert len(plays) == 6 and rest["overall"]["random"]["iqm"] == whole["overall"]["random"]["iqm"]


def test_a_suite_json_passes_its_check_unless_it_was_changed(command, tmp_path):
    def check(change=lambda _: None, *flags):
        record = json.loads((tmp_path / "out/suite.json").read_text())
        change(record)
        (tmp_path / "suite.json").write_text(json.dumps(record))
        return command("evaluate", "--check", "suite.json", "--jobs", 1, *flags)

    def worse_references(record):
        for entry in record["tasks"]["small"].values():
            for key in ("returns", "return", "return_ci95"):
                entry[key] = (np.array(entry[key]) - 1).tolist()

    def in_other_episodes(record):
        for entry in record["tasks"]["small"].values():
            entry["returns"] = np.roll(entry["returns"], 1).tolist()
        restate(record)

    def restate(record):
        forged = Submission("v0", False, record["tasks"], list(record["overall"]))
        forged.write(tmp_path / "forged.json")
        record.clear()
        record.update(json.loads((tmp_path / "forged.json").read_text()))

    def anothers_returns(name):
        def change(record):
            for entries in record["tasks"].values():
                entries[name] = entries["expert"]
            restate(record)

        return change

    assert command("evaluate", "--suite", "--policy", "random", "--jobs", 1, "--out", "out")[0] == 0
    code, printed = check(lambda _: None, "--policy", "random", "--out", "table")
    assert code == 0 and "random" in (tmp_path / "table/table.md").read_text(), printed
    both = ("--check", "table/suite.json", "out/suite.json", "--jobs", 1)
    assert "random (out/suite.json)" in command("evaluate", *both)[1]
    assert "an input" in command("evaluate", *both, "--out", "table")[1]
    assert "returns make it" in check(lambda r: r["overall"]["random"].update(iqm=99))[1]
    assert "test episodes" in check(lambda r: r["config"].update(seed=1))[1]
    assert "not those of" in check(lambda r: r["config"]["tasks"].update(small="Other-v0"))[1]
    assert "not a whole" in check(lambda r: r["tasks"]["small"].pop("expert"))[1]
    assert "olpc's returns on small" in check(worse_references)[1]
    assert "olpc's returns on small" in check(in_other_episodes)[1]
    assert "random's returns" in check(anothers_returns("random"), "--policy", "random")[1]
    for name in ("paper", "olpc"):
        assert f" {name}'s returns" in check(anothers_returns(name))[1]
    same_file = ("--check", "out/suite.json", "--check", "table/../out/suite.json")
    twice = command("evaluate", *same_file, "--jobs", 1)
    assert twice[0] == 0 and "random (" not in twice[1]


def test_a_new_task_is_no_part_of_the_first_suite(two_tasks):
    two_tasks["ninth"] = two_tasks["small"]
    suite = uav_bench.evaluate("random", suite=True, jobs=1)
    assert suite["suite"] == "v0" and list(suite["tasks"]) == ["small", "maxmin"]


@pytest.mark.filterwarnings("ignore:.*milliwatts")
def test_the_suite_gives_every_note_that_a_task_gives():
    mine = {"mine": Entry(lambda seen: np.full(len(seen["active"]), 50.0), action="wideband")}
    notes = " ".join(uav_bench.evaluate(mine, suite=True, jobs=1)["notes"])
    alone = uav_bench.evaluate(mine, task="small", jobs=1)["notes"]
    assert "milliwatts" in notes and all(note in notes for note in alone)


def test_a_tasks_datasets_hold_training_episodes_and_its_reference_scores(evaluate, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", "data")
    entries = evaluate("--task", "small", "--episodes", 2, "--record")["policies"]
    references = np.array([entries[name]["return"] for name in ("tuned_olpc", "expert")])
    returns = []
    for name in ("olpc", "expert"):
        dataset = minari.load_dataset(f"uav/small/{name}-v0")
        assert minari.get_normalized_score(dataset, references) == pytest.approx([0, 1])
        (facts,) = dataset.storage.get_episode_metadata([0])
        assert int(facts["seed"]) == episode_seed("training", 0, 0)
        env = dataset.recover_environment()
        env.reset(seed=int(facts["seed"]))
        assert env.spec.id == "UAVUplinkSmall-v0" and env.action_space.shape == (9, 4)
        returns.append(sum(env.step(action)[1] for action in dataset[0].actions))
        assert returns[-1] == pytest.approx(dataset[0].rewards.sum())
    assert returns[0] < returns[1]


@pytest.mark.slow
def test_the_leaderboard_holds_every_baseline_and_agent(command, tmp_path, monkeypatch, figures):
    from uav_bench.studies import leaderboard

    assert {spec.partition(":")[0] for spec in leaderboard.baseline_specs()} == set(POLICIES)
    monkeypatch.setattr(leaderboard, "baseline_specs", lambda: ["random", "td_fair"])
    monkeypatch.setattr(
        leaderboard, "pretrained_names", lambda: ["maxmin", "small_rl", "maxmin_rl"]
    )
    assert leaderboard.agent_specs() == ["pretrained:maxmin", "pretrained:{task}_rl"]
    monkeypatch.setattr(leaderboard, "pretrained_names", lambda: ["maxmin"])
    code, printed = command("evaluate", "--study", "leaderboard", "--jobs", 1, "--out", "out")
    assert code == 0 and "pretrained:maxmin" in printed, printed
    html = (tmp_path / "out/leaderboard/report.html").read_text()
    assert html.index('alt="scores"') < html.index('alt="time"') < html.index("<table")


@pytest.mark.slow
def test_the_suite_is_the_same_on_two_cores_and_notices_a_task_that_a_script_changed(
    two_tasks, monkeypatch, tmp_path
):
    with pytest.raises(InputError, match="differs in a worker"):
        uav_bench.evaluate("random", task="maxmin", jobs=2)
    monkeypatch.setitem(SUITES, "v0", ("small",))
    monkeypatch.setattr(tuning, "MAX_EPISODES", TUNING_EPISODES)  # as the workers have it
    found = []
    for jobs in (2, 1):
        monkeypatch.setattr(episodes, "cache_folder", lambda jobs=jobs: tmp_path / str(jobs))
        suite = uav_bench.evaluate("random", suite=True, jobs=jobs)
        found.append({name: entry["returns"] for name, entry in suite["tasks"]["small"].items()})
    assert found[0] == found[1]
