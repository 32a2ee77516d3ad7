"""A batch of networks that advance together. The single, vector and multi-agent envs run on it."""

from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array, Observation
from uav_env.engine import tti
from uav_env.engine.episode import ARRIVAL_S, Episode, Outcome
from uav_env.engine.objectives import OBJECTIVES
from uav_env.engine.setup import Setup
from uav_env.observations import ROW_BOUNDS, encode_gain, estimated
from uav_env.radio.channels import HoveringChannel, work_out_gains
from uav_env.scenario.parameters import Knowledge


class Step(NamedTuple):
    """What one step did in each network. Over an interval, `se` and `power_mw` are means."""

    reward: Array  # [network]
    se: Array  # [network, row]
    power_mw: Array  # [network, row, segment]
    active: Array  # [network, row]


class Simulation:
    """Call `reset`, then `step` and `observe`."""

    def __init__(self, setup: Setup, networks: int) -> None:
        setup.check_size(networks)
        self.setup = setup
        scenario, rows, segments = setup.scenario, setup.rows, setup.actions.segments
        radio, traffic = scenario.radio, scenario.traffic
        self._constants = np.array(
            tti.Constants(
                radio.ttis_per_interval,
                radio.tti_s,
                radio.bandwidth_hz,
                scenario.p_max_mw,
                traffic.upload_bits,
                traffic.qos,
                OBJECTIVES.index(setup.options.objective),
                setup.bursty,
                radio.rate_model == "attenuated",
            ),
            float,
        )
        self._ttis = radio.ttis_per_interval
        self._ttis_per_step = self._ttis if setup.options.step == "interval" else 1
        self._last_tti = setup.intervals * self._ttis
        self._perfect_knowledge = scenario.knowledge == Knowledge()
        self._per_noise = segments / radio.noise_mw
        # An episode of one interval shows its own end, in "tti". Longer ones are cut off.
        self.terminates = setup.intervals == 1 and not setup.bursty

        self.episodes: dict[int, Episode] = {}
        self.clock = np.zeros(networks, np.int64)  # TTIs played
        self.running = np.zeros(networks, bool)
        self.state = np.zeros((networks, tti.FIELDS, rows))
        self._value = np.zeros(networks)
        self._held_s = np.zeros((networks, self._ttis))
        self._cross = np.zeros((networks, rows, segments, rows), np.float32)
        self._serving = np.zeros((networks, segments, rows), np.float32)
        gain_shape = setup.observation_space()["gain"].shape or ()
        self._seen_gain = np.zeros((networks, *gain_shape), np.float32)

    def reset(self, rngs: dict[int, np.random.Generator], drop: int | None = None) -> None:
        """Start an episode in each network that has a generator here."""
        for network, rng in rngs.items():
            self.episodes[network] = Episode(self.setup, rng, drop)
            self.clock[network], self.running[network] = 0, True
            self.state[network, tti.INTERFERENCE] = 1
        channels = [self.episodes[network].channel for network in rngs]
        if self.setup.network and (still := [c for c in channels if type(c) is HoveringChannel]):
            work_out_gains(self.setup.network, still)
        self._begin_intervals(list(rngs))

    def step(self, action: Array) -> Step:
        """Apply checked actions [network, ...] in the running networks."""
        step = self._play_tti(action, 0)
        if self._ttis_per_step > 1:
            reward, se, power_mw, active = step
            for index in range(1, self._ttis):
                more = self._play_tti(action, index)
                reward, se, power_mw = reward + more.reward, se + more.se, power_mw + more.power_mw
            step = Step(reward, se / self._ttis, power_mw / self._ttis, active)
        going_on = []
        for network, clock in enumerate(self.clock.tolist()):
            if clock % self._ttis == 0 and self.running[network]:
                self.running[network] = clock < self._last_tti
                if not self.terminates:
                    self._record(network)
                    own = self.state[network][:, self.episodes[network].rows]
                    self.episodes[network].settle(own[tti.INTERVAL_SE] / own[tti.SHARERS])
                    going_on.append(network)
        self._begin_intervals(going_on)
        return step

    def observe(self) -> Observation:
        """Return observations [network, ...] in fresh memory."""
        features, elapsed = tti.observe(self.state, self.clock, self._constants)
        if self.terminates:
            elapsed[:, 0] += ~self.running
        observation = dict(zip(ROW_BOUNDS, features, strict=True))
        observation["gain"], observation["tti"] = self._seen_gain.copy(), elapsed
        return observation

    def time_s(self, network: int) -> float:
        return int(self.clock[network]) * self.setup.scenario.radio.tti_s

    def outcome(self, network: int) -> Outcome:
        self._record(network)
        return self.episodes[network].outcome(self.time_s(network))

    def true_gains(self, network: int) -> Array:
        """Return this interval's linear gains [tx, rx, segment]. Idle rows are zero."""
        return self._gains_at(network, self._interval_start_s(network))

    def _interval_start_s(self, network: int) -> float:
        return (len(self.episodes[network].backlog) - 1) * self.setup.scenario.radio.interval_s

    def _gains_at(self, network: int, time_s: float) -> Array:
        setup, episode = self.setup, self.episodes[network]
        gain = np.zeros((setup.rows, setup.rows, setup.actions.segments), np.float32)
        by_cell = episode.channel.gains(episode.granted, time_s)
        gain[episode.rows] = by_cell[..., setup.cell_of_row].transpose(0, 2, 1)
        return gain

    def _play_tti(self, action: Array, index: int) -> Step:
        power_mw = self.setup.actions.to_power_mw(action, index)
        se, active, reward = tti.transmit(
            self._cross,
            self._serving,
            power_mw,
            self.state,
            self.clock,
            self._value,
            self.running,
            self._constants,
        )
        if self.setup.options.objective == "delay":
            reward -= self._held_s[np.arange(len(reward)), (self.clock - 1) % self._ttis]
            reward *= self.running
        return Step(reward, se, power_mw, active)

    def _record(self, network: int) -> None:
        episode = self.episodes[network]
        rows = self.state[network, : tti.LEDGER_FIELDS][:, episode.rows]
        episode.ledger[: tti.LEDGER_FIELDS, episode.granted] = rows

    def _begin_intervals(self, networks: list[int]) -> None:
        # Stage by stage: a network's gains would push the interpreter's data out of the cache.
        for network in networks:
            self._schedule(network)
        for network in networks:
            self._load_channel(network)

    def _schedule(self, network: int) -> None:
        episode, state, time_s = self.episodes[network], self.state[network], self.time_s(network)
        per_cell = self.setup.options.uavs_per_cell
        episode.schedule(time_s, state[tti.INTERFERENCE])
        tti.load_rows(state, episode.ledger, episode.granted, episode.rows, episode.cell, per_cell)
        self._value[network] = 0
        if self.setup.options.objective == "delay":
            self._held_s[network] = self._time_held(episode, time_s)

    def _load_channel(self, network: int) -> None:
        setup, episode, time_s = self.setup, self.episodes[network], self.time_s(network)
        wideband = np.empty((setup.rows, setup.rows), np.float32)
        tti.load_gains(
            episode.channel.gains(episode.granted, time_s),
            episode.rows,
            self._per_noise,
            self._cross[network],
            self._serving[network],
            wideband,
        )
        self.state[network, tti.SERVING_GAIN] = wideband.diagonal() / self._per_noise
        if self._perfect_knowledge and setup.options.observe == "wideband":
            snr = wideband * (setup.actions.p_max_mw / setup.actions.segments)
        else:
            snr = self._reported_snr(network, time_s)
        self._seen_gain[network] = encode_gain(snr)

    def _reported_snr(self, network: int, time_s: float) -> Array:
        setup, episode = self.setup, self.episodes[network]
        radio, knowledge = setup.scenario.radio, setup.scenario.knowledge
        gain = self._gains_at(network, time_s - knowledge.delay_intervals * radio.interval_s)
        snr = gain if setup.options.observe == "segments" else gain.mean(axis=-1)
        snr *= setup.scenario.p_max_mw / radio.noise_mw
        if self._perfect_knowledge:
            return snr
        rng = np.random.default_rng([episode.estimate_seed, len(episode.backlog)])
        return estimated(snr, setup.options.uavs_per_cell, knowledge, rng)

    def _time_held(self, episode: Episode, time_s: float) -> Array:
        """Return the UAV-seconds that each TTI of the interval costs if no upload finishes."""
        radio, arrival_s = self.setup.scenario.radio, episode.ledger[ARRIVAL_S]
        coming = arrival_s[(arrival_s > time_s) & (arrival_s <= time_s + radio.interval_s)]
        ends_s = time_s + radio.tti_s * np.arange(1, self._ttis + 1)
        newcomers = np.clip(ends_s[:, None] - coming, 0, radio.tti_s).sum(axis=1)
        return len(episode.present) * radio.tti_s + newcomers
