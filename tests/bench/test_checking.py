"""What a suite.json states must follow from its returns."""

import json
import re
from dataclasses import replace
from functools import reduce
from operator import getitem

import pytest

from uav_bench.suite.checking import read_submission
from uav_env import TASKS, InputError

EIGHT = ["small", "qos", "maxmin", "estimated", "bursty", "scheduling", "coexistence", "flight"]
KEPT = ("olpc", "tuned_olpc", "expert", "td_fair")


@pytest.fixture
def record(root):
    """The leaderboard, cut down to four policies."""

    def cut(by_name):
        return {name: by_name[name] for name in KEPT if name in by_name}

    whole = json.loads((root / "docs/leaderboard.json").read_bytes())
    return whole | {
        "tasks": {task: cut(entries) for task, entries in whole["tasks"].items()},
        "overall": cut(whole["overall"]),
        "improvement": {name: cut(row) for name, row in cut(whole["improvement"]).items()},
    }


def test_the_published_leaderboard_holds_when_a_ninth_task_is_added(root, monkeypatch):
    monkeypatch.setitem(TASKS, "ninth", replace(TASKS["small"], id="UAVUplinkNinth-v0"))
    submission = read_submission(root / "docs/leaderboard.json")
    assert submission.suite == "v0" and list(submission.tasks) == EIGHT


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("overall/td_fair/iqm_ci95", [95, 99], "make it"),
        ("overall/td_fair/iqm_ci95", None, "make it"),
        ("overall/td_fair/decision_ms", 1e-3, "make it"),
        ("overall/td_fair/profile", [], "make it"),
        ("overall/td_fair", {}, "no overall score"),
        ("improvement/td_fair/expert/probability", 0.9, "make it"),
        ("profile_thresholds", [0], "make it"),
        ("tasks/small/td_fair/score_ci95", [95, 99], "make it"),
        ("tasks/small/td_fair/score", float("nan"), "make it"),
        ("tasks/small/td_fair/return", 0, "make it"),
        ("tasks/small/td_fair/return_ci95", [0, 1], "make it"),
        ("tasks/small/td_fair/gain_vs_olpc/mean", 500, "make it"),
        ("tasks/small/td_fair/returns", [], "finite returns"),
        ("tasks/small/td_fair/returns", [[1.0] * 99], "finite returns"),
        ("tasks/small/td_fair/returns", [[float("nan")] * 100], "finite returns"),
        ("tasks/small/td_fair/returns", [["1"] * 100], "finite returns"),
        ("tasks/small/td_fair/runs", ["olpc"], "those of its runs"),
        ("tasks/small/td_fair/decision_ms", -1, "not a time"),
        ("tasks/small/expert/returns", [[1.0] * 100] * 2, "is a reference"),
        ("tasks/small/olpc", {"missing": "no reason"}, "cannot be missing"),
        ("tasks/ninth", {}, "not those of suite v0"),
        ("config/shifted", "false", "true or false"),
        ("suite", "v9", "unknown suite"),
    ],
)
def test_a_false_statement_is_refused(record, tmp_path, place, value, words):
    *parents, key = place.split("/")
    reduce(getitem, parents, record)[key] = value
    (tmp_path / "suite.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=re.escape(words)):
        read_submission(tmp_path / "suite.json")


def test_a_key_that_is_given_twice_is_refused(record, tmp_path):
    (tmp_path / "suite.json").write_text(json.dumps(record).replace('"iqm":', '"iqm": 99, "iqm":'))
    with pytest.raises(InputError, match="'iqm' twice"):
        read_submission(tmp_path / "suite.json")
