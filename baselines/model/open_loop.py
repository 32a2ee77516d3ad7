"""LTE's open-loop rule (TS 36.213), and the interference of the ground users who follow it."""

import numpy as np

from uav_env import observations
from uav_env.arrays import Array, Observation, from_db
from uav_env.engine.setup import Setup
from uav_env.radio.power_control import open_loop_power_dbm
from uav_env.scenario.parameters import OpenLoop


def share_on_band(
    observation: Observation, setup: Setup, setting: OpenLoop, band: Array | float = 1.0
) -> Array:
    """Return each row's open-loop power over P_max, when it sends on this share of the band."""
    p_max_dbm, loss_db = setup.scenario.uav.p_max_dbm, observations.path_loss_db(observation)
    blocks = np.asarray(band * setting.resource_blocks)
    power_dbm = open_loop_power_dbm(loss_db, blocks, setting, p_max_dbm)
    return from_db(power_dbm - p_max_dbm)


def with_values(setting: OpenLoop, p0: float | None, alpha: float | None) -> OpenLoop:
    """Return the setting with another P0 and alpha. `None` keeps the setting's own."""
    given = {"p0_dbm": p0, "alpha": alpha}
    return setting.model_copy(update={key: v for key, v in given.items() if v is not None})


def snr_over_ground(snr: Array, observation: Observation, setup: Setup) -> Array:
    """Return SNRs [tx, rx] or [tx, rx, segment] with the ground users' interference as noise."""
    if "ground" not in observation:
        return snr
    share = observation["ground"] * share_on_band(observation, setup, setup.scenario.open_loop)
    return snr / (1 + np.tensordot(share, snr, 1))
