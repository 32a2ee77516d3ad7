"""From a scenario's parameters to the models that it names."""

import math
from dataclasses import replace

from uav_env.errors import InputError
from uav_env.files import SiteTable
from uav_env.radio.antennas import (
    ColumnAntenna,
    MastAntenna,
    SectorAntenna,
    SwitchedBeams,
    UavAntenna,
)
from uav_env.radio.fading import DelayLine, segment_centres_hz
from uav_env.radio.layout import Cells, hexagonal_cells, surveyed_cells
from uav_env.radio.network import Network
from uav_env.radio.propagation import Aerial, LogDistance, PathLoss
from uav_env.radio.validity import warn_outside_models
from uav_env.scenario.parameters import MAX_POWER_OVER_NOISE_DB, Mast, Propagation, Scenario


def build_network(
    scenario: Scenario,
    sites: SiteTable | int | None,
    path_loss: PathLoss | None,
    mast_antenna: MastAntenna | None,
    uav_antenna: UavAntenna | None,
) -> Network:
    """Return the scenario's network. Whatever else is given replaces the scenario's own."""
    _check_noise(scenario)
    if isinstance(sites, SiteTable):
        if scenario.layout.wrap_around:
            scenario = scenario.updated({"layout": {"wrap_around": False}})
        cells = surveyed_cells(sites, scenario)
    else:
        if sites is not None:
            scenario = scenario.updated({"layout": {"sites": sites}})
        cells = hexagonal_cells(scenario)
    warn_outside_models(scenario, cells, own_path_loss=path_loss is not None)
    if path_loss or mast_antenna:  # a user's model may tell one cell from another
        cells = replace(cells, symmetry=None)
    return Network(
        scenario,
        cells,
        path_loss or _path_loss(scenario.propagation, cells),
        mast_antenna or _mast_antenna(scenario.mast, cells),
        uav_antenna or SwitchedBeams(scenario.uav),
        DelayLine(scenario.fading, segment_centres_hz(scenario.radio)),
    )


def _check_noise(scenario: Scenario) -> None:
    noise_dbm, p_max_dbm = 10 * math.log10(scenario.radio.noise_mw), scenario.uav.p_max_dbm
    if max(p_max_dbm, 0) - noise_dbm > MAX_POWER_OVER_NOISE_DB:
        raise InputError(
            f"uav.p_max_dbm={p_max_dbm:g} is too large for the radio's noise of {noise_dbm:.0f} "
            f"dBm: the limit is {MAX_POWER_OVER_NOISE_DB:g} dB between the noise and it, or 0 dBm"
        )


def _path_loss(law: Propagation, cells: Cells) -> PathLoss:
    return LogDistance(law) if law.model == "log_distance" else Aerial(law, cells.height_m)


def _mast_antenna(mast: Mast, cells: Cells) -> MastAntenna:
    return SectorAntenna(mast) if mast.elements == 1 else ColumnAntenna(mast, cells.tilt_deg)
