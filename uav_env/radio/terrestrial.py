"""TR 38.901 section 7.4: path loss and line of sight near the ground, and the loss into buildings.

Frequencies are in GHz, and lengths in metres.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array

LIGHT_M_PER_NS = 0.3  # as the standard rounds it
_BUILDING_HEIGHT_M, _STREET_WIDTH_M = 5.0, 20.0  # RMa's


class Links(NamedTuple):
    """The links from users to masts. All broadcast to [user, mast]."""

    ground_m: Array
    outdoor_m: Array  # the part of `ground_m` that is outside the user's building
    distance_m: Array
    user_height_m: Array
    mast_height_m: Array
    sight_draw: Array  # uniform in [0, 1)


class Terms(NamedTuple):
    """One scenario's rows of a standard's tables, evaluated."""

    los_probability: Array
    los_db: Array
    nlos_db: Array
    los_sigma_db: Array | float
    nlos_sigma_db: float

    def drawn(self, sight_draw: Array) -> tuple[Array, Array]:
        """Return the mean loss and the spread of shadowing, in or out of sight as drawn."""
        in_sight = sight_draw < self.los_probability
        return (
            np.where(in_sight, self.los_db, self.nlos_db),
            np.where(in_sight, np.float32(self.los_sigma_db), np.float32(self.nlos_sigma_db)),
        )


def lg(value: Array) -> Array:
    """Return log10. NumPy's own is several times slower than its natural logarithm."""
    return np.log(value) * (1 / math.log(10))


def one_metre_db(ghz: float) -> float:
    """Return the loss over a metre of free space."""
    return 20 * math.log10(40 * math.pi * ghz / 3)


def rural_macro(links: Links, ghz: float) -> Terms:
    """RMa."""
    h, mast, user = _BUILDING_HEIGHT_M, links.mast_height_m, links.user_height_m
    breakpoint_m = 2 * math.pi * ghz / LIGHT_M_PER_NS * mast * user
    beyond = links.ground_m > breakpoint_m
    near_m = np.where(beyond, breakpoint_m, links.distance_m)
    lg_d, lg_near, lg_mast = lg(links.distance_m), lg(near_m), lg(mast)
    los = (
        (20 + min(0.03 * h**1.72, 10)) * lg_near
        + 0.002 * math.log10(h) * near_m
        + 40 * (lg_d - lg_near)
        + (one_metre_db(ghz) - min(0.044 * h**1.72, 14.77))
    )
    streets_db = 161.04 - 7.1 * math.log10(_STREET_WIDTH_M) + 7.5 * math.log10(h)
    nlos = (
        (streets_db + 20 * math.log10(ghz) - (24.37 - 3.7 * (h / mast) ** 2) * lg_mast)
        + (43.42 - 3.1 * lg_mast) * (lg_d - 3)
        - (3.2 * lg(11.75 * user) ** 2 - 4.97)
    )
    probability = np.exp(np.minimum(10 - links.outdoor_m, 0) / 1000)
    return Terms(probability, los, np.maximum(los, nlos), np.where(beyond, 6, 4), 8)


def urban_macro(links: Links, ghz: float) -> Terms:
    """UMa."""
    lg_d, carrier_db, user = lg(links.distance_m), 20 * math.log10(ghz), links.user_height_m
    street = _street_los_probability(links.outdoor_m, 63)
    probability = np.minimum(street * (1 + _height_bonus(links.outdoor_m, user)), 1)
    clutter_m = _environment_height_m(links, probability)
    los = (28 + carrier_db) + 22 * lg_d + 9 * _past_breakpoint(links, clutter_m, ghz)
    nlos = (13.54 + carrier_db - 0.6 * (user - 1.5)) + 39.08 * lg_d
    return Terms(probability, los, np.maximum(los, nlos), 4, 6)


def urban_micro(links: Links, ghz: float) -> Terms:
    """UMi, street canyon."""
    lg_d, lg_f = lg(links.distance_m), math.log10(ghz)
    los = (32.4 + 20 * lg_f) + 21 * lg_d + 9.5 * _past_breakpoint(links, 1.0, ghz)
    nlos = (22.4 + 21.3 * lg_f - 0.3 * (links.user_height_m - 1.5)) + 35.3 * lg_d
    return Terms(_street_los_probability(links.outdoor_m, 36), los, np.maximum(los, nlos), 4, 7.82)


TERRESTRIAL_MODELS = {"rma": rural_macro, "uma": urban_macro, "umi": urban_micro}


def wall_loss_db(ghz: float) -> tuple[float, float]:
    """Return the mean loss through the wall of a low-loss and of a high-loss building (V16.1)."""
    glass, coated_glass, concrete = (
        10 ** (-loss_db / 10) for loss_db in (2 + 0.2 * ghz, 23 + 0.3 * ghz, 5 + 4 * ghz)
    )
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated_glass + 0.3 * concrete
    return 5 - 10 * math.log10(low), 5 - 10 * math.log10(high)


def _street_los_probability(outdoor_m: Array, decay_m: float) -> Array:
    near = 18 / np.maximum(outdoor_m, 18)
    # The cap keeps the exponential clear of denormal numbers, which are slow.
    return near + (1 - near) * np.exp(np.maximum(outdoor_m * (-1 / decay_m), -60))


def _height_bonus(ground_m: Array, user_height_m: Array) -> Array:
    """Return UMa's C(d, h): users above 13 m see over more roofs."""
    height = 1.25e-6 * (np.maximum(user_height_m - 13, 0) / 10) ** 1.5
    reach = ground_m * ground_m * ground_m * np.exp(np.maximum(ground_m * (-1 / 150), -60))
    return height * reach * (ground_m > 18)


def _environment_height_m(links: Links, los_probability: Array) -> Array:
    """Return UMa's h_E: 1 m with probability 1 / (1 + C), else one of 12, 15, ..., h - 1.5 m."""
    # Where the sight draw fell within its side of the probability is a second uniform draw.
    past = links.sight_draw - los_probability
    draw = np.abs(past) / np.where(past < 0, los_probability, 1.000001 - los_probability)
    bonus = _height_bonus(links.ground_m, links.user_height_m)
    within = draw * (1 + bonus) / np.maximum(bonus, 1e-20)  # below 1 with probability C / (1 + C)
    choices = np.maximum((links.user_height_m - 10.5) // 3, 1)
    return 1 + ((within < 1) & (bonus > 0)) * (11 + 3 * np.floor(within * choices))


def _past_breakpoint(links: Links, environment_m: Array | float, ghz: float) -> Array:
    """Return lg(d² / the breakpoint's d²), or zero short of the breakpoint."""
    mast, user = links.mast_height_m, links.user_height_m
    breakpoint_m = 4 * ghz / LIGHT_M_PER_NS * (mast - environment_m) * (user - environment_m)
    squared = np.maximum(breakpoint_m, 1) ** 2 + (mast - user) ** 2
    return lg(np.maximum(links.distance_m**2 / squared, 1))
