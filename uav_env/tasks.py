"""The benchmark's tasks. Each fixes a network, its traffic, an objective and an expert."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from uav_env.errors import InputError, check_choice
from uav_env.scenario.options import Options

FREE_OPTIONS = ("action", "step", "observe", "flat", "trace")
"""How a policy sees and acts is its own choice. A task fixes every other option."""


@dataclass(frozen=True)
class Task:
    """A fixed problem. A change to any of this, or to the expert, needs a new `id`."""

    id: str
    options: dict[str, Any]  # of `UAVUplink-v0`
    shift: dict[str, Any]  # the options that differ in the variant that nobody trains on
    episodes: int  # test episodes
    expert: str  # the spec that scores 100
    paper: str  # the spec of the paper's algorithm for this task


_HIGHER = {"uav": {"height_m": 100}}
_BUSIER = {"traffic": {"arrivals_per_cell_s": 3.0}}
_BURSTY = {"traffic": "bursty", "objective": "delay"}
_FLYING = {
    "preset": "3gpp_rma",
    "flight": {"path": "waypoints", "speed_m_s": 40},
    "knowledge": {"delay_intervals": 5, "reported_cells": 8},
    "radio": {"rate_model": "mcs"},
    "link": {"adaptation": "outer_loop"},
    "traffic": {"full_buffer_intervals": 20},
}

TASKS: dict[str, Task] = {
    "small": Task(
        "UAVUplinkSmall-v0",
        {"scenario": "small", "objective": "proportional_fair"},
        {"scenario": {"preset": "small", **_HIGHER}},
        episodes=100,
        expert="tracking",
        paper="td_maxsum_qos",
    ),
    "qos": Task(
        "UAVUplinkQoS-v0",
        {"objective": "max_sum_qos"},
        {"scenario": _HIGHER},
        episodes=40,
        expert="tracking",
        paper="td_maxsum_qos",
    ),
    "maxmin": Task(
        "UAVUplinkMaxMin-v0",
        {"objective": "max_min"},
        {"scenario": _HIGHER},
        episodes=80,
        expert="tracking",
        paper="td_maxmin",
    ),
    "estimated": Task(
        "UAVUplinkEstimated-v0",
        {"scenario": {"knowledge": {"error_db": 4}}, "objective": "max_min"},
        {"scenario": {"knowledge": {"error_db": 6}}},
        episodes=100,
        expert="tracking",
        paper="td_maxmin",
    ),
    "bursty": Task(
        "UAVUplinkBursty-v0",
        _BURSTY,
        {"scenario": _BUSIER},
        episodes=6,
        expert="fd_delay",
        paper="td_maxsum_qos:solver=fast",
    ),
    "scheduling": Task(
        "UAVUplinkScheduling-v0",
        _BURSTY | {"uavs_per_cell": 3},
        {"scenario": _BUSIER},
        episodes=4,
        expert="fd_delay",
        paper="td_maxsum_qos:solver=fast",
    ),
    "coexistence": Task(
        "UAVUplinkCoexistence-v0",
        {"scenario": "3gpp_uma", "objective": "protect_ground"},
        {"scenario": {"preset": "3gpp_uma", "traffic": {"active_fraction": 0.5}}},
        episodes=150,
        expert="protect",
        paper="td_maxsum_qos",
    ),
    "flight": Task(
        "UAVUplinkFlight-v0",
        {"scenario": _FLYING, "objective": "proportional_fair"},
        {"scenario": _FLYING | {"knowledge": {"delay_intervals": 10, "reported_cells": 4}}},
        episodes=24,
        expert="tracking",
        paper="td_maxsum_qos:solver=fast",
    ),
}


def task_options(name: str, shifted: bool = False) -> dict[str, Any]:
    """Return the options of `UAVUplink-v0` that a task, or its shifted variant, fixes."""
    if isinstance(name, str) and name == "mission":
        raise InputError("the task 'mission' has an env of its own: make UAVUplinkMission-v0")
    check_choice("task", name, [*TASKS, "mission"])
    task = TASKS[name]
    return deepcopy(task.options | task.shift if _is_shifted(shifted) else task.options)


def with_task(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return an env's keywords with those of their `task` filled in. Refuse any that differ."""
    name, shifted = keywords.get("task"), _is_shifted(keywords.get("shifted", False))
    if name is None:
        if shifted:
            raise InputError("shifted=True picks a task's variant: name the task")
        return keywords
    fixed = task_options(name, shifted)
    for key, own in (dict(Options()) | fixed).items():
        value = keywords.get(key, own)
        if key not in (*FREE_OPTIONS, "task", "shifted") and not _same(value, own):
            raise InputError(
                f"task {name!r} fixes {key}; only {', '.join(FREE_OPTIONS)} are free. "
                "For another network, make UAVUplink-v0 without a task"
            )
    return keywords | fixed


def _is_shifted(value: Any) -> bool:
    """Read the flag as the env's options do, where the text "false" means False."""
    return Options(shifted=value).shifted


def _same(value: Any, own: Any) -> bool:
    return type(value) is type(own) and value == own
