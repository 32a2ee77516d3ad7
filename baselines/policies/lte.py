"""LTE's uplink power control (TS 36.213), frequency reuse, and two policies with no control."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from baselines.model.open_loop import share_on_band, with_values
from baselines.policies.base import Plan, Policy, equal_parts, sharers
from baselines.policies.planner import Planner
from baselines.policies.tuning import LTE_ALPHAS, LTE_P0_DBM, tuned_setting
from uav_env import observations
from uav_env.arrays import Array, Observation, from_db, to_db
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.radio.power_control import open_loop_power_dbm
from uav_env.scenario.parameters import Decibels, OpenLoop, Share
from uav_env.validated import Settings

P_MIN_DBM = -40.0  # a terminal's least power
COMMANDS_DB = np.array([-1.0, 0.0, 1.0, 3.0])  # the closed loop's four steps
SENSIBLE_SNR_DB = (-20.0, 60.0)  # what a P0 in the gains' units aims a typical link at


class OpenLoopOptions(Settings):
    p0: Decibels | None = None  # dBm; the scenario's by default
    alpha: Share | None = None
    offset_db: Decibels = 0.0  # added to P0. Ground users keep the scenario's setting
    tune: bool = False
    lte_values: bool = False  # tune among the values that LTE can signal

    @model_validator(mode="after")
    def _check_tuning(self) -> Self:
        if self.tune and self.offset_db:
            raise ValueError("tune=true finds the UAVs' own P0: leave out offset_db")
        if self.lte_values and not self.tune:
            raise ValueError("lte_values=true limits what tuning may pick: add tune=true")
        if self.lte_values and (
            self.alpha not in (None, *LTE_ALPHAS) or self.p0 not in (None, *LTE_P0_DBM)
        ):
            raise ValueError(
                f"LTE cannot signal p0={self.p0}, alpha={self.alpha}: it has P0 in whole dBm from "
                "-126 to 24, and an alpha of 0, or 0.4 to 1 in tenths. Or leave out lte_values"
            )
        return self


class OpenLoopControl(Planner):
    """Fractional open-loop power control."""

    Options: ClassVar[type[Settings]] = OpenLoopOptions
    threaded = False

    def __init__(self, setup: Setup, options: OpenLoopOptions) -> None:
        super().__init__(setup, options)
        if options.tune:
            self.setting = tuned_setting(type(self), setup, options)
            return
        given = with_values(setup.scenario.open_loop, options.p0, options.alpha)
        self.setting = with_values(given, given.p0_dbm + options.offset_db, None)
        if options.p0 is None:
            warn_of_units(setup, given)

    def plan_interval(self, observation: Observation) -> Plan:
        share = open_loop_share(observation, self.setup, self.setting)
        return self._wideband(share, observation["active"] > 0)


def open_loop_share(observation: Observation, setup: Setup, setting: OpenLoop) -> Array:
    """Return the open-loop power over P_max. UAVs that split the band split its blocks."""
    return share_on_band(observation, setup, setting, 1 / band_sharers(observation, setup))


def band_sharers(observation: Observation, setup: Setup) -> Array:
    """Return how many UAVs split each row's band. With wideband actions they take turns instead."""
    splits = setup.actions.mode in ("segments", "block")
    return sharers(observation["active"] > 0, setup.options.uavs_per_cell if splits else 1)


def warn_of_units(setup: Setup, setting: OpenLoop) -> None:
    """P0 is a power in dBm, so on a user's gains it presumes physical units."""
    if setup.gains is None or not (serving := np.einsum("diis->dis", setup.gains)).any():
        return
    loss_db = -to_db(np.median(serving[serving > 0], keepdims=True).astype(float))
    wanted_dbm = open_loop_power_dbm(loss_db, setting.resource_blocks, setting, np.inf)
    snr_db = (wanted_dbm - loss_db).item() - 10 * np.log10(setup.scenario.radio.noise_mw)
    if not SENSIBLE_SNR_DB[0] <= snr_db <= SENSIBLE_SNR_DB[1]:
        warnings.warn(
            f"OLPC's P0 of {setting.p0_dbm:g} dBm means nothing in these gains' units: it aims the "
            f"median link at an SNR of {snr_db:.0f} dB. Give physical gains and noise, set "
            "open_loop.p0_dbm, or compare with olpc:tune=true",
            stacklevel=1,
        )


class ReuseOptions(OpenLoopOptions):
    factor: int = Field(default=3, ge=1)


class FrequencyReuse(OpenLoopControl):
    """Open-loop control on a fixed part of the band: cell c has part c mod `factor`.

    With the default of 3, each sector of a site has its own third.
    """

    Options = ReuseOptions

    def __init__(self, setup: Setup, options: ReuseOptions) -> None:
        segments, per_cell = setup.actions.segments, setup.options.uavs_per_cell
        if options.factor * per_cell > segments:
            raise InputError(
                f"factor={options.factor} with {per_cell} UAV(s) a cell needs "
                f"{options.factor * per_cell} segments; the band has {segments}"
            )
        super().__init__(setup, options)
        self.require("frequency", single_carrier=True)
        self._parts = np.array_split(np.arange(segments), options.factor)

    def plan_interval(self, observation: Observation) -> Plan:
        setup, active = self.setup, observation["active"] > 0
        own = np.zeros((setup.rows, setup.actions.segments), bool)
        for index, part in enumerate(self._parts):
            rows = setup.cell_of_row % len(self._parts) == index
            own[np.ix_(rows, part)] = equal_parts(
                active[rows], setup.options.uavs_per_cell, len(part)
            )
        width = np.maximum(own.sum(axis=1), 1)
        share = share_on_band(observation, setup, self.setting, width / own.shape[1])
        return Plan("frequency", own * (share / width)[:, None])


class ClosedLoopOptions(Settings):
    target_db: Decibels = 5.0  # SINR; the best geometric mean on the tuning seeds
    delay_ttis: int = Field(default=0, ge=0, le=100)  # before a command acts; 4 in LTE with FDD


class ClosedLoopControl(Policy):
    """Open-loop power, corrected every TTI by the command that best approaches a target SINR.

    The accumulated correction is read back from the last power, so it stops at a power limit.
    With `delay_ttis`, a command acts that many TTIs later. The cell allows for the commands that
    are still on their way, and a UAV that falls silent loses them.
    """

    Options = ClosedLoopOptions

    def __init__(self, setup: Setup, options: ClosedLoopOptions) -> None:
        super().__init__(setup, options)
        self._held: dict[int, tuple[Array, Array]] = {}  # path losses and powers, between turns
        self._pending_db: dict[int, Array] = {}  # [TTI, row], the commands on their way
        if options.delay_ttis and setup.options.step != "tti":
            raise InputError(f"delay_ttis={options.delay_ttis} counts TTIs: use step='tti'")
        warn_of_units(setup, setup.scenario.open_loop)

    @classmethod
    def env_options(cls) -> dict[str, str]:
        return {"action": "segments", "step": "tti"}

    def plan(self, observation: Observation, index: int) -> Plan:
        scenario, active = self.setup.scenario, observation["active"] > 0
        last = observations.last_power_share(observation) * active
        wanted_db = self.options.target_db - self._last_sinr_db(observation, last)
        command_db = self._command_db(wanted_db, last > 0, index)
        least = min(from_db(P_MIN_DBM - scenario.uav.p_max_dbm), 1)
        share = np.where(last > 0, last * from_db(command_db), self._resumed(observation, index))
        self._held[index] = observation["path_loss"].copy(), np.clip(share, least, 1)
        return self._wideband(self._held[index][1], active)

    def _command_db(self, wanted_db: Array, sent: Array, index: int) -> Array:
        """Issue the commands nearest to what is wanted, and return those that act now."""
        pending = self._pending_db.get(index, np.zeros((self.options.delay_ttis, len(sent))))
        error_db = (wanted_db - pending.sum(axis=0))[:, None] - COMMANDS_DB
        commands = np.vstack([pending, COMMANDS_DB[np.abs(error_db).argmin(axis=1)]]) * sent
        self._pending_db[index] = commands[1:]
        return commands[0]

    def _last_sinr_db(self, observation: Observation, last: Array) -> Array:
        """A cell's other UAVs count in the interference that it reports, but on other segments."""
        scenario, per_cell = self.setup.scenario, self.setup.options.uavs_per_cell
        gain = from_db(-observations.path_loss_db(observation))
        received = last * gain * scenario.p_max_mw / scenario.radio.noise_mw
        from_mates = received.reshape(-1, per_cell).sum(axis=1).repeat(per_cell) - received
        heard = np.maximum(observations.interference_over_noise(observation) - from_mates, 1)
        return to_db(received * band_sharers(observation, self.setup) / heard)

    def _resumed(self, observation: Observation, index: int) -> Array:
        """Return the power of a UAV that was silent: its own if it waited for its turn."""
        first = open_loop_share(observation, self.setup, self.setup.scenario.open_loop)
        if self.setup.options.uavs_per_cell == 1 or index not in self._held:
            return first
        path_loss, share = self._held[index]
        stayed = (path_loss == observation["path_loss"]) & (observation["waiting"] > 0)
        return np.where(stayed, share, first)


class FullPower(Planner):
    """Every UAV at its limit."""

    threaded = False

    def plan_interval(self, observation: Observation) -> Plan:
        return self._wideband(np.ones(self.setup.rows), observation["active"] > 0)


class RandomOptions(Settings):
    seed: int = Field(default=0, ge=0)


class RandomPower(Planner):
    """Each UAV at a uniform share of its limit, drawn for each interval."""

    Options = RandomOptions
    threaded = False

    def plan_interval(self, observation: Observation) -> Plan:
        # Seeded by the episode and by what it sees, so that no order of episodes changes a draw.
        seen: Any = np.concatenate([observation["path_loss"], observation["waiting"]], dtype="f4")
        entropy = [self.options.seed, self.episode_seed, *seen.view(np.uint32).tolist()]
        share = np.random.default_rng(entropy).random(self.setup.rows)
        return self._wideband(share, observation["active"] > 0)
