"""The keywords of `UAVUplinkMission-v0`, their limits, and the task that their defaults make."""

from collections.abc import Mapping
from typing import Any, Final, Literal

from pydantic import Field

from uav_env.errors import InputError
from uav_env.scenario.parameters import Attenuation
from uav_env.tasks import Task
from uav_env.validated import Settings

MAX_UAVS = 256
MAX_UPLOAD_BITS = 1e12
MAX_LENGTH_M = 20_000.0
MAX_TIME_S = 14_400.0

USUAL_HEIGHT_M = 100.0

MISSION: Final = "mission"
TASK = Task(
    "UAVUplinkMission-v0",
    options={},
    shift={"height_m": 120.0, "map_seed": 1},
    episodes=100,
    expert="planner",
    paper="",  # the paper has no algorithm for it
)
"""The mission task. Its spaces differ from those of `TASKS`, so it is not among them."""


class MissionOptions(Settings):
    """docs/tasks/mission.md explains each."""

    uavs: int = Field(default=12, ge=1, le=MAX_UAVS)
    upload_bits: float = Field(default=2e9, ge=1, le=MAX_UPLOAD_BITS)
    height_m: float | None = Field(default=None, gt=0)
    route_m: float = Field(default=1600.0, ge=0, le=MAX_LENGTH_M)
    area_m: float = Field(default=3000.0, ge=0, le=MAX_LENGTH_M)
    time_limit_s: float = Field(default=800.0, ge=4, le=MAX_TIME_S)
    handover_margin_db: Attenuation = 1.0
    scenario: Any = "3gpp_rma"
    sites: Any = None
    map_seed: int = Field(default=0, ge=0, le=2**63 - 1)
    flat: bool = False
    task: Literal["mission"] | None = None
    shifted: bool = False


def is_asked_for(keywords: dict[str, Any], track: Any = "central") -> bool:
    """Return whether keywords name the task, or have other missions' options under "mission"."""
    asked = keywords.get(MISSION) is not None or str(keywords.get("task")) == MISSION
    if asked and track != "central":
        raise InputError(f"a mission has no track {track!r}: its UAVs decide, not its cells")
    return asked


def with_task(keywords: dict[str, Any]) -> MissionOptions:
    """Return the checked options. `task` and `shifted` fix all the others, except `flat`."""
    if (own := keywords.get(MISSION)) is not None and not isinstance(own, Mapping):
        raise InputError(f"mission={own!r} must be a dict of options, such as {{'uavs': 6}}")
    keywords = {key: value for key, value in keywords.items() if key != MISSION} | dict(own or {})
    given = MissionOptions(**keywords)
    if given.task is None and not given.shifted:
        return given
    fixed = TASK.options | TASK.shift if given.shifted else TASK.options
    task = MissionOptions(**fixed, flat=given.flat, task=MISSION, shifted=given.shifted)
    for key in keywords.keys() - {"task"}:
        value, wanted = getattr(given, key), getattr(task, key)
        if type(value) is not type(wanted) or value != wanted:
            raise InputError(
                f"task {MISSION!r} fixes {key}. For other missions, leave out task and shifted: "
                f"make {TASK.id} with your options, or give them as mission={{...}} or --mission"
            )
    return task
