"""LTE's open-loop power control (TS 36.213)."""

import numpy as np

from uav_env.arrays import Array
from uav_env.scenario.parameters import OpenLoop


def open_loop_power_dbm(
    path_loss_db: Array, resource_blocks: Array | int, setting: OpenLoop, p_max_dbm: float
) -> Array:
    """Return each user's transmit power, min(P_max, P_0 + 10 log10 M + alpha PL)."""
    wanted_dbm = setting.p0_dbm + 10 * np.log10(resource_blocks) + setting.alpha * path_loss_db
    return np.minimum(wanted_dbm, p_max_dbm)
