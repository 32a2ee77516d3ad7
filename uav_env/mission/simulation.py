"""A batch of missions that advance together. The single, vector and multi-agent envs run on it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from uav_env.arrays import Array
from uav_env.engine.base_simulation import BaseSimulation, Info, Step
from uav_env.mission import flying, observation, rewards, state
from uav_env.mission.outcome import MissionOutcome, Routes, draw_routes, outcome_of
from uav_env.mission.setup import MissionSetup


class MissionSimulation(BaseSimulation[Routes, MissionOutcome]):
    """The networks of `UAVUplinkMission-v0`. `uavs` holds a `state.UAV` for each [network, uav]."""

    def __init__(self, setup: MissionSetup, networks: int) -> None:
        setup.check_size(networks)
        self.setup, self.episodes = setup, {}
        self.networks = np.zeros(networks, state.NETWORK)
        self.uavs = np.zeros((networks, setup.uavs), state.UAV)
        self._gains = np.zeros((networks, setup.uavs, setup.cells), np.float32)
        self._paths_m = np.zeros((networks, setup.step_limit + 1, setup.uavs, 2), np.float32)

    @property
    def steps(self) -> Array:
        """How many steps each network's episode has had."""
        return self.networks["steps"]

    def observe(self, which: int | slice = slice(None)) -> Array:
        """Return one network's observation [uav, value], or those of all, in fresh memory."""
        setup, chosen = self.setup, which if isinstance(which, slice) else slice(which, which + 1)
        rows = np.zeros(self.uavs[chosen].shape, observation.ROW)
        now = self.uavs[chosen], self.networks[chosen], self._gains[chosen]
        observation.observe(*now, setup.radio_map, setup.masts_m, setup.constants, rows)
        values = rows.view(np.float32).reshape(*rows.shape, observation.SIZE)
        return values if isinstance(which, slice) else values[0]

    def opening_info(self) -> Info:
        """Return a step's keys for networks that have just been reset: nothing is sent yet."""
        return self._info(self.uavs["bits_left"] > 0, np.zeros(self.uavs.shape))

    def deferred_outcome(self, network: int) -> Callable[[], MissionOutcome]:
        routes, path_m = self.episode(network), self._paths_m[network, : self.steps[network] + 1]
        return partial(outcome_of, self.uavs[network].copy(), path_m.copy(), routes)

    def state_bytes(self) -> bytes:
        return self.networks.tobytes() + self.uavs.tobytes()

    def _begin_episodes(self, rngs: dict[int, np.random.Generator], drop: int | None) -> None:
        for network, rng in rngs.items():
            self.episodes[network] = routes = draw_routes(self.setup, rng)
            uavs = self.uavs[network]
            uavs[:] = 0
            uavs["east_m"], uavs["north_m"] = routes.start_m.T
            uavs["goal_east_m"], uavs["goal_north_m"] = routes.goal_m.T
            uavs["bits_left"] = self.setup.options.upload_bits
            flying.connect(uavs, self._gains[network], self.setup.radio_map)
            self._paths_m[network, 0] = routes.start_m
            self.steps[network], self.running[network] = 0, True

    def _play_step(self, action: Array) -> Step:
        setup, uavs = self.setup, self.uavs
        active = (uavs["bits_left"] > 0) & self.running[:, None]
        velocity_m_s = setup.actions.velocity_m_s(action)
        uavs["east_m_s"], uavs["north_m_s"] = velocity_m_s[..., 0], velocity_m_s[..., 1]
        uavs["power_share"] = setup.actions.power_share(action) * active
        to_goal_j = rewards.energy_to_goal_j(uavs)
        flying.play_step(uavs, self.networks, self._gains, setup.radio_map, setup.constants)
        dense = rewards.dense_rewards(uavs, to_goal_j, setup.scenario.radio.bandwidth_hz)
        info = self._info(active, dense)
        self._paths_m[np.arange(len(uavs)), self.steps] = info["position_m"]
        return Step(-info["energy_j"].sum(axis=1) / rewards.KJ, info)

    def _info(self, active: Array, dense_reward: Array) -> Info:
        uavs = self.uavs
        return {
            "active": active,
            "position_m": np.stack([uavs["east_m"], uavs["north_m"]], axis=-1),
            "cell": uavs["cell"].copy(),
            "power_mw": uavs["power_share"] * self.setup.scenario.p_max_mw,
            "bits": uavs["step_bits"].copy(),
            "harm_bits": uavs["step_harm_bits"].copy(),
            "energy_j": uavs["step_energy_j"].copy(),
            "dense_reward": dense_reward,
        }
