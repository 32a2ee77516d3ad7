"""Path loss, and the spread of shadowing around it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from uav_env.arrays import NEPERS_PER_DB, Array
from uav_env.scenario.parameters import Propagation


class Paths(NamedTuple):
    """The paths from UAVs to cells. All broadcast to [uav, cell]."""

    ground_distance_m: Array
    distance_m: Array
    uav_height_m: Array
    sight_draw: Array
    """Uniform in [0, 1), fixed per UAV and site. In line of sight where it is below P(LOS)."""


@runtime_checkable
class PathLoss(Protocol):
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


class AerialTerms(NamedTuple):
    """One column of TR 36.777's Tables B-1 to B-3, evaluated."""

    los_probability: Array
    los_db: Array
    nlos_db: Array
    los_sigma_db: Array
    nlos_sigma_db: float


def _los_probability(ground_m: Array, d1: Array, p1: Array, always: Array | bool) -> Array:
    near = np.minimum(np.maximum(d1, 18) / np.maximum(ground_m, 1), 1)
    return np.where(always, 1, near + np.exp(-ground_m / p1) * (1 - near))


def _one_metre_db(ghz: float) -> float:
    return 20 * math.log10(40 * math.pi * ghz / 3)


def rural_macro(paths: Paths, ghz: float) -> AerialTerms:
    """RMa-AV."""
    h, lg_h, lg_d = paths.uav_height_m, np.log10(paths.uav_height_m), np.log10(paths.distance_m)
    d1, p1 = 1350.8 * lg_h - 1602, np.maximum(15021 * lg_h - 16053, 1000)
    los = np.maximum(23.9 - 1.8 * lg_h, 20) * lg_d + _one_metre_db(ghz)
    nlos = np.maximum(los, -12 + (35 - 5.3 * lg_h) * lg_d + _one_metre_db(ghz))
    probability = _los_probability(paths.ground_distance_m, d1, p1, h > 40)
    return AerialTerms(probability, los, nlos, 4.2 * np.exp(-0.0046 * h), 6)


def urban_macro(paths: Paths, ghz: float) -> AerialTerms:
    """UMa-AV."""
    h, lg_h, lg_d = paths.uav_height_m, np.log10(paths.uav_height_m), np.log10(paths.distance_m)
    d1, p1 = 460 * lg_h - 700, 4300 * lg_h - 3800
    los = 28 + 22 * lg_d + 20 * math.log10(ghz)
    nlos = -17.5 + (46 - 7 * lg_h) * lg_d + _one_metre_db(ghz)
    probability = _los_probability(paths.ground_distance_m, d1, p1, h > 100)
    return AerialTerms(probability, los, nlos, 4.64 * np.exp(-0.0066 * h), 6)


def urban_micro(paths: Paths, ghz: float) -> AerialTerms:
    """UMi-AV."""
    h, lg_h, lg_d = paths.uav_height_m, np.log10(paths.uav_height_m), np.log10(paths.distance_m)
    d1, p1 = 294.05 * lg_h - 432.94, 233.98 * lg_h - 0.95
    free_space, carrier_db = 20 * lg_d + _one_metre_db(ghz), 20 * math.log10(ghz)
    los = np.maximum(free_space, 30.9 + (22.25 - 0.5 * lg_h) * lg_d + carrier_db)
    nlos = np.maximum(los, 32.4 + (43.2 - 7.6 * lg_h) * lg_d + carrier_db)
    probability = _los_probability(paths.ground_distance_m, d1, p1, False)
    return AerialTerms(probability, los, nlos, np.maximum(5 * np.exp(-0.01 * h), 2), 8)


AERIAL_MODELS = {"rma_av": rural_macro, "uma_av": urban_macro, "umi_av": urban_micro}


@dataclass(frozen=True)
class Aerial:
    """An aerial channel of TR 36.777 Annex B."""

    setting: Propagation

    def loss_db(self, paths: Paths) -> tuple[Array, Array | float]:
        terms = AERIAL_MODELS[self.setting.model](paths, self.setting.carrier_ghz)
        in_sight = paths.sight_draw < terms.los_probability
        return (
            np.where(in_sight, terms.los_db, terms.nlos_db),
            np.where(in_sight, terms.los_sigma_db, terms.nlos_sigma_db),
        )
