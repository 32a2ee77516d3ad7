"""The Gymnasium environment."""

import warnings
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from uav_env.arrays import Array, Observation
from uav_env.engine.episode import Outcome
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation, Step
from uav_env.errors import check_choice, check_whole

if TYPE_CHECKING:
    from uav_env.rendering import Viewer


class UAVUplinkEnv(gym.Env[Any, Array]):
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

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012

    index = 0
    """Which network of `simulation` this env shows. A vector env's simulation has many."""

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        setup = Setup.from_options(**options)
        self._attach(Simulation(setup, networks=1), setup.env_spaces(), render_mode)

    def _attach(
        self, simulation: Simulation, spaces: tuple[Any, Any], render_mode: str | None
    ) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.simulation, self.setup, self.render_mode = simulation, simulation.setup, render_mode
        self.observation_space, self.action_space = spaces
        self.last_step: Step | None = None
        self._viewer: Viewer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Draw a new network. With a user's `gains`, `options={"drop": k}` picks drop k."""
        drop = chosen_drop(self.setup, options)
        super().reset(seed=seed)
        self.simulation.reset({self.index: self.np_random}, drop)
        self.last_step = None
        if self.render_mode == "human":
            self.render()
        return self._observe(), self._own(self.simulation.opening_info())

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one TTI, or a whole interval under `step="interval"`."""
        simulation, setup = self.simulation, self.setup
        if not simulation.running[0]:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        action = setup.actions.checked(action, flat=setup.options.flat)
        self.last_step = step = simulation.step(action[None])
        if self.render_mode == "human":
            self.render()
        over, reward = not simulation.running[0], float(step.reward[0])
        terminated = over and setup.terminates
        return self._observe(), reward, terminated, over and not terminated, self._own(step.info)

    def outcome(self) -> Outcome:
        """Return how each UAV has fared in this episode."""
        return self.simulation.outcome(self.index)

    def true_gains(self) -> Array:
        """Return this interval's linear gains [tx, rx, segment], whatever the policy is told."""
        return self.simulation.true_gains(self.index)

    def render(self) -> Any:
        """Draw the map, the powers and the queues. In "rgb_array" mode, return the picture."""
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from uav_env.rendering import Viewer

            self._viewer = Viewer(self.setup, window=self.render_mode == "human")
        return self._viewer.draw(self.simulation, self.last_step, self.index)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def _observe(self) -> Observation | Array:
        observation = self.simulation.observe(self.index)
        return self.setup.flatten(observation) if self.setup.options.flat else observation

    def _own(self, batch: dict[str, Array]) -> dict[str, Any]:
        index = self.index
        return {key: value[index] for key, value in batch.items()}


def chosen_drop(setup: Setup, reset_options: dict[str, Any] | None) -> int | None:
    """Return the drop that `reset`'s options name, if any. Warn of those that have no effect."""
    others = dict(reset_options or {})
    drop = others.pop("drop", None)
    if others:
        names = ", ".join(map(repr, others))
        warnings.warn(f"reset ignores {names}: it knows 'drop'. See gym.make", stacklevel=3)
    if drop is None:
        return None
    drop = check_whole("drop", drop, least=0)
    if setup.gains is None or setup.bursty:
        message = "reset ignores 'drop': it picks a drop of your own gains, in full buffer"
        warnings.warn(message, stacklevel=3)
    return drop
