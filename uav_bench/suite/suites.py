"""The suites. A suite is a named list of tasks that never changes once it is published."""

from collections.abc import Collection, Sequence
from typing import Any

from uav_env import TASKS
from uav_env.errors import InputError, check_choice
from uav_env.mission import MISSION

SUITES = {
    "v0": ("small", "qos", "maxmin", "estimated", "bursty", "scheduling", "coexistence", "flight"),
}
FIRST_SUITE = "v0"
"""What `--suite` plays. A suite.json that names no suite holds this one."""


def standard_config(suite: str) -> dict[str, Any]:
    """Return the task ids, the seed and the numbers of episodes of the suite's test episodes."""
    check_choice("suite", suite, SUITES)
    return {
        "tasks": {name: TASKS[name].id for name in SUITES[suite]},
        "seed": 0,
        "episodes": {name: TASKS[name].episodes for name in SUITES[suite]},
    }


def task_ids(suite: str, subset: str | Sequence[str] | None = None) -> dict[str, str]:
    """Return the id of each task of the suite, or of some of them, in the suite's order."""
    ids = standard_config(suite)["tasks"]
    chosen = ids if subset is None else [subset] if isinstance(subset, str) else subset
    if not isinstance(chosen, Collection) or not chosen:
        raise InputError(f"task={subset!r} must list some of the tasks {', '.join(ids)}")
    for task in chosen:
        if task == MISSION:
            raise InputError(f"the task {MISSION!r} is not part of the suite: leave out --suite")
        check_choice("task", task, ids)
    return {task: ids[task] for task in ids if task in chosen}


def is_standard(suite: str, config: dict[str, Any]) -> bool:
    """Return whether a run with this config played the test episodes of each of its tasks."""
    counts = standard_config(suite)["episodes"]
    return config["seed"] == 0 and config["episodes"] == {t: counts[t] for t in config["tasks"]}
