"""A batch of networks that advance together. The single, vector and multi-agent envs run on it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from uav_env.arrays import Array, Observation
from uav_env.engine import state, tti
from uav_env.engine.base_simulation import BaseSimulation, Info, Step
from uav_env.engine.episode import Episode, Outcome, draw_episodes
from uav_env.engine.ground import Ground
from uav_env.engine.links import Links
from uav_env.engine.observing import Observer
from uav_env.engine.rates import RATE_MODELS
from uav_env.engine.setup import Setup
from uav_env.engine.trace import Tracer


class Simulation(BaseSimulation[Episode, Outcome]):
    """The networks of `UAVUplink-v0`."""

    def __init__(self, setup: Setup, networks: int) -> None:
        setup.check_size(networks)
        self.setup = setup
        scenario, radio = setup.scenario, setup.scenario.radio
        self.episodes = {}
        self.networks: state.Networks = np.zeros(networks, state.NETWORK)
        self.networks["elapsed"] = 1
        self.rows: state.Rows = np.zeros((networks, setup.rows), state.ROW)
        self._constants = state.constants(
            ttis=radio.ttis_per_interval,
            tti_s=radio.tti_s,
            bandwidth_hz=radio.bandwidth_hz,
            p_max_mw=scenario.p_max_mw,
            upload_bits=scenario.traffic.upload_bits,
            uploads_end=setup.bursty,
        )
        self._links = Links(networks, setup.rows, radio.segments, radio.noise_mw)
        self._rate_model = RATE_MODELS[radio.rate_model](scenario)
        self._ground = (
            Ground(setup, networks, self._rate_model) if scenario.ground.enabled else None
        )
        self._objective = setup.objective(setup.traffic, networks)
        self._observer = Observer(setup, networks)
        self._tracer = Tracer(networks, setup.rows) if setup.options.trace else None
        self._ttis_per_step = radio.ttis_per_interval if setup.options.step == "interval" else 1

    @property
    def steps(self) -> Array:
        """How many steps each network's episode has had."""
        return self.networks["clock"] // self._ttis_per_step

    def _begin_episodes(self, rngs: dict[int, np.random.Generator], drop: int | None) -> None:
        chosen = list(rngs)
        episodes = draw_episodes(self.setup, list(rngs.values()), drop)
        self.episodes.update(zip(chosen, episodes, strict=True))
        self.networks["clock"][chosen], self.running[chosen] = 0, True
        self.networks["seed"][chosen] = [episode.noise_seed for episode in episodes]
        self.rows["interference"][chosen] = 1
        if self._ground:
            self._ground.begin_episodes(chosen)
        self._begin_intervals(chosen)

    def _play_step(self, action: Array) -> Step:
        reward = np.zeros(len(action))
        info, interval_ended = self._play_tti(action, 0, reward)
        if (ttis := self._ttis_per_step) > 1:
            means = [key for key in info if key != "active"]
            for index in range(1, ttis):
                latest, interval_ended = self._play_tti(action, index, reward)
                for key in means:
                    info[key] += latest[key]
            for key in means:
                info[key] /= ttis
        if self._tracer:
            info |= self._tracer.describe(self.rows, info["active"], info.pop("sinr"))
        if interval_ended:
            self._end_intervals()
        return Step(reward, info)

    def _play_tti(self, action: Array, index: int, reward: Array) -> tuple[Info, bool]:
        """Add the TTI's rewards to `reward`. Return its info, and whether it ends any interval."""
        rows, networks = self.rows, self.networks
        power_mw = self.setup.actions.to_power_mw(action, index)
        sending = np.empty(rows.shape, bool)
        tti.apply_powers(power_mw, rows, networks, sending)
        sinr = self._links.hear(power_mw, rows, networks)
        se = self._rate_model.se(sinr, power_mw, rows, networks)
        tti.deliver_bits(se, rows, networks, self._constants)
        info = {"se": se, "power_mw": power_mw, "active": sending}
        if self._ground:
            info["cost"] = self._ground.count_cost(se, rows, networks)
        if self._tracer:
            info["sinr"] = sinr.copy()
        interval_ended = tti.advance_clocks(networks, self._constants)
        tti.pay_rewards(self._objective.value(rows, networks), networks, reward)
        return info, interval_ended

    def opening_info(self) -> Info:
        """Return a step's keys for networks that have just been reset: nothing is sent yet."""
        active = self.rows["uav"]["bits_left"] > 0
        power_mw = np.zeros((*active.shape, self.setup.actions.segments))
        info = {"se": np.zeros(active.shape), "power_mw": power_mw, "active": active}
        if self._ground:
            info["cost"] = np.zeros(len(active))
        if self._tracer:
            info |= self._tracer.describe(self.rows, active, np.zeros_like(self._links.sinr))
        return info

    def observe(self, which: int | slice = slice(None)) -> Observation:
        """Return one network's observation, or all of them as [network, ...], in fresh memory."""
        return self._observer.observe(self.rows, self.networks, self._constants, which)

    def time_s(self, network: int) -> float:
        return int(self.networks["clock"][network]) * self.setup.scenario.radio.tti_s

    def deferred_outcome(self, network: int) -> Callable[[], Outcome]:
        episode = self.episode(network)
        episode.update_uavs(self.rows[network])
        clock = int(self.networks["clock"][network])
        ground = self._ground.results(network, clock) if self._ground else {}
        return partial(episode.outcome, self.time_s(network), **ground)

    def state_bytes(self) -> bytes:
        return self.networks.tobytes() + self.rows.tobytes()

    def true_gains(self, network: int) -> Array:
        """Return this interval's linear gains [tx, rx, segment]. Idle rows are zero."""
        return self.episode(network).row_gains()

    def _end_intervals(self) -> None:
        ttis, clock = self.setup.actions.ttis, self.networks["clock"]
        ended = np.flatnonzero(self.running & (clock % ttis == 0)).tolist()
        np.logical_and(self.running, clock < self.setup.intervals * ttis, out=self.running)
        if not self.setup.terminates:
            for network in ended:
                self.episodes[network].end_interval(self.rows[network])
            self._begin_intervals(ended)

    def _begin_intervals(self, chosen: list[int]) -> None:
        self.networks["paid"][chosen] = self.networks["interval_cost"][chosen] = 0
        # Stage by stage: a network's gains would push the interpreter's data out of the cache.
        for network in chosen:
            episode, time_s = self.episodes[network], self.time_s(network)
            episode.begin_interval(self.rows[network], time_s)
            self._objective.begin_interval(network, episode.uavs, time_s)
            if self._tracer:
                self._tracer.begin_interval(network, episode)
        for network in chosen:
            self._load_links(network)

    def _load_links(self, network: int) -> None:
        episode, rows, links = self.episodes[network], self.rows[network], self._links
        wideband = np.zeros((len(rows), len(rows)), np.float32)
        for channel, users, held in episode.transmitters():
            links.load(network, channel.gains(users, self.time_s(network)), held, wideband)
        rows["serving_gain"] = wideband.diagonal() / links.per_noise
        if self._ground:
            self._ground.begin_interval(network, rows, episode.ground_rows, links)
        self._observer.report(network, episode, wideband)
