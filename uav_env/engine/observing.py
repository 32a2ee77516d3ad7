"""What a policy is told of the state and of the gains."""

import numpy as np
from numba import njit

from uav_env.arrays import Array, Observation
from uav_env.engine.episode import Episode
from uav_env.engine.setup import Setup
from uav_env.engine.state import Constants, Networks, Rows
from uav_env.observations import ROW_BOUNDS, encode_gain, encode_row, estimated
from uav_env.scenario.parameters import Knowledge

_FEATURES = len(ROW_BOUNDS)


class Observer:
    """Holds each network's gain reports, which are made once an interval."""

    def __init__(self, setup: Setup, networks: int) -> None:
        self._setup = setup
        self._perfect = setup.scenario.knowledge == Knowledge()
        shape = setup.observation_space()["gain"].shape or ()
        self._gain = np.zeros((networks, *shape), np.float32)

    def report(self, network: int, episode: Episode, wideband: Array) -> None:
        """Start an interval whose true mean gains over a segment's noise are wideband[tx, rx]."""
        actions = self._setup.actions
        if self._perfect and self._setup.options.observe == "wideband":
            snr = wideband * (actions.p_max_mw / actions.segments)
        else:
            snr = self._reported_snr(episode)
        self._gain[network] = encode_gain(snr)

    def observe(self, rows: Rows, networks: Networks, constants: Constants) -> Observation:
        """Return observations [network, ...] in fresh memory."""
        features, elapsed = _encode(rows, networks, constants, self._setup.terminates)
        observation = dict(zip(ROW_BOUNDS, features, strict=True))
        observation["gain"], observation["tti"] = self._gain.copy(), elapsed
        if self._setup.scenario.ground.enabled:
            observation["ground"] = rows["ground"].astype(np.float32)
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


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
def _encode(
    rows: Rows, networks: Networks, constants: Constants, shows_end: bool
) -> tuple[Array, Array]:
    """Return features [feature, network, row], and the share of the interval gone [network, 1]."""
    given = constants[0]
    features = np.empty((_FEATURES, rows.shape[0], rows.shape[1]), np.float32)
    elapsed = np.empty((len(rows), 1), np.float32)
    encoded = np.empty(_FEATURES, np.float32)
    for n, network in enumerate(networks):
        ended = shows_end and network.clock == given.ttis
        elapsed[n, 0] = 1 if ended else network.clock % given.ttis / given.ttis
        for i, row in enumerate(rows[n]):
            active = row.uav.bits_left > 0
            encode_row(
                encoded,
                active,
                row.uav.bits_left / given.upload_bits,
                row.interference,
                row.uav.last_power_mw / given.p_max_mw,
                row.serving_gain,
                row.queue,
                row.interval_se,
                active * (network.clock - row.uav.arrival_s / given.tti_s) / given.ttis,
            )
            for feature in range(_FEATURES):
                features[feature, n, i] = encoded[feature]
    return features, elapsed
