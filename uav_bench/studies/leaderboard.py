"""Every baseline and shipped agent of a track, on the benchmark's tasks."""

import re

import baselines
from agents.runs import open_run, pretrained_names
from uav_bench.core.captions import CENTRAL
from uav_bench.studies.study import Findings, StudyRun
from uav_bench.suite.playing import Suite
from uav_env import TASKS
from uav_env.mission import MISSION

QUICK_EPISODES = 2


def leaderboard(study: StudyRun) -> Findings:
    episodes = QUICK_EPISODES if study.quick and study.episodes is None else study.episodes
    own = baseline_specs() if study.track == CENTRAL else cell_baseline_specs(study.track)
    suite = Suite([*own, *agent_specs(study.track)], {"track": study.track}, episodes, study.seed)
    suite.play(study.folder, study.workers)
    suite.write(study.folder / folder_name(study.track))
    return Findings(**vars(suite.report()))


def folder_name(track: str) -> str:
    return "leaderboard" if track == CENTRAL else f"leaderboard_{track}"


def baseline_specs() -> list[str]:
    """The paper's optimizers run on `fast`: on `gp`, the long tasks would take hours."""
    return [
        f"{name}:solver=fast" if getattr(policy.Options(), "solver", "") == "gp" else name
        for name, policy in baselines.POLICIES.items()
    ]


def cell_baseline_specs(track: str) -> list[str]:
    kinds = baselines.CELL_POLICIES.items()
    return [name for name, kind in kinds if track == "neighbours" or not kind.needs_reports]


def agent_specs(track: str = CENTRAL) -> list[str]:
    """Agents that were trained one for each task, as qos_rl and small_rl, share a row."""
    for_a_task = re.compile(f"^({'|'.join(TASKS)})_")
    trained = {name: open_run(f"pretrained:{name}").training for name in pretrained_names()}
    names = [name for name, run in trained.items() if run.track == track and run.task != MISSION]
    rows = dict.fromkeys(for_a_task.sub("{task}_", name) for name in names)
    return [f"pretrained:{row}" for row in rows]
