"""Pictures of a running simulation: the map, the power grid and the queues."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from uav_env.arrays import Array, to_db
from uav_env.base_viewer import BaseViewer
from uav_env.engine.base_simulation import Step
from uav_env.engine.episode import Episode
from uav_env.engine.setup import Setup
from uav_env.engine.simulation import Simulation
from uav_env.radio.angles import unit_vector

_SIZE_IN = 5.6, 7.2
_MAX_SE, _POWER_RANGE_DB = 3.0, 30


class Viewer(BaseViewer):
    """Draws one network of a simulation, into an array, a window or a notebook's cell."""

    def __init__(self, setup: Setup, *, window: bool = False, title: str = "") -> None:
        super().__init__(_SIZE_IN, window, title)
        self._setup = setup
        self._map, grid, self._queues = self._figure.subplots(3, height_ratios=(5, 2, 1))
        self._set_up_map()
        self._grid_shape = setup.rows, setup.actions.segments
        self._set_up_grid(grid)
        self._bars = self._queues.bar(np.arange(setup.cells), 0, color="#0072B2")
        self._queues.set(xlabel="Cell", ylabel="UAVs\nin queue", xlim=(-0.5, setup.cells - 0.5))
        self._queues.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        self._longest_queue = 10 if setup.bursty else setup.options.uavs_per_cell

    def draw(self, simulation: Simulation, step: Step | None, network: int = 0) -> Any:
        """Return the frame as [height, width, RGB], or None if it went to a screen."""
        setup, episode, rows = self._setup, simulation.episode(network), simulation.rows[network]
        ttis, time_s = setup.actions.ttis, simulation.time_s(network)
        played = int(simulation.networks["clock"][network]) % ttis or ttis * setup.terminates
        se = rows["interval_se"] * ttis / max(played, 1)
        if not played and step is not None:  # a new interval has no rates yet
            se = step.info["se"][network]
        se = se[episode.granted_rows]
        self._place_uavs(episode, time_s, se)
        if episode.ground is not None:
            position_m = episode.ground.positions_m(episode.ground_cells, time_s)
            self._ground.set_offsets(position_m[:, :2] / 1000)
        power_mw = np.zeros(self._grid_shape) if step is None else step.info["power_mw"][network]
        self._grid.set_data(to_db(power_mw.T))
        queue = np.bincount(episode.cell, minlength=setup.cells)
        for bar, length in zip(self._bars, queue, strict=True):
            bar.set_height(length)
        self._longest_queue = max(self._longest_queue, queue.max())
        self._queues.set_ylim(0, 1.1 * self._longest_queue)
        unfinished = rows["uav"]["bits_left"][episode.granted_rows] > 0
        se = se[unfinished]
        rates = f": worst UAV {se.min():.2f}, mean {se.mean():.2f} bit/s/Hz" if se.size else ""
        self._heading.set_text(f"{self._title}\n{1000 * time_s:,.0f} ms{rates}")
        return self._frame()

    def _set_up_map(self) -> None:
        axes, network = self._map, self._setup.network
        self._beams = PolyCollection([], facecolor="#888888", alpha=0.3, edgecolor="none")
        axes.add_collection(self._beams)
        self._uavs = axes.scatter(
            [], [], 55, [], vmin=0, vmax=_MAX_SE, edgecolors="black", zorder=3
        )
        label = "Spectral efficiency so far (bit/s/Hz)"
        self._figure.colorbar(self._uavs, ax=axes, label=label, extend="max")
        if network is None:  # a user's gains come with no map
            axes.set(
                xlabel="UAV",
                ylabel="Spectral efficiency (bit/s/Hz)",
                xlim=(-0.5, self._setup.rows - 0.5),
                ylim=(0, 15),
            )
            return
        cells, site_km = network.cells, network.cells.position_m / 1000
        ground = (
            cells.draw_positions(np.arange(len(cells)).repeat(50), np.random.default_rng(0)) / 1000
        )
        low, high = ground.min(axis=0), ground.max(axis=0)
        self._beam_km = pad = (high - low).max() / 20
        arms = np.stack([site_km, site_km + pad / 2 * unit_vector(cells.azimuth_deg)], axis=1)
        axes.add_collection(LineCollection(list(arms), colors="black", linewidths=1.2))
        if self._setup.scenario.ground.enabled:
            self._ground = axes.scatter(
                [], [], 12, "#D55E00", marker="s", label="Ground user", zorder=2
            )
            axes.legend(loc="upper left", fontsize=8, handletextpad=0.1, borderaxespad=0.2)
        axes.set(xlabel="East (km)", ylabel="North (km)", aspect="equal")
        axes.set(xlim=(low[0] - pad, high[0] + pad), ylim=(low[1] - pad, high[1] + pad))

    def _set_up_grid(self, axes: Any) -> None:
        actions = self._setup.actions
        even_dbm = to_db(actions.p_max_mw / actions.segments)
        self._grid = axes.imshow(
            np.zeros((actions.segments, actions.rows)),
            colormaps["cividis"].with_extremes(under="white"),
            vmin=even_dbm - _POWER_RANGE_DB,
            vmax=to_db(actions.p_max_mw),
            aspect="auto",
            origin="lower",
            interpolation="nearest",
        )
        ground = self._setup.scenario.ground.enabled
        axes.set(xlabel="UAV or ground user" if ground else "UAV", ylabel="Segment")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        self._figure.colorbar(self._grid, ax=axes, label="Power (dBm)", extend="min", aspect=8)

    def _place_uavs(self, episode: Episode, time_s: float, se: Array) -> None:
        network = self._setup.network
        self._uavs.set_array(se)
        if network is None:
            self._uavs.set_offsets(np.column_stack([episode.granted_rows, se]))
            return
        position_km = episode.channel.positions_m(episode.granted, time_s)[:, :2] / 1000
        azimuth_deg = episode.channel.beams_deg(episode.granted, time_s)
        self._uavs.set_offsets(position_km)
        spread = np.linspace(-180, 180, 13) / network.uav_antenna.beams
        arcs = position_km[:, None] + self._beam_km * unit_vector(azimuth_deg[:, None] + spread)
        self._beams.set_verts(list(np.concatenate([position_km[:, None], arcs], axis=1)))
