"""The fixed setup that the keywords of `gym.make` resolve to."""

import inspect
import math
import multiprocessing
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium import spaces

from uav_env import observations
from uav_env.actions import ActionMap
from uav_env.arrays import Array, Observation
from uav_env.engine.objectives import OBJECTIVES, Objective
from uav_env.engine.scheduling import ProportionalFair, Scheduler
from uav_env.engine.traffic import TRAFFIC_MODELS, TrafficModel
from uav_env.errors import InputError, check_choice
from uav_env.files import as_drops, load_gains, load_sites
from uav_env.observations import GAIN_CEILING, observation_space
from uav_env.radio.antennas import MastAntenna, UavAntenna
from uav_env.radio.assembly import build_network
from uav_env.radio.network import Network
from uav_env.radio.propagation import PathLoss
from uav_env.scenario.loading import load_scenario
from uav_env.scenario.options import Options
from uav_env.scenario.parameters import MAX_ROWS, Scenario
from uav_env.tasks import with_task

Unit = TypeVar("Unit")

MAX_LINKS = 60_000_000
"""The most UAV-to-cell links in one episode, or in the episodes of a vector env together."""


@dataclass(frozen=True)
class Setup:
    """Everything about an environment that no episode changes. Policies are made from it."""

    options: Options
    scenario: Scenario
    network: Network | None
    gains: Array | None  # [drop, tx, rx, segment]
    scheduler: Scheduler
    actions: ActionMap

    @classmethod
    def from_options(cls, **keywords: Any) -> Self:
        options = Options(**with_task(keywords))
        scenario = load_scenario(options.scenario)
        network, gains = None, None
        if options.gains is None:
            network = _network(options, scenario)
            scenario, cells = network.scenario, len(network.cells)
        else:
            gains, scenario = _given_gains(options.gains, scenario)
            cells = gains.shape[1]
        radio, rows = scenario.radio, cells * options.uavs_per_cell
        actions = ActionMap(
            options.action, rows, radio.segments, radio.ttis_per_interval, scenario.p_max_mw
        )
        scheduler = _plug_in("scheduler", options.scheduler, Scheduler) or ProportionalFair()
        setup = cls(options, scenario, network, gains, scheduler, actions)
        setup.objective.check(options.objective, setup.traffic)
        setup.check_size(copies=1)
        return setup

    @cached_property
    def objective(self) -> type[Objective]:
        return _named("objective", self.options.objective, OBJECTIVES)

    @cached_property
    def traffic(self) -> TrafficModel:
        model = _named("traffic", self.options.traffic, TRAFFIC_MODELS)
        return model(self.scenario, self.cells, self.options.uavs_per_cell, self.active_fraction)

    @property
    def rows(self) -> int:
        return self.actions.rows

    @property
    def cells(self) -> int:
        return self.rows // self.options.uavs_per_cell

    @property
    def bursty(self) -> bool:
        return self.traffic.bursty

    @property
    def cell_of_row(self) -> Array:
        return np.arange(self.rows) // self.options.uavs_per_cell

    @property
    def site_of_row(self) -> Array:
        """With a user's gains, every three links count as a site."""
        cell = self.cell_of_row
        return cell // 3 if self.network is None else self.network.cells.site[cell]

    @property
    def active_fraction(self) -> tuple[float, float]:
        usual = (0.5, 1.0) if self.gains is None else (1.0, 1.0)
        return self.options.active_fraction or self.scenario.traffic.active_fraction or usual

    @property
    def intervals(self) -> int:
        """The length of an episode."""
        return self.traffic.intervals

    @property
    def warm_up(self) -> int:
        """How many intervals an episode's outcome leaves out."""
        return round(self.traffic.warm_up_s / self.scenario.radio.interval_s)

    @cached_property
    def terminates(self) -> bool:
        """An episode of one interval shows its own end, in "tti". Longer ones are cut off."""
        return self.intervals == 1 and not self.bursty

    def observation_space(self) -> spaces.Dict:
        """Return the space of an observation by its keys, whether or not the env is `flat`."""
        segments = self.actions.segments if self.options.observe == "segments" else None
        return observation_space(self.rows, segments, self.scenario.ground.enabled)

    def env_spaces(self) -> tuple[spaces.Space, spaces.Box]:
        """Return one env's observation and action spaces."""
        seen, flat = self.observation_space(), self.options.flat
        return spaces.flatten_space(seen) if flat else seen, self.actions.space(flat)

    def flatten(self, observation: Observation) -> Array:
        """Return observations [...] as `flat=True` gives them."""
        return observations.flatten(self._keys, observation)

    def unflatten(self, observation: Array) -> Observation:
        """Return the keys of observations [...] that `flat=True` gave."""
        return observations.unflatten(self._keys, np.asarray(observation))

    @cached_property
    def _keys(self) -> spaces.Dict:
        return self.observation_space()

    def check_size(self, copies: int) -> None:
        """Refuse a network, or this many copies of it, that is past a limit."""
        per_cell = self.options.uavs_per_cell
        if self.rows > MAX_ROWS:
            raise InputError(
                f"{self.cells} cells with uavs_per_cell={per_cell} make {self.rows} rows; "
                f"the limit is {MAX_ROWS}"
            )
        if per_cell > (slots := min(self.actions.segments, self.actions.ttis)):
            raise InputError(f"uavs_per_cell={per_cell} is more than the {slots} slots they share")
        if (links := copies * max(self.traffic.expected_uavs, self.rows) * self.rows) > MAX_LINKS:
            raise InputError(
                f"{copies} episode(s) on {self.cells} cells would hold {links:,.0f} UAV-to-cell "
                f"links; the limit is {MAX_LINKS:,}. Use fewer cells, arrivals or envs"
            )


def _named(option: str, name: str, units: dict[str, Unit]) -> Unit:
    if name not in units:
        *others, last = map(repr, units)
        message = f"{option}={name!r}: must be {', '.join(others)} or {last}"
        if multiprocessing.parent_process():
            message += ". A worker process knows only the names that a script adds on import"
        raise InputError(message)
    return units[name]


def read_sites(sites: Any) -> Any:
    """Return the option `sites` as `build_network` takes it: a file is read into its table."""
    if isinstance(sites, str) and sites.strip().isdecimal() and not Path(sites).exists():
        return int(sites)
    return _read(load_sites, sites) if isinstance(sites, str | Path | dict) else sites


def _network(options: Options, scenario: Scenario) -> Network:
    return build_network(
        scenario,
        read_sites(options.sites),
        _plug_in("path_loss", options.path_loss, PathLoss),
        _plug_in("mast_antenna", options.mast_antenna, MastAntenna),
        _plug_in("uav_antenna", options.uav_antenna, UavAntenna),
    )


def _given_gains(source: Any, scenario: Scenario) -> tuple[Array, Scenario]:
    is_file = isinstance(source, str | Path | dict)
    gains = _read(load_gains, source) if is_file else as_drops(source)
    if scenario.flight.path != "hover":
        raise InputError(f"flight.path={scenario.flight.path!r} needs a channel model, not gains")
    if scenario.ground.enabled:
        raise InputError("ground.enabled needs a channel model: gains hold no ground users")
    if (snr := gains.max() * scenario.p_max_mw / scenario.radio.noise_mw) > 1e10**GAIN_CEILING:
        raise InputError(
            f"the gain {gains.max():g} gives an SNR of {10 * math.log10(snr):.0f} dB; the limit is "
            f"{100 * GAIN_CEILING:.0f} dB. Set radio.noise_dbm and uav.p_max_dbm to match the gains"
        )
    if gains.ndim == 3:
        return gains[..., None], scenario
    return gains, scenario.updated({"radio": {"segments": gains.shape[3]}})


def _read(reader: Callable[..., Any], source: str | Path | dict[str, Any]) -> Any:
    """Read a path, or a dict of the reader's keywords, as in {"path": ..., "unit": "db"}."""
    keywords = source if isinstance(source, dict) else {"path": source}
    for key in keywords:
        check_choice("key", key, inspect.signature(reader).parameters)
    if "path" not in keywords:
        raise InputError(f"{source!r} names no 'path'")
    return reader(**keywords)


def _plug_in(name: str, given: Any, protocol: type) -> Any:
    if isinstance(given, type):
        raise InputError(f"{name} takes an object, not a class: try {name}={given.__name__}()")
    if given is not None and not isinstance(given, protocol):
        needs = ", ".join(key for key in vars(protocol) if not key.startswith("_"))
        raise InputError(f"{name}={given!r} must follow uav_env.{protocol.__name__}: {needs}")
    return given
