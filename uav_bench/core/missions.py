"""An evaluation of missions: its networks, and its references `straight` and `planner`."""

from functools import cached_property
from typing import Any

from uav_bench.core.evaluation import Evaluation
from uav_bench.core.networks import Networks, described, with_pinned_files
from uav_env import load_scenario
from uav_env.files.stored import plain
from uav_env.mission import MISSION, TASK, MissionEnv, MissionSetup
from uav_env.tasks import Task

STRAIGHT, PLANNER = "straight", TASK.expert


class MissionNetworks(Networks):
    """The options of `UAVUplinkMission-v0`. A mission has a map, and no drops of a user's gains."""

    distinct_drops = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "MissionNetworks":
        setup = MissionSetup.from_options(**options)
        own = dict(options)
        own |= own.pop(MISSION, None) or {}
        if setup.options.task is None:
            own["scenario"] = load_scenario(setup.options.scenario).model_dump()
        networks = cls(*with_pinned_files(own))
        vars(networks)["setup"] = setup
        return networks

    @cached_property
    def setup(self) -> Any:
        return MissionSetup.from_options(**self.options)

    @cached_property
    def keywords(self) -> dict[str, Any]:
        return self.options

    def env(self, **modes: Any) -> Any:
        return MissionEnv(**self.options | modes)

    @cached_property
    def description(self) -> dict[str, Any]:
        options = dict(self.setup.options) | {"sites": self.options.get("sites")}
        values = {key: described(value) for key, value in options.items() if key != "flat"}
        return values | {"scenario": plain(self.setup.scenario.model_dump())}

    def drop(self, episode: int) -> None:
        return None

    def _named_classes(self) -> list[type]:
        return []


class MissionEvaluation(Evaluation):
    """Away from the task there is a score too, since both references suit any mission."""

    @property
    def setup(self) -> Any:
        return self.networks.setup

    @property
    def task(self) -> str | None:
        return self.setup.options.task

    @property
    def definition(self) -> Task:
        return TASK

    @property
    def references(self) -> dict[str, str]:
        return {STRAIGHT: STRAIGHT, PLANNER: PLANNER}

    @property
    def problem(self) -> dict[str, str]:
        return {"traffic": MISSION, "objective": "energy"}
