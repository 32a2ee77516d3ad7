"""The Gymnasium environment."""

from typing import Any

from uav_env.arrays import Array
from uav_env.base_env import BaseEnv
from uav_env.engine.episode import Outcome
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation


class UAVUplinkEnv(BaseEnv):
    """Uplink power control for cellular-connected UAVs.

    Each cell serves one UAV (`uavs_per_cell`) for an interval of 20 TTIs, during which the channel
    holds. Every UAV disturbs every other cell. Arrays have one row per cell; idle rows are masked.

    ## Action
    Values in [-1, 1], clipped; -1 (or False) is off.
    `setup.actions` converts them to and from milliwatts.

    | `action`     | Shape          | Sets                                       |
    | ------------ | -------------- | ------------------------------------------ |
    | `"segments"` | [UAV, segment] | the power on each segment                  |
    | `"wideband"` | [UAV]          | the power, spread over the band            |
    | `"block"`    | [UAV, 3]       | start, width and power of one block        |
    | `"schedule"` | [UAV, TTI]     | each TTI's power; needs `step="interval"`  |

    ## Observation
    A `Dict` on log scales: `gain` [tx, rx] (or [tx, rx, segment] with `observe="segments"`), `tti`,
    and per row `active`, `path_loss`, `last_power`, `interference`, `rate`, `queue`, `bits_left`
    and `waiting`. `uav_env.observations` gives the scales and decodes them. With `flat=True` it is
    one `Box`, and the action has one axis.

    ## Reward
    The change in the `objective` of the interval so far, so an interval's rewards add up to its
    objective: `"max_sum_qos"`, `"max_min"`, `"max_sum"`, `"proportional_fair"`, `"delay"`, or
    `"protect_ground"`.

    ## Episode end
    `traffic="full_buffer"` terminates after one interval; `"bursty"` is truncated after 10 s.

    ## Info
    `se` [UAV] in bit/s/Hz, `power_mw` [UAV, segment] and `active` [UAV], for the step just played.
    `trace=True` adds `sinr_db` [UAV, segment], `uav` (an id) and `position_m` [UAV, 3]. Where
    there are ground users, `cost` is the share of their rate that the UAVs took.

    docs/environment.md lists every keyword.
    """

    setup: Setup
    simulation: Simulation

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        setup = Setup.from_options(**options)
        self._attach(Simulation(setup, networks=1), setup.env_spaces(), render_mode)

    def outcome(self) -> Outcome:
        """Return how each UAV has fared in this episode."""
        return self.simulation.outcome(self.index)

    def true_gains(self) -> Array:
        """Return this interval's linear gains [tx, rx, segment], whatever the policy is told."""
        return self.simulation.true_gains(self.index)

    def _make_viewer(self, window: bool) -> Any:
        from uav_env.rendering import Viewer

        return Viewer(self.setup, window=window)
