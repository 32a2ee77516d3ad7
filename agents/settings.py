"""What a training run is told, and what it stores about its agent."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from pydantic import Field

from uav_env.actions import ActionMap
from uav_env.engine.objectives import ObjectiveName
from uav_env.errors import InputError
from uav_env.seeds import MAX_SEED
from uav_env.validated import Settings

Algorithm = Literal["ppo", "sac", "imitate", "unrolled"]
AgentAction = Literal["wideband", "segments", "schedule"]

DEFAULT_STEPS = {"ppo": 300_000, "sac": 40_000, "imitate": 100_000, "unrolled": 30_000}
DEFAULT_RATES = {"ppo": 5e-3, "sac": 5e-3, "imitate": 1e-2, "unrolled": 3e-3}
DEFAULT_MINUTES = 9.5

# The network's feature counts: per UAV from the observation and from a trial, and per slot.
OBSERVED, JUDGED, SLOT_FEATURES = 7, 5, 7
MEMORY = 4  # channels that a UAV carries from round to round; the first is its log weight


class Architecture(Settings):
    action: AgentAction
    rounds: int = Field(ge=1, le=64)
    width: int = Field(ge=1, le=1024)

    def slots(self, actions: ActionMap) -> int:
        return {"wideband": 1, "segments": actions.segments, "schedule": actions.ttis}[self.action]


@dataclass(frozen=True)
class Training:
    """The choices that define a run."""

    algo: Algorithm = "ppo"
    """ppo and sac are model-free; imitate copies --expert; unrolled differentiates the rates."""
    objective: ObjectiveName = "proportional_fair"
    """What the agent maximises."""
    action: AgentAction | None = None
    """A power per UAV and TTI, per segment too, or a whole interval's plan (unrolled's default)."""
    reward: str = "plain"
    """Or relative:SPEC, the margin over a baseline on the same network."""
    expert: str = "td_fair"
    """The baseline that imitate copies, and that validation compares with."""
    init: str | None = None
    """A run folder, or pretrained:NAME, whose weights to start from."""
    steps: int | None = None
    """Env steps to train for. With neither this nor --minutes: a default, within 10 minutes."""
    minutes: float | None = None
    """Time to train for."""
    seed: int = 0
    """Of the weights and the training networks."""
    learning_rate: float | None = None
    """At the start; it decays to zero."""
    rounds: int | None = None
    """Of refinement in the network: 12 for a whole interval's plan, else 3."""
    width: int = 16
    """Of the network's hidden layers."""

    def resolved(self) -> "Training":
        """Return the same choices, checked, with every default filled in."""
        for name in ("steps", "minutes", "learning_rate"):
            if (value := getattr(self, name)) is not None and not 0 < value < float("inf"):
                raise InputError(f"{name}={value} must be above zero")
        if not 0 <= self.seed <= MAX_SEED:
            raise InputError(f"seed={self.seed} must be from 0 to {MAX_SEED}")
        if self.reward != "plain" and not self.reward.startswith("relative:"):
            raise InputError(f"reward={self.reward!r} must be 'plain' or 'relative:SPEC'")
        if self.reward != "plain" and self.algo not in ("ppo", "sac"):
            raise InputError(f"reward={self.reward!r} needs algo 'ppo' or 'sac', not {self.algo!r}")
        action = self.action or ("schedule" if self.algo == "unrolled" else "wideband")
        if (self.algo, action) in (("unrolled", "wideband"), ("imitate", "schedule")):
            raise InputError(f"algo={self.algo!r} cannot train action={action!r}; leave it out")
        unbounded = self.steps is None and self.minutes is None
        filled: dict[str, Any] = {
            "action": action,
            "steps": DEFAULT_STEPS[self.algo] if unbounded else self.steps,
            "minutes": DEFAULT_MINUTES if unbounded else self.minutes,
            "learning_rate": self.learning_rate or DEFAULT_RATES[self.algo],
            "rounds": (12 if self.algo == "unrolled" else 3)
            if self.rounds is None
            else self.rounds,
        }
        return replace(self, **filled)

    @property
    def architecture(self) -> Architecture:
        return Architecture(**{name: getattr(self, name) for name in Architecture.model_fields})

    @property
    def env_options(self) -> dict[str, Any]:
        step = "interval" if self.algo == "unrolled" or self.action == "schedule" else "tti"
        return {"action": self.action, "step": step, "objective": self.objective}
