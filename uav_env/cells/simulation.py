"""The engine's simulation, with the stages that the per-cell tracks add to a TTI."""

import numpy as np

from uav_env.arrays import Array
from uav_env.cells.measuring import Measurements
from uav_env.cells.observing import CellObserver
from uav_env.cells.rewards import Harm
from uav_env.cells.track import Track
from uav_env.engine.base_simulation import Info
from uav_env.engine.objectives import ProportionalFairness
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.errors import InputError, check_choice

REWARDS = ("harm", "individual", "shared")


class CellSimulation(Simulation):
    """Steps as its parent does. `observe_cells` and `cell_reward` give each cell's side of it."""

    def __init__(self, setup: Setup, networks: int, track: Track, reward: str) -> None:
        check_choice("reward", reward, REWARDS)
        super().__init__(setup, networks)
        self.track, self.cell_reward = track, np.zeros((networks, setup.cells))
        self._reward, self._harm = reward, None
        utility = self._objective.cell_utility()
        if reward == "harm":
            if utility is None:
                raise InputError(
                    f"reward='harm' needs each cell's part of objective={setup.options.objective!r}"
                    ": give its class a cell_utility method, or use reward='individual' or 'shared'"
                )
            self._harm = Harm(setup, networks, utility.as_floats(), self._rate_model.shape)
        utility = utility or ProportionalFairness(setup.traffic, networks).cell_utility()
        self._measured = Measurements(track, networks, setup.cells)
        self._cell_observer = CellObserver(setup, track, networks, utility.as_floats())

    def central_action(self, action: object) -> Array:
        """Check the actions of all cells, and return them as [network, row, segment]."""
        checked = self.track.checked(action, self.cell_reward.size)
        return self.track.by_segment(checked).reshape(len(self.rows), *self.setup.actions.shape)

    def observe_cells(self) -> Array:
        """Return [network, cell, value]. Call it after every step and every reset."""
        state = self.rows, self.networks, self._constants
        return self._cell_observer.observe(*state, self._measured)

    @property
    def neighbours(self) -> Array:
        """The cells whose reports each cell gets, [network, cell, neighbour]; −1 for none."""
        return self._cell_observer.neighbours

    def sub_band_snr(self) -> tuple[Array, Array]:
        """Return the true SNRs at full power, for a model-aware loss. Idle rows' mean nothing.

        They are serving[network, sub-band, row] and cross[network, sub-band, tx, rx].
        """
        links, track = self._links, self.track
        networks, rows = self.rows.shape
        cut, scale = (track.sub_bands, -1, rows), self.setup.actions.p_max_mw / track.segments
        serving = links.serving.reshape(networks, *cut).mean(axis=2)
        cross = links.cross.reshape(networks, rows, *cut).mean(axis=3).swapaxes(1, 2)
        return scale * serving, scale * np.ascontiguousarray(cross)

    def _begin_episodes(self, rngs: dict[int, np.random.Generator], drop: int | None) -> None:
        self._measured.begin_episodes(list(rngs))
        self._cell_observer.begin_episodes(list(rngs))
        super()._begin_episodes(rngs, drop)

    def _play_tti(self, action: Array, index: int, reward: Array) -> tuple[Info, bool]:
        info, interval_ended = super()._play_tti(action, index, reward)
        setup, links, power_mw = self.setup, self._links, info["power_mw"]
        self._measured.measure(links, power_mw, setup.actions.p_max_mw, self.networks)
        if self._harm:
            quiet_se = self._ground.quiet_se if self._ground else None
            rewards = self._harm.rewards(links, power_mw, self.rows, self.networks, quiet_se)
        elif self._reward == "individual":
            earned = info["se"] * info["active"] / setup.actions.ttis
            rewards = earned.reshape(len(reward), setup.cells, -1).sum(axis=2)
        else:
            rewards = reward[:, None].repeat(setup.cells, axis=1)
        self.cell_reward = rewards
        return info, interval_ended

    def _load_links(self, network: int) -> None:
        super()._load_links(network)
        rows = self.rows[network]
        self._measured.begin_interval(network, rows)
        self._cell_observer.begin_interval(network, rows, self._observer.gain[network])
        if self._harm:
            self._harm.begin_interval(network, rows)
