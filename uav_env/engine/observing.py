"""What a policy is told of the state and of the gains."""

import numpy as np
from numba import njit

from uav_env.arrays import Array, Observation
from uav_env.engine.episode import Episode
from uav_env.engine.setup import Setup
from uav_env.engine.state import Constants, Networks, Rows
from uav_env.observations import (
    GAIN_CEILING,
    GAIN_FLOOR,
    PER_100_DB,
    PER_OCTAVE,
    ROW_BOUNDS,
    encode,
    estimated,
)
from uav_env.scenario.parameters import Knowledge

_SCALES = {  # of each key's natural logarithm, in the order in which `_encode_rows` writes them
    "bits_left": PER_OCTAVE,
    "interference": PER_100_DB,
    "last_power": PER_100_DB,
    "path_loss": -PER_100_DB,
    "queue": PER_OCTAVE / 4,
    "rate": PER_OCTAVE / 4,
    "waiting": PER_OCTAVE / 10,
}
_KEYS = ("active", *_SCALES)
_ENCODINGS = np.array([(scale, *ROW_BOUNDS[key]) for key, scale in _SCALES.items()])


class Observer:
    """Holds each network's gain reports, which are made once an interval."""

    def __init__(self, setup: Setup, networks: int) -> None:
        self._setup, self._ground = setup, setup.scenario.ground.enabled
        self._perfect = setup.scenario.knowledge == Knowledge()
        shape = setup.observation_space()["gain"].shape or ()
        self.gain = np.zeros((networks, *shape), np.float32)

    def report(self, network: int, episode: Episode, wideband: Array) -> None:
        """Start an interval whose true mean gains over a segment's noise are wideband[tx, rx]."""
        actions, seen = self._setup.actions, self.gain[network]
        if self._perfect and self._setup.options.observe == "wideband":
            np.multiply(wideband, actions.p_max_mw / actions.segments, out=seen)
        else:
            seen[:] = self._reported_snr(episode)
        encode(seen.reshape(-1), PER_100_DB, GAIN_FLOOR, GAIN_CEILING)

    def observe(
        self, rows: Rows, networks: Networks, constants: Constants, which: int | slice
    ) -> Observation:
        """Return the observations of some networks, in fresh memory."""
        features = np.empty((len(_KEYS), *rows.shape), np.float32)
        elapsed = np.empty((len(rows), 1), np.float32)
        _encode_rows(rows, networks, constants, self._setup.terminates, features, elapsed)
        features = features[:, which]
        observation = {key: features[place] for place, key in enumerate(_KEYS)}
        observation["gain"], observation["tti"] = self.gain[which].copy(), elapsed[which]
        if self._ground:
            observation["ground"] = rows["ground"][which].astype(np.float32)
        return observation

    def _reported_snr(self, episode: Episode) -> Array:
        setup = self._setup
        radio, knowledge = setup.scenario.radio, setup.scenario.knowledge
        gain = episode.row_gains(intervals_ago=knowledge.delay_intervals)
        snr = gain if setup.options.observe == "segments" else gain.mean(axis=-1)
        snr *= setup.scenario.p_max_mw / radio.noise_mw
        if self._perfect:
            return snr
        rng = np.random.default_rng([episode.noise_seed, len(episode.backlog)])
        return estimated(snr, setup.options.uavs_per_cell, knowledge, rng)


@njit(cache=True, inline="always", error_model="numpy")
def share_of_interval_gone(clock: int, ttis: int, shows_end: bool) -> float:
    """Return the observation's `tti`. An episode of one interval `shows_end` with a 1."""
    return 1.0 if shows_end and clock == ttis else clock % ttis / ttis


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
def _encode_rows(
    rows: Rows,
    networks: Networks,
    constants: Constants,
    shows_end: bool,
    by_network: Array,
    elapsed: Array,
) -> None:
    """Fill by_network[key, network, row], and the share of the interval gone, [network, 1]."""
    given, size, features = constants[0], rows.shape[1], by_network.reshape(len(_KEYS), -1)
    active, bits_left, interference, power = features[0], features[1], features[2], features[3]
    gain, queue, rate, waiting = features[4], features[5], features[6], features[7]
    for n, network in enumerate(networks):
        elapsed[n, 0] = share_of_interval_gone(network.clock, given.ttis, shows_end)
        for i, row in enumerate(rows[n]):
            uav, k = row.uav, n * size + i
            active[k] = uav.bits_left > 0
            bits_left[k] = 1 + uav.bits_left / given.upload_bits
            interference[k], gain[k] = row.interference, row.serving_gain
            power[k] = uav.last_power_mw / given.p_max_mw
            queue[k], rate[k] = 1 + row.queue, 1 + row.interval_se
            waiting[k] = 1 + active[k] * (network.clock - uav.arrival_s / given.tti_s) / given.ttis
    for key in range(len(_ENCODINGS)):
        encode(features[1 + key], _ENCODINGS[key, 0], _ENCODINGS[key, 1], _ENCODINGS[key, 2])
