"""Whatever users stored with the first release, f5a06e0, opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from uav_env.files import read_gains

from . import stored

STORED = Path(__file__).with_name("fixtures") / "stored"


@pytest.fixture(scope="module")
def opened():
    """What the release got from these files."""
    with np.load(STORED / "opened.npz") as arrays:
        return dict(arrays)


def copied(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


def record(path):
    return json.loads(path.read_bytes())


@pytest.mark.parametrize("name", [*stored.EXPORTS, "gains_v73.mat"])
def test_an_export_reads_back_exactly_with_nothing_assumed(name, opened):
    file = read_gains(STORED / name)
    np.testing.assert_array_equal(file.gains, opened["gains"])
    assert not [note for note in file.notes if "Assumed" in note]


def test_a_scenario_file_gives_the_same_network(opened):
    gains = stored.scenarios_gains(STORED / "scenario.toml")
    np.testing.assert_allclose(gains, opened["scenario"], atol=1e-4)


def test_a_run_folders_agent_acts_as_it_did(opened):
    np.testing.assert_allclose(stored.agents_actions(STORED / "run"), opened["actions"], atol=1e-3)


def test_an_interrupted_run_resumes_from_its_checkpoint(command, tmp_path):
    before = record(copied("run", tmp_path) / "progress.json")
    code, printed = command("train", *stored.TRAIN, "--resume")
    assert code == 0, printed
    after = record(tmp_path / "run/progress.json")
    assert 0 < before["steps"] < stored.STEPS <= after["steps"]
    assert after["curve"][: len(before["curve"])] == before["curve"]


def test_a_results_folder_takes_its_command_again_and_gives_its_results(command, tmp_path):
    before = record(copied("results", tmp_path) / "results.json")
    code, printed = command("evaluate", *stored.EVALUATE)
    assert code == 0, printed
    after = record(tmp_path / "results/results.json")
    assert before.keys() <= after.keys()
    for spec, entry in before["policies"].items():
        assert entry.keys() <= after["policies"][spec].keys()
        assert after["policies"][spec]["se"] == pytest.approx(entry["se"], rel=1e-3)


def test_a_minari_datasets_env_replays_its_episodes(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(copied("minari", tmp_path)))
    dataset = minari.load_dataset(stored.DATASET)
    env = dataset.recover_environment()
    assert env.observation_space == dataset.observation_space and len(dataset) == 2
    for episode, facts in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        seen, _ = env.reset(seed=int(facts["seed"]))
        np.testing.assert_allclose(seen["gain"], episode.observations["gain"][0], atol=1e-4)
        rewards = [env.step(action)[1] for action in episode.actions]
        np.testing.assert_allclose(rewards, episode.rewards, rtol=1e-3, atol=1e-3)
