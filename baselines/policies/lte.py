"""LTE's uplink power control (TS 36.213), and two policies with no control at all."""

import numpy as np
from pydantic import Field

from baselines.policies.base import Plan, Policy, sharers
from baselines.policies.planner import Planner, wideband_snr
from uav_env import observations
from uav_env.arrays import Array, Observation, from_db, to_db
from uav_env.engine.setup import Setup
from uav_env.scenario.parameters import Decibels, OpenLoop, Share
from uav_env.validated import Settings

P_MIN_DBM = -40.0
COMMANDS_DB = np.array([-1.0, 0.0, 1.0, 3.0])


def open_loop_power_dbm(
    path_loss_db: Array, resource_blocks: Array | int, setting: OpenLoop, p_max_dbm: float
) -> Array:
    """Return each UAV's transmit power, min(P_max, P_0 + 10 log10 M + alpha PL)."""
    wanted_dbm = setting.p0_dbm + 10 * np.log10(resource_blocks) + setting.alpha * path_loss_db
    return np.minimum(wanted_dbm, p_max_dbm)


class OpenLoopOptions(Settings):
    p0: Decibels | None = None  # dBm; the scenario's by default
    alpha: Share | None = None
    tune: bool = False


class OpenLoopControl(Planner):
    """Fractional open-loop power control."""

    Options = OpenLoopOptions

    def __init__(self, setup: Setup, options: OpenLoopOptions) -> None:
        super().__init__(setup, options)
        p0, alpha = options.p0, options.alpha
        if options.tune:
            from baselines.policies.tuning import tune_open_loop

            p0, alpha = tune_open_loop(setup, p0, alpha)
        self.setting = with_values(setup.scenario.open_loop, p0, alpha)

    def plan_interval(self, observation: Observation) -> Plan:
        return self._wideband(
            open_loop_share(observation, self.setup, self.setting), observation["active"] > 0
        )


def with_values(setting: OpenLoop, p0: float | None, alpha: float | None) -> OpenLoop:
    given = {"p0_dbm": p0, "alpha": alpha}
    return setting.model_copy(update={key: v for key, v in given.items() if v is not None})


def open_loop_share(observation: Observation, setup: Setup, setting: OpenLoop) -> Array:
    """Return the open-loop power over P_max. UAVs that split the band split its blocks."""
    blocks: Array | int = setting.resource_blocks
    if setup.actions.mode in ("segments", "block"):
        blocks = blocks / sharers(observation["active"] > 0, setup.options.uavs_per_cell)
    p_max_dbm = setup.scenario.uav.p_max_dbm
    power_dbm = open_loop_power_dbm(
        observations.path_loss_db(observation), blocks, setting, p_max_dbm
    )
    return from_db(power_dbm - p_max_dbm)


class ClosedLoopOptions(Settings):
    target_db: Decibels = 5.0  # SINR; the best geometric mean on the tuning seeds


class ClosedLoopControl(Policy):
    """Open-loop power, corrected every TTI by the command that best approaches a target SINR.

    The accumulated correction is read back from the last power, so it stops at a power limit.
    """

    Options = ClosedLoopOptions

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti"}

    def plan(self, observation: Observation, index: int) -> Plan:
        scenario, active = self.setup.scenario, observation["active"] > 0
        last = observations.last_power_share(observation)
        density = last * sharers(active, self.setup.options.uavs_per_cell)
        received = density * np.diag(wideband_snr(observation))
        sinr_db = to_db(received / observations.interference_over_noise(observation))
        wanted_db = self.options.target_db - sinr_db
        command_db = COMMANDS_DB[np.abs(wanted_db[:, None] - COMMANDS_DB).argmin(axis=1)]
        least = min(from_db(P_MIN_DBM - scenario.uav.p_max_dbm), 1)
        first = open_loop_share(observation, self.setup, scenario.open_loop)
        share = np.where(last > 0, last * from_db(command_db), first)
        return self._wideband(np.clip(share, least, 1), active)


class FullPower(Planner):
    """Every UAV at its limit."""

    def plan_interval(self, observation: Observation) -> Plan:
        return self._wideband(np.ones(self.setup.rows), observation["active"] > 0)


class RandomOptions(Settings):
    seed: int = Field(default=0, ge=0)


class RandomPower(Planner):
    """Each UAV at a uniform share of its limit, drawn for each interval."""

    Options = RandomOptions

    def plan_interval(self, observation: Observation) -> Plan:
        # Seeded by what it sees, so that no order of episodes or threads changes the draw.
        seen = np.concatenate([observation["path_loss"], observation["waiting"]])
        rng = np.random.default_rng([self.options.seed, *seen.view(np.uint32).tolist()])
        return self._wideband(rng.random(self.setup.rows), observation["active"] > 0)
