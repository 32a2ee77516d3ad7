"""What a policy sees: bounded float32 values on log scales, and the way back from them."""

import math

import numpy as np
from gymnasium import spaces
from numba import njit

from uav_env.arrays import NEPERS_PER_DB, Array, Observation
from uav_env.errors import InputError
from uav_env.kernels import SAME_ROUNDING
from uav_env.radio.series import fast_log
from uav_env.scenario.parameters import Knowledge

GAIN_FLOOR, GAIN_CEILING = -1.5, 2.0
"""The SNR at full power, in dB / 100. The floor stands for no gain at all, or none reported."""

POWER_FLOOR = -1.5
PER_100_DB, PER_OCTAVE = 0.01 / NEPERS_PER_DB, 1 / math.log(2)
"""What turns a natural logarithm into dB / 100, and into log2."""

ROW_BOUNDS = {
    "active": (0.0, 1.0),  # 1 while the row's UAV has bits to send
    "bits_left": (0.0, 1.0),  # log2(1 + share of the upload left)
    "interference": (0.0, 2.5),  # interference plus noise over noise in the last TTI, dB / 100
    "last_power": (POWER_FLOOR, 0.0),  # over P_max, dB / 100; the floor is off
    "path_loss": (-3.0, 3.0),  # to the serving cell, antennas included, dB / 100
    "queue": (0.0, 4.0),  # log2(1 + UAVs in the cell) / 4
    "rate": (0.0, 3.0),  # log2(1 + SE so far, averaged over the whole interval) / 4
    "waiting": (0.0, 3.0),  # log2(1 + intervals since arrival) / 10
}


def observation_space(rows: int, segments: int | None, ground: bool = False) -> spaces.Dict:
    """Return the space, with gains [tx, rx, segment], or [tx, rx] if `segments` is None."""
    shape = (rows, rows) if segments is None else (rows, rows, segments)
    boxes: dict[str, spaces.Space] = {
        key: spaces.Box(low, high, (rows,), np.float32) for key, (low, high) in ROW_BOUNDS.items()
    }
    boxes["gain"] = spaces.Box(GAIN_FLOOR, GAIN_CEILING, shape, np.float32)
    boxes["tti"] = spaces.Box(0, 1, (1,), np.float32)  # share of the interval gone
    if ground:
        boxes["ground"] = spaces.Box(0, 1, (rows,), np.float32)  # 1 where a ground user sends
    return spaces.Dict(boxes)


def flatten(space: spaces.Dict, observation: Observation) -> Array:
    """Return Gymnasium's flat form, with the keys in alphabetical order. Batch axes are kept."""
    batch = observation["tti"].shape[:-1]
    return np.concatenate([observation[key].reshape(*batch, -1) for key in space], axis=-1)


def unflatten(space: spaces.Dict, flat: Array) -> Observation:
    """Return the observation that `flatten` took, as views of `flat`."""
    observation, end = {}, 0
    for key, box in space.items():
        shape = box.shape or ()
        start, end = end, end + math.prod(shape)
        observation[key] = flat[..., start:end]
    if flat.shape[-1:] != (end,):
        raise InputError(f"a flat observation holds {end} values; got shape {flat.shape}")
    batch = flat.shape[:-1]
    return {key: observation[key].reshape(batch + (box.shape or ())) for key, box in space.items()}


@njit(cache=True, fastmath=SAME_ROUNDING, nogil=True, error_model="numpy")
def encode(ratios: Array, scale: float, low: float, high: float) -> None:
    """Replace a one-dimensional array of float32 ratios with `scale` times their logarithms."""
    factor, least, most = np.float32(scale), np.float32(low), np.float32(high)
    for k in range(len(ratios)):
        level = factor * fast_log(max(ratios[k], np.float32(1e-30)))
        ratios[k] = min(max(level, least), most)


def estimated(snr: Array, per_cell: int, knowledge: Knowledge, rng: np.random.Generator) -> Array:
    """Return what the network is told of [tx, rx] or [tx, rx, segment] SNRs.

    Each link has one log-normal error. A UAV reports its own cell and the strongest others.
    """
    rows, cells = len(snr), len(snr) // per_cell
    links = snr.reshape(rows, cells, per_cell, -1)
    error_db = knowledge.error_db * rng.standard_normal((rows, cells, 1, 1), dtype=np.float32)
    links = links * 10 ** (error_db / 10)
    if knowledge.reported_cells is not None:
        strength = links.mean(axis=(2, 3))
        strength[np.arange(rows), np.arange(rows) // per_cell] = np.inf
        unreported = np.argsort(-strength, axis=1)[:, knowledge.reported_cells :]
        links[np.arange(rows)[:, None], unreported] = 0
    return links.reshape(snr.shape)


def snr(observation: Observation) -> Array:
    """Return the linear SNR at full power, [..., tx, rx] or [..., tx, rx, segment]."""
    return _ratio(observation["gain"], GAIN_FLOOR)


def last_power_share(observation: Observation) -> Array:
    """Return each UAV's last power over P_max."""
    return _ratio(observation["last_power"], POWER_FLOOR)


def interference_over_noise(observation: Observation) -> Array:
    """Return the last TTI's interference plus noise, over noise."""
    return _ratio(observation["interference"], -1)


def path_loss_db(observation: Observation) -> Array:
    """Return each UAV's loss to its serving cell in dB, antennas included."""
    return 100 * observation["path_loss"].astype(np.float64)


def queue_length(observation: Observation) -> Array:
    """Return the number of UAVs in each row's cell, whether they send or wait."""
    return np.rint(np.exp2(4 * observation["queue"].astype(np.float64)) - 1)


def se_so_far(observation: Observation) -> Array:
    """Return the spectral efficiency earned in this interval, averaged over all of its TTIs."""
    return np.exp2(4 * observation["rate"].astype(np.float64)) - 1


def _ratio(level: Array, floor: float) -> Array:
    return np.exp(level * np.float64(10 * math.log(10))) * (level > floor)
