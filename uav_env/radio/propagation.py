"""Path loss, and the spread of shadowing around it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from uav_env.arrays import NEPERS_PER_DB, Array
from uav_env.radio.terrestrial import TERRESTRIAL_MODELS, Links, Terms, lg, one_metre_db
from uav_env.scenario.parameters import TERRAINS, Propagation

AERIAL_ABOVE_M = {"rma_av": 10.0, "uma_av": 22.5, "umi_av": 22.5}


class Paths(NamedTuple):
    """The paths from UAVs to cells. All broadcast to [uav, cell]."""

    ground_distance_m: Array
    distance_m: Array
    uav_height_m: Array
    sight_draw: Array
    """Uniform in [0, 1), fixed per UAV and site. In line of sight where it is below P(LOS)."""


@runtime_checkable
class PathLoss(Protocol):
    """A model of the loss between UAVs and cells. Pass one as `path_loss=`."""

    def loss_db(self, paths: Paths) -> tuple[Array, Array | float]:
        """Return the mean path loss and the standard deviation of shadowing, both in dB."""


@dataclass(frozen=True)
class LogDistance:
    """The paper's law: intercept + 10 · exponent · log10(d / 1 m)."""

    setting: Propagation

    def loss_db(self, paths: Paths) -> tuple[Array, Array | float]:
        law = self.setting
        slope = law.exponent / NEPERS_PER_DB  # NumPy's log is faster than its log10
        return law.intercept_db + slope * np.log(paths.distance_m), law.shadowing_db


def _los_probability(ground_m: Array, d1: Array, p1: Array, always: Array | bool) -> Array:
    near = np.minimum(np.maximum(d1, 18) / np.maximum(ground_m, 1), 1)
    return np.where(always, 1, near + np.exp(-ground_m / p1) * (1 - near))


def rural_macro(paths: Paths, ghz: float) -> Terms:
    """RMa-AV."""
    h, lg_h, lg_d = paths.uav_height_m, lg(paths.uav_height_m), lg(paths.distance_m)
    d1, p1 = 1350.8 * lg_h - 1602, np.maximum(15021 * lg_h - 16053, 1000)
    los = np.maximum(23.9 - 1.8 * lg_h, 20) * lg_d + one_metre_db(ghz)
    nlos = np.maximum(los, -12 + (35 - 5.3 * lg_h) * lg_d + one_metre_db(ghz))
    probability = _los_probability(paths.ground_distance_m, d1, p1, h > 40)
    return Terms(probability, los, nlos, 4.2 * np.exp(-0.0046 * h), 6)


def urban_macro(paths: Paths, ghz: float) -> Terms:
    """UMa-AV."""
    h, lg_h, lg_d = paths.uav_height_m, lg(paths.uav_height_m), lg(paths.distance_m)
    d1, p1 = 460 * lg_h - 700, 4300 * lg_h - 3800
    los = 28 + 22 * lg_d + 20 * math.log10(ghz)
    nlos = -17.5 + (46 - 7 * lg_h) * lg_d + one_metre_db(ghz)
    probability = _los_probability(paths.ground_distance_m, d1, p1, h > 100)
    return Terms(probability, los, nlos, 4.64 * np.exp(-0.0066 * h), 6)


def urban_micro(paths: Paths, ghz: float) -> Terms:
    """UMi-AV."""
    h, lg_h, lg_d = paths.uav_height_m, lg(paths.uav_height_m), lg(paths.distance_m)
    d1, p1 = 294.05 * lg_h - 432.94, 233.98 * lg_h - 0.95
    free_space, carrier_db = 20 * lg_d + one_metre_db(ghz), 20 * math.log10(ghz)
    los = np.maximum(free_space, 30.9 + (22.25 - 0.5 * lg_h) * lg_d + carrier_db)
    nlos = np.maximum(los, 32.4 + (43.2 - 7.6 * lg_h) * lg_d + carrier_db)
    probability = _los_probability(paths.ground_distance_m, d1, p1, False)
    return Terms(probability, los, nlos, np.maximum(5 * np.exp(-0.01 * h), 2), 8)


AERIAL_MODELS = {"rma_av": rural_macro, "uma_av": urban_macro, "umi_av": urban_micro}


@dataclass(frozen=True)
class Aerial:
    """An aerial channel of TR 36.777 Annex B, and below its heights that of TR 38.901 outdoors."""

    setting: Propagation
    mast_height_m: Array  # [cell]

    def loss_db(self, paths: Paths) -> tuple[Array, Array | float]:
        model, ghz = self.setting.model, self.setting.carrier_ghz
        ground_m, distance_m, height_m, draw = paths
        low = height_m <= AERIAL_ABOVE_M[model]
        if not low.any():
            return AERIAL_MODELS[model](paths, ghz).drawn(draw)
        lifted = paths._replace(uav_height_m=np.maximum(height_m, AERIAL_ABOVE_M[model]))
        aloft = AERIAL_MODELS[model](lifted, ghz).drawn(draw)
        links = Links(ground_m, ground_m, distance_m, height_m, self.mast_height_m, draw)
        below = TERRESTRIAL_MODELS[TERRAINS[model]](links, ghz).drawn(draw)
        return np.where(low, below[0], aloft[0]), np.where(low, below[1], aloft[1])
