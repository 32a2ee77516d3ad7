"""Whether points can be a network of masts, and not a track or numbers in another unit."""

import numpy as np

from uav_env.errors import InputError
from uav_env.files.remarks import Remarks
from uav_env.files.tables.reading import Row, words

CLOSE_M = 30  # masts are seldom this close, and a log's points seldom further apart
_MIN_EXTENT_M = 10
_MIN_TRACK_POINTS = 5
_CLOCKS = {"time", "timestamp", "datetime", "utc", "t", "zeit", "elapsed", "millis", "epoch"}
_READINGS = {"rsrp", "rsrq", "rssi", "rscp", "sinr", "snr", "rxlev", "cqi", "throughput"}
_READINGS |= {"speed", "velocity", "roll", "pitch", "yaw", "battery", "satellites", "hdop"}


def spacing_m(positions_m: np.ndarray) -> float:
    """Return the median distance from a site to its nearest neighbour; NaN for a lone site."""
    from scipy.spatial import KDTree

    if len(positions_m) < 2:
        return np.nan
    return float(np.median(KDTree(positions_m).query(positions_m, k=[2])[0]))


def check_unit(positions_m: np.ndarray) -> None:
    """Refuse degrees or kilometres that were read as metres."""
    if len(positions_m) > 1 and np.ptp(positions_m, axis=0).max() < _MIN_EXTENT_M:
        raise InputError(
            f"read as metres, all sites lie within {_MIN_EXTENT_M} m; if these are degrees or "
            "kilometres, name the columns longitude and latitude, or x_km and y_km"
        )


def check_masts(positions_m: np.ndarray, header: Row, remarks: Remarks) -> None:
    """Refuse what is surely a log of a flight or a drive, and doubt what may be one.

    `positions_m` are the distinct points, in the order of their rows.
    """
    spacing = spacing_m(positions_m)
    clocks, readings = (
        [repr(title) for title in header.filled if names & set(words(title))]
        for names in (_CLOCKS, _READINGS)
    )
    logged = " and ".join(dict.fromkeys(clocks[:1] + readings[:1]))
    in_a_row = len(positions_m) >= _MIN_TRACK_POINTS and _follow_one_another(positions_m, spacing)
    if logged and in_a_row and spacing < CLOSE_M:
        raise InputError(
            f"this is the track of a flight or a drive, not a list of masts: its points follow one "
            f"another {spacing:.2g} m apart, with {logged} for each. Give the masts' positions"
        )
    if (logged and in_a_row) or (clocks and readings):
        remarks.doubt(
            f"with {logged} for each point, this looks like the log of a flight or a drive, not a "
            "list of masts. If these are masts, remove such columns."
        )
    elif spacing < CLOSE_M:
        remarks.doubt(
            f"the sites are only {spacing:.2g} m apart. Check that they are masts, not a track; "
            "that their unit is right; and that the sectors of a mast have one position."
        )


def _follow_one_another(positions_m: np.ndarray, spacing: float) -> bool:
    """Whether most rows lie next to the row before, which in a list of masts is chance."""
    steps = np.hypot(*np.diff(positions_m, axis=0).T)
    across = np.hypot(*np.ptp(positions_m, axis=0))
    return bool(np.median(steps) <= min(1.5 * spacing, across / 3))
