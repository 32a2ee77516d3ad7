"""The keywords of `gym.make`."""

from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from uav_env.scenario.parameters import ShareRange
from uav_env.validated import Settings

ActionMode: TypeAlias = Literal["segments", "wideband", "block", "schedule"]


class Options(Settings):
    """See `UAVUplinkEnv`. `Setup` looks up the names of the traffic model and the objective."""

    traffic: str = "full_buffer"
    action: ActionMode = "segments"
    step: Literal["tti", "interval"] = "tti"
    observe: Literal["wideband", "segments"] = "wideband"
    objective: str = "max_sum_qos"
    sites: Any = None
    active_fraction: ShareRange | None = None
    uavs_per_cell: int = Field(default=1, ge=1)
    gains: Any = None
    scenario: Any = "paper"
    path_loss: Any = None
    mast_antenna: Any = None
    uav_antenna: Any = None
    scheduler: Any = None
    flat: bool = False
    trace: bool = False
    task: str | None = None
    shifted: bool = False

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.action == "schedule" and self.step != "interval":
            raise ValueError("action='schedule' plans a whole interval: it needs step='interval'")
        for name in ("sites", "path_loss", "mast_antenna", "uav_antenna"):
            if self.gains is not None and getattr(self, name) is not None:
                raise ValueError(f"gains replace the channel model: leave out {name}")
        return self
