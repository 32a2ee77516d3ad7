"""The examples, the notebook, and the code in the README and the docs all run."""

import re
import runpy
import sys
import tomllib
from functools import partial
from pathlib import Path
from unittest import mock

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import uav_bench
import uav_env
from uav_bench.suite.checking import read_submission

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
pytestmark = pytest.mark.slow


def page_id(page):
    return str(page.relative_to(ROOT).with_suffix(""))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page).lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


# What each example that learns must have learnt, given its variables.
LEARNT = {
    "shared_policy": lambda names: names["after"] > names["before"] + 0.5,
    "starter": lambda names: names["mine"]["score"] > 50,
    "cleanrl_ppo": lambda names: names["after"] > names["before"] + 2,
    "torchrl_ppo": lambda names: names["after"] > names["before"] + 1,
    "offline_minari": lambda names: names["worst_se"]["clone"] > 1.5 * names["worst_se"]["olpc"],
    "graph_network": lambda names: names["mine"]["score"] > 50,
}
# The command lines that cut the longer examples down to seconds.
ARGUMENTS = {"per_cell_ppo": ["150000"], "graph_network": ["150"], "torchrl_mappo": ["3"]}
ARGUMENTS["mission_ppo"] = ["20000"]


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_runs(example, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example), *ARGUMENTS.get(example.stem, [])])
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    few = {"episodes": 2 if example.stem == "mission_ppo" else 20, "jobs": 1}
    monkeypatch.setattr(uav_bench, "evaluate", partial(uav_bench.evaluate, **few))
    with mock.patch.dict(uav_env.OBJECTIVES), mock.patch.dict(uav_env.TRAFFIC_MODELS):
        names = runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed) and "nan" not in printed
    if example.stem in LEARNT:
        assert LEARNT[example.stem](names), printed


def test_every_example_is_listed():
    listed = re.findall(
        r"^\| \[(\S+)\]", (ROOT / "examples/README.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(path.name for path in ROOT.glob("examples/*.*py*"))


def test_the_example_policy_is_benchmarked(evaluate, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    spec = "examples.own_policy:LeakageControl"
    results = evaluate("--sites", 3, "--episodes", 2, "--policy", spec)
    assert results["policies"][spec]["se"]["mean"] > 1


def test_the_notebook_runs_and_draws():
    notebook = NotebookClient(nbformat.read(ROOT / "examples/tour.ipynb", 4), timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2


def test_the_tutorial_prints_what_it_shows_and_ends_in_a_good_agent(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(TUTORIAL, "python")), names := {})
    # The last output is the score, which training makes depend on the processor.
    shown = numbers("".join(blocks(TUTORIAL, "text")[:-1]))
    assert numbers(capsys.readouterr().out)[: len(shown)] == pytest.approx(shown, abs=0.11)
    assert names["mine"]["score"] > 50
    assert Path("tutorial.png").exists() and Path("results/tutorial/report.html").exists()


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=page_id)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "toml"):
        uav_env.load_scenario(tomllib.loads(text))
    if page.stem != "files":  # its code reads the reader's own files
        with mock.patch.dict(uav_env.OBJECTIVES), mock.patch.dict(uav_env.TRAFFIC_MODELS):
            exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_system_models_link_budget_gives_the_envs_gains():
    """Equations (1) to (3), without shadowing and fading, for the three cells of one site."""
    steady = {"propagation": {"shadowing_db": 0}, "fading": {"k_factor_db": 300}}
    steady["uav"] = {"beamwidth_deg": 360}  # a UAV's heading is not public
    env = uav_env.UAVUplinkEnv(scenario=steady, sites=1, active_fraction=1.0, trace=True)
    for seed in range(20):
        east, north, height = env.reset(seed=seed)[1]["position_m"].T[..., None].astype(float)
        ground, up = np.hypot(east, north), height - 35
        phi = (np.degrees(np.arctan2(north, east)) - [0, 120, 240] + 180) % 360 - 180
        theta = np.degrees(np.arctan2(up, ground)) + 8.5
        off_axis = np.minimum(12 * (phi / 120) ** 2, 25) + np.minimum(12 * (theta / 13) ** 2, 20)
        gain_db = -np.minimum(off_axis, 25) - (32.8 + 21 * np.log10(np.hypot(ground, up)))
        assert 10 * np.log10(env.true_gains()[..., 0]) == pytest.approx(gain_db, abs=0.01)


def test_every_scenario_key_is_documented():
    page = (ROOT / "docs/scenarios.md").read_text("utf-8")
    for section, values in uav_env.Scenario().model_dump().items():
        (row,) = re.findall(rf"^\| \[?`{section}`.*", page, re.MULTILINE)
        assert not [key for key in values if f"`{key}`" not in row], section


def test_the_readmes_scores_follow_from_the_leaderboards_returns():
    files = {"central": "", "local": "_local", "neighbours": "_neighbours"}
    boards = {
        track: read_submission(ROOT / f"docs/leaderboard{end}.json") for track, end in files.items()
    }
    row = r"^\| `(\S+)` \| (\w+) \|.*\| (\d+\.\d) \[.*\] \|$"
    rows = re.findall(row, prose(PAGES[0]), re.MULTILINE)
    assert len(rows) == 8
    for name, track, stated in rows:
        found = boards[track].standings[name].overall["iqm"]
        assert float(stated) == pytest.approx(found, abs=0.05)
