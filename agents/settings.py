"""What a training run is told, and what it stores about its agent."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from uav_env.actions import ActionMap
from uav_env.cells.simulation import REWARDS
from uav_env.engine.objectives import ObjectiveName
from uav_env.errors import InputError, check_choice, check_whole
from uav_env.seeds import MAX_SEED
from uav_env.tasks import TASKS, task_options
from uav_env.validated import Settings

Algorithm = Literal["ppo", "sac", "imitate", "unrolled", "reinforce", "mappo"]
AgentAction = Literal["wideband", "segments", "schedule"]
NetworkKind = Literal["layered", "recurrent", "mlp", "water_filling"]
TrackName = Literal["central", "local", "neighbours"]
Observe = Literal["wideband", "segments"]

DEFAULT_STEPS = {"ppo": 300_000, "sac": 40_000, "imitate": 100_000, "unrolled": 30_000}
DEFAULT_RATES = {"ppo": 5e-3, "sac": 5e-3, "imitate": 1e-2, "unrolled": 3e-3, "reinforce": 5e-3}
DEFAULT_MINUTES, TASK_MINUTES = 9.5, 14.0
MAX_WIDTH = 1024
LIMITS = {"steps": 10**12, "minutes": 10**6, "learning_rate": 1}

LAYERED = {"action": "wideband", "rounds": 3, "later_rounds": 0, "shakes": 0, "width": 16}
UNROLLED = {"action": "schedule", "rounds": 12}
RECURRENT = {"action": "segments", "rounds": 48, "later_rounds": 4, "width": 8, "steps": 32_000}
"""The layered network's defaults, and how those of `unrolled` and of the recurrent one differ."""

TASK_DEFAULTS: dict[str, dict[str, Any]] = {
    "small": {"observe": "segments", "later_rounds": 8, "steps": 24_000},
    "estimated": {"steps": 24_000},
    "coexistence": {"observe": "segments", "steps": 20_000},
    "bursty": {"steps": 24_000},
    "flight": {"later_rounds": 0},  # link adaptation needs the powers to stay the same
}
"""The settings in which a task differs from those defaults."""

CELL_NETWORKS = {"ppo": "mlp", "sac": "mlp", "mappo": "mlp", "unrolled": "water_filling"}
CELL_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"width": 64, "learning_rate": 3e-3, "steps": 3_000_000},
    "mappo": {"width": 64, "learning_rate": 3e-3, "steps": 3_000_000},
    "sac": {"width": 64, "learning_rate": 2e-3, "steps": 1_000_000},
    "unrolled": {"width": 32, "learning_rate": 6e-3, "steps": 12_000_000},
}
"""On a per-cell track: each algorithm's network, and its defaults. A step is one cell's."""

CENTRAL_ONLY = ("action", "observe", "rounds", "later_rounds", "shakes")

EXPERTS = {
    "max_min": "td_maxmin:solver=fast",
    "max_sum": "maxsum:solver=fast",
    "max_sum_qos": "td_maxsum_qos:solver=fast",
    "delay": "fd_delay",
    "protect_ground": "protect",
}
"""What validation compares with outside a task, by objective; otherwise `td_fair`."""


class Architecture(Settings):
    """A network's kind and size. `Training` describes the fields."""

    network: NetworkKind = "layered"
    action: AgentAction
    rounds: int = Field(ge=1, le=256)
    later_rounds: int = Field(default=0, ge=0, le=256)
    shakes: int = Field(default=0, ge=0, le=1000)
    width: int = Field(ge=1, le=MAX_WIDTH)

    @property
    def domain(self) -> Literal["frequency", "time"]:
        """What the slots of its plans divide."""
        return "frequency" if self.action == "segments" else "time"

    def slots(self, actions: ActionMap) -> int:
        """Return how many powers the network sets for each UAV."""
        return {"wideband": 1, "segments": actions.segments, "schedule": actions.ttis}[self.action]


_checker: Any = cache(TypeAdapter)


@dataclass(frozen=True)
class Training:
    """The choices that define a run."""

    task: str | None = None
    """A benchmark task. It fixes the network, the objective and the expert."""
    algo: Algorithm | None = None
    """reinforce (a task's default), ppo (otherwise) and sac are model-free; imitate copies
    --expert; unrolled differentiates the rates. On a per-cell track: ppo (the default), sac,
    mappo (PPO with a central critic) or unrolled."""
    objective: ObjectiveName | None = None
    """What the agent maximises; by default proportional_fair."""
    network: NetworkKind | None = None
    """recurrent carries its plan from TTI to TTI; reinforce and unrolled can train it."""
    action: AgentAction | None = None
    """A power per UAV and TTI, per segment too, or a whole interval's plan."""
    observe: Observe | None = None
    """Whether the recurrent network sees one gain for the band, or one for each segment."""
    reward: str = "plain"
    """For ppo and sac: or dense, or relative:SPEC, the margin over a baseline. On a per-cell
    track plain means harm; there are also individual and shared."""
    expert: str | None = None
    """The baseline that imitate copies, and that validation compares with."""
    init: str | None = None
    """A run folder, or pretrained:NAME, whose weights to start from."""
    steps: int | None = None
    """Env steps to train for. With neither this nor --minutes: a default, within 10 minutes,
    or 15 for a task. On a per-cell track every cell's step counts."""
    minutes: float | None = None
    """Time to train for."""
    seed: int = 0
    """The seed of the first weights and of the training networks."""
    learning_rate: float | None = None
    """The learning rate at the start. It decays to zero."""
    rounds: int | None = None
    """How many times the network refines a plan. By default 48 in the recurrent network; in the
    layered one 12 under unrolled, and otherwise 3."""
    later_rounds: int | None = None
    """The recurrent network's rounds in each TTI after an interval's first."""
    shakes: int | None = None
    """How often the recurrent agent adds noise to an interval's first plan, to improve it."""
    width: int | None = None
    """The size of the hidden layers: by default 16, or 8 in the recurrent network; on a per-cell
    track 64, or 32 under unrolled."""
    track: TrackName = "central"
    """What the agent knows. On local and neighbours, one network is shared by the cells."""
    sub_bands: int | None = None
    """On a per-cell track, how many powers each UAV has; by default 4."""

    def resolved(self) -> "Training":
        """Return the same choices, checked, with every default filled in."""
        self._check_values()
        training = self._with_task()
        if self.per_cell:
            return training._resolved_for_cells()
        usual = self.recurrent or (self.task is not None and self.network is None)
        if self.algo == "mappo" or self.network in CELL_NETWORKS.values() or self.sub_bands:
            raise InputError(
                "--algo mappo, --sub-bands and the networks mlp and water_filling decide cell by "
                "cell: add --track local or --track neighbours"
            )
        algo = training.algo or ("reinforce" if usual else "ppo")
        recurrent = algo == "reinforce" or (algo == "unrolled" and self.task is not None)
        training = training.filled(
            algo=algo,
            objective="proportional_fair",
            network="recurrent" if recurrent else "layered",
            learning_rate=DEFAULT_RATES[algo],
        )
        defaults = {"observe": "wideband"} | training._network_defaults()
        if self.steps is None and self.minutes is None:
            defaults["minutes"] = TASK_MINUTES if self.task else DEFAULT_MINUTES
        else:
            del defaults["steps"]
        expert = None if algo == "imitate" else EXPERTS.get(training.objective or "")
        training = training.filled(**defaults, expert=expert or "td_fair")
        training._check_choices_agree()
        return training

    def filled(self, **defaults: Any) -> "Training":
        """Return a copy with these values in place of those that were left out."""
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    def continuing(self, stored: "Training") -> "Training":
        """Return a copy with a stored run's values, not today's defaults, for those left out."""
        own = replace(self, width=stored.width) if self.init else self
        return own.filled(**asdict(stored))

    @property
    def recurrent(self) -> bool:
        return self.network == "recurrent"

    @property
    def per_cell(self) -> bool:
        return self.track != "central"

    @property
    def track_options(self) -> dict[str, Any]:
        """The options that a per-cell agent's env must have beside `env_options`."""
        return {"track": self.track, "sub_bands": self.sub_bands}

    @property
    def architecture(self) -> Architecture:
        return Architecture(**{name: getattr(self, name) for name in Architecture.model_fields})

    @property
    def env_options(self) -> dict[str, Any]:
        """The options that the agent's env must have."""
        if self.per_cell:
            return {"objective": self.objective}
        plans = (self.algo == "unrolled" and not self.recurrent) or self.action == "schedule"
        options = {"action": self.action, "step": "interval" if plans else "tti"}
        return options | {"observe": self.observe, "objective": self.objective}

    def _with_task(self) -> "Training":
        if self.task is None:
            return self
        check_choice("task", self.task, TASKS)
        objective = task_options(self.task)["objective"]
        if self.objective not in (None, objective):
            raise InputError(f"task {self.task!r} fixes the objective: leave out --objective")
        return self.filled(objective=objective, expert=TASKS[self.task].expert)

    def _resolved_for_cells(self) -> "Training":
        algo = self.algo or ("unrolled" if self.network == "water_filling" else "ppo")
        check_choice(f"algo for the track {self.track!r}:", algo, CELL_NETWORKS)
        if self.network not in (None, CELL_NETWORKS[algo]):
            raise InputError(f"on a per-cell track, {algo} trains --network {CELL_NETWORKS[algo]}")
        for name in CENTRAL_ONLY:
            if getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} is for the central track")
        check_choice("reward", self.reward, ["plain", *(REWARDS if algo != "unrolled" else ())])
        defaults = CELL_DEFAULTS[algo] | {"minutes": DEFAULT_MINUTES}
        if self.steps is not None or self.minutes is not None:
            del defaults["steps"], defaults["minutes"]
        training = self.filled(
            algo=algo, network=CELL_NETWORKS[algo], objective="proportional_fair", **defaults
        )
        check_whole("width", training.width, 1, MAX_WIDTH)
        return training.filled(expert=EXPERTS.get(training.objective or "", "td_fair"))

    def _network_defaults(self) -> dict[str, Any]:
        if self.recurrent:
            return LAYERED | RECURRENT | TASK_DEFAULTS.get(self.task or "", {})
        own = UNROLLED if self.algo == "unrolled" else {}
        return LAYERED | own | {"steps": DEFAULT_STEPS.get(self.algo or "")}

    def _check_values(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            try:
                _checker(field.type).validate_python(value, strict=True)
            except ValidationError as error:
                rule = error.errors()[0]["msg"].removeprefix("Input should ")
                raise InputError(f"{field.name}={value!r} must {rule}") from None
        for name, limit in LIMITS.items():
            if (value := getattr(self, name)) is not None and not 0 < value <= limit:
                raise InputError(f"{name}={value} must be above zero, and at most {limit:,}")
        check_whole("seed", self.seed, 0, MAX_SEED)

    def _check_choices_agree(self) -> None:
        algo, network = self.algo, self.network
        if self.reward != "plain" and algo not in ("ppo", "sac"):
            raise InputError(f"reward={self.reward!r} needs algo 'ppo' or 'sac', not {algo!r}")
        if algo != "unrolled" and self.recurrent != (algo == "reinforce"):
            raise InputError(f"algo={algo!r} cannot train a {network} network")
        refused = "wideband" if algo == "unrolled" and not self.recurrent else "schedule"
        if self.action == refused and algo not in ("ppo", "sac"):
            raise InputError(f"algo={algo!r} cannot train action={self.action!r}; leave it out")
        if algo == "unrolled" and not self.recurrent and self.objective == "protect_ground":
            raise InputError("for objective='protect_ground', unrolled needs --network recurrent")
        if not self.recurrent and (self.later_rounds or self.shakes or self.observe != "wideband"):
            raise InputError("--later-rounds, --shakes and --observe are for --network recurrent")
        self.architecture  # noqa: B018 (checks the sizes)
