"""What users stored with release b44422d, which brought the tasks, opens whole."""

import gzip
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from uav_bench.suite.checking import read_submission

from . import stored

STORED = Path(__file__).with_name("fixtures") / "b44422d"


def released(name):
    """Return what the release got from its own files."""
    with np.load(STORED / "opened.npz") as arrays:
        return arrays[name]


def test_a_tasks_agent_acts_as_it_did():
    actions = stored.task_agents_actions(STORED / "task_run")
    np.testing.assert_allclose(actions, released("actions"), atol=1e-3)


@pytest.mark.slow
def test_a_tasks_interrupted_run_resumes_from_its_checkpoint(command, tmp_path):
    progress = shutil.copytree(STORED / "task_run", tmp_path / "task_run") / "progress.json"
    before = json.loads(progress.read_bytes())
    code, printed = command("train", *stored.TRAIN_TASK, "--resume")
    assert code == 0, printed
    after = json.loads(progress.read_bytes())
    assert 0 < before["steps"] < stored.TASK_STEPS <= after["steps"]
    assert after["curve"][: len(before["curve"])] == before["curve"]
    assert after["curve"][-1]["validation/score"] > before["curve"][-1]["validation/score"]


def test_a_stable_baselines3_zip_of_our_policy_acts_as_it_did_and_learns_on():
    from stable_baselines3 import PPO

    model = PPO.load(STORED / "model.zip", stored.sb3_env())
    actions = stored.sb3_models_actions(model)
    np.testing.assert_allclose(actions, released("sb3_actions"), atol=1e-3)
    assert np.abs(stored.sb3_models_actions(model.learn(64)) - actions).max() > 1e-3


@pytest.fixture
def suite_json(tmp_path):
    """The file of `--suite --policy random`, on all the test episodes."""
    (tmp_path / "suite.json").write_bytes(gzip.decompress((STORED / "suite.json.gz").read_bytes()))
    return tmp_path / "suite.json"


def test_all_that_a_suite_json_states_still_follows_from_its_returns(suite_json):
    """This is the half of --check that plays nothing."""
    submission = read_submission(suite_json)
    assert len(submission.tasks) == 8 and "random" in submission.names


@pytest.mark.slow
def test_a_suite_jsons_first_task_plays_as_stated(suite_json, evaluate):
    stated = json.loads(suite_json.read_bytes())["tasks"]["small"]
    played = evaluate("--task", "small", "--policy", "random")["policies"]
    point = (stated["expert"]["return"] - stated["tuned_olpc"]["return"]) / 100
    for name in ("olpc", "tuned_olpc", "expert", "random"):
        assert played[name]["return"] == pytest.approx(stated[name]["return"], abs=point), name


@pytest.mark.skipif(
    "UAV_UPLINK_LONG_TESTS" not in os.environ,
    reason="it plays the references on all eight tasks, for minutes: set UAV_UPLINK_LONG_TESTS=1",
)
def test_a_suite_json_passes_the_whole_check(suite_json, command):
    code, printed = command("evaluate", "--check", suite_json, "--policy", "random", "--jobs", 1)
    assert code == 0, printed
