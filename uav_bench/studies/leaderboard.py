"""Every baseline and shipped agent on the benchmark's tasks."""

import re

import baselines
from agents.runs import pretrained_names
from uav_bench.studies.study import Findings, StudyRun
from uav_bench.suite.playing import Suite
from uav_env import TASKS

QUICK_EPISODES = 2


def leaderboard(study: StudyRun) -> Findings:
    episodes = QUICK_EPISODES if study.quick and study.episodes is None else study.episodes
    suite = Suite([*baseline_specs(), *agent_specs()], {}, episodes, study.seed)
    suite.play(study.folder, study.workers)
    suite.write(study.folder / "leaderboard")
    return Findings(**vars(suite.report()))


def baseline_specs() -> list[str]:
    """The paper's optimizers run on `fast`: on `gp`, the long tasks would take hours."""
    return [
        f"{name}:solver=fast" if getattr(policy.Options(), "solver", "") == "gp" else name
        for name, policy in baselines.POLICIES.items()
    ]


def agent_specs() -> list[str]:
    """Agents that were trained one for each task, as qos_rl and small_rl, share a row."""
    for_a_task = re.compile(f"^({'|'.join(TASKS)})_")
    rows = dict.fromkeys(for_a_task.sub("{task}_", name) for name in pretrained_names())
    return [f"pretrained:{row}" for row in rows]
