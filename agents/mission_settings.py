"""What a training run on missions is told. It has the fields of `Training`, and uses a few."""

from dataclasses import asdict, fields
from typing import Any

from agents.settings import MAX_WIDTH, Training
from uav_env.errors import InputError, check_choice, check_whole
from uav_env.mission.options import MISSION, TASK, is_asked_for
from uav_env.mission.rewards import REWARDS

DEFAULTS = {"width": 128, "learning_rate": 4e-3, "expert": TASK.expert}
DEFAULT_STEPS, DEFAULT_MINUTES = 30_000_000, 14.0  # a step is one UAV's
FIXED = {"algo": "ppo", "network": "mlp"}
_USED = ("task", "track", "reward", "init", "steps", "minutes", "seed", *DEFAULTS)


class MissionTraining(Training):
    """PPO, for one plain network that the UAVs share."""

    def resolved(self) -> Training:
        self._check_values()
        is_asked_for({"task": MISSION}, self.track)  # refuses a per-cell track
        for name in (field.name for field in fields(self) if field.name not in _USED):
            if (value := getattr(self, name)) not in (None, FIXED.get(name)):
                raise InputError(
                    f"a mission is trained by ppo on a plain network: leave out "
                    f"--{name.replace('_', '-')} {value}"
                )
        check_choice("reward", self.reward, ("plain", *REWARDS))
        training = self.filled(**FIXED, **DEFAULTS)
        check_whole("width", training.width, 1, MAX_WIDTH)
        if self.steps is None and self.minutes is None:
            return training.filled(steps=DEFAULT_STEPS, minutes=DEFAULT_MINUTES)
        return training

    @property
    def env_options(self) -> dict[str, Any]:
        return {}


def for_its_task(training: Training) -> Training:
    """Return the same choices as a `MissionTraining`, if their task is the mission."""
    return MissionTraining(**asdict(training)) if training.task == MISSION else training


def check_kind_of_task(training: Training, on_mission: bool) -> None:
    """Refuse a mission's agent on another task, and any other agent on a mission."""
    if on_mission and training.task != MISSION:
        raise InputError("this agent cannot steer: it was not trained on missions")
    if training.task == MISSION and not on_mission:
        raise InputError(f"this agent plays missions: use --task mission, or the env {TASK.id}")
