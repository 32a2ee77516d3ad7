"""The suites. A suite is a named list of tasks that never changes once it is published."""

from typing import Any

from uav_env import TASKS
from uav_env.errors import check_choice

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


def is_standard(suite: str, config: dict[str, Any]) -> bool:
    """Return whether a run with this config played the suite's test episodes."""
    return all(config[key] == value for key, value in standard_config(suite).items())
