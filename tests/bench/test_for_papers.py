"""Labels, approaches, subsets, LaTeX and learning curves."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import baselines
import uav_bench
from agents.runs import PRETRAINED
from uav_bench import Entry
from uav_bench.core.captions import BASELINE_NAMES
from uav_bench.report.tables import Table, latex_text
from uav_bench.suite.checking import read_submission
from uav_env import InputError

pytestmark = pytest.mark.usefixtures("here")


def silent(observation):
    return -np.ones(len(observation["active"]))


def test_every_baseline_has_a_readable_name_of_its_own():
    assert {*baselines.POLICIES, *baselines.CELL_POLICIES} <= set(BASELINE_NAMES)
    assert len(set(BASELINE_NAMES.values())) == len(BASELINE_NAMES)


def test_a_label_names_a_policy_in_the_tables_and_changes_no_key_or_number(evaluate, tmp_path):
    specs = "reuse:factor=2", "reuse:label=Halves, or so,factor=2", "pretrained:ppo:label=OLPC"
    entries = evaluate("--scenario", "small", "--episodes", 2, "--policy", *specs)["policies"]
    assert [entries[spec]["label"] for spec in specs] == [
        "Frequency reuse (factor=2)",
        "Halves, or so",
        "OLPC",
    ]
    assert entries[specs[0]]["return"] == entries[specs[1]]["return"]
    tables = (tmp_path / "out/table.md").read_text().partition("\nNames")[0]
    assert "| Halves, or so |" in tables and "reuse:" not in tables
    assert "| OLPC: pretrained:ppo:label=OLPC |" in tables  # it cannot pass for the reference


def test_an_approach_is_known_or_declared_and_never_guessed():
    policies = {
        "baseline": "random",
        "agent": "pretrained:ppo",
        "declared": Entry(silent, action="wideband", approach="black_box"),
        "td_fair": Entry(silent, action="wideband"),
    }
    found = uav_bench.evaluate(policies, 1, scenario="small", jobs=1)["policies"]
    approaches = [found[name]["approach"] for name in policies]
    assert approaches == ["optimizer", "model-aware", "black box", None]
    with pytest.raises(InputError, match="its approach is 'model-aware'"):
        uav_bench.evaluate("pretrained:ppo:approach=black_box", 1, scenario="small")


def test_every_row_of_the_published_leaderboard_has_an_approach(root):
    for name, each in read_submission(root / "docs/leaderboard.json").standings.items():
        is_agent = name.startswith("pretrained:")
        assert each.caption.approach == ("model-aware" if is_agent else "optimizer"), name


@pytest.mark.usefixtures("two_tasks", "figures")
def test_a_subset_is_marked_and_cannot_pass_for_the_suite(command, tmp_path):
    flags = "--suite", "--task", "maxmin", "--policy", "random", "--jobs", 1, "--out", "out"
    code, printed = command("evaluate", *flags)
    assert code == 0 and "subset of suite v0" in printed
    record = json.loads((tmp_path / "out/suite.json").read_text())
    assert record["subset"] == list(record["tasks"]) == ["maxmin"]
    assert "IQM of 1" in (tmp_path / "out/table.tex").read_text()
    assert imread(tmp_path / "out/intervals.png").shape[1] == 3.5 * 300  # inches, dots per inch
    assert "subset" in command("evaluate", "--check", "out/suite.json")[1]
    del record["subset"]
    (tmp_path / "unmarked.json").write_text(json.dumps(record))
    assert "not those of suite v0" in command("evaluate", "--check", "unmarked.json")[1]
    assert "add --suite" in command("evaluate", "--task", "small", "maxmin")[1]


def test_latex_has_true_minus_signs_and_keeps_hyphens():
    assert latex_text("-1.5 [-2, 3]") == "$-$1.5 {[}$-$2, 3{]}"
    assert latex_text("max-min run-2") == "max-min run-2"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_a_table_compiles_whatever_its_names_hold(tmp_path):
    every = "".join(map(chr, [*range(0x180), *range(0x391, 0x3CA), 0x4E2D, 0x1F600]))
    rows = [[every[start : start + 20], "-1 [-2, 0]"] for start in range(0, len(every), 20)]
    table = Table(every, ["[policy]", "*"], rows).as_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{start}\n{table}\\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "a.tex"], capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_learning_curves_hold_each_runs_validation_scores(command, tmp_path):
    for task in ("qos", "small"):
        shutil.copytree(PRETRAINED / f"{task}_rl", tmp_path / f"runs/{task}/seed0")
    code, printed = command("evaluate", "--curves", "runs/{task}/seed*", "--out", "out")
    assert code == 0, printed
    curve = json.loads((tmp_path / "runs/qos/seed0/progress.json").read_text())["curve"]
    with (tmp_path / "out/learning.csv").open() as file:
        drawn = [float(row["score"]) for row in csv.DictReader(file) if row["task"] == "qos"]
    assert drawn == pytest.approx([point["validation/score"] for point in curve])
    assert "not a run folder" in command("evaluate", "--curves", "runs")[1]
