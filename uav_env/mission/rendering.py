"""Pictures of a mission: the paths over the radio map, and each UAV's cell and data left."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection

from uav_env.arrays import Array, to_db
from uav_env.base_viewer import BaseViewer
from uav_env.mission.observation import GBIT, KM, decode
from uav_env.mission.propulsion import RANGE_SPEED_M_S
from uav_env.mission.rewards import KJ
from uav_env.mission.setup import MissionSetup
from uav_env.mission.simulation import MissionSimulation
from uav_env.mission.state import STEP_S

_SIZE_IN = 5.6, 6.8
_MOST_LABELS = 24  # with more UAVs, their numbers would hide the map
_SILENT_SHARE = 0.01  # of P_max; a UAV with less power is drawn hollow
_COLOURS = colormaps["Dark2"](np.arange(7))  # without its grey, which is the map's


class MissionViewer(BaseViewer):
    """Draws one network of a simulation, into an array, a window or a notebook's cell."""

    def __init__(self, setup: MissionSetup, *, window: bool = False, title: str = "") -> None:
        super().__init__(_SIZE_IN, window, title)
        self._setup, uavs = setup, np.arange(setup.uavs)
        self._colours = _COLOURS[uavs % len(_COLOURS)]
        self._map, self._data = self._figure.subplots(2, height_ratios=(9, 2))
        self._draw_ground()
        self._paths, self._ways, self._links = (
            self._map.add_collection(LineCollection([], colors=self._colours, **style), False)
            for style in (
                {"lw": 1.8},
                {"lw": 0.9, "linestyle": "--"},
                {"lw": 0.8, "linestyle": ":"},
            )
        )
        nowhere = np.zeros((2, setup.uavs))
        self._goals = self._map.scatter(*nowhere, 30, self._colours, marker="x", zorder=3)
        self._uavs = self._map.scatter(*nowhere, 45, edgecolors=self._colours, lw=1.5, zorder=4)
        self._labels = [
            self._map.annotate(str(uav), (0, 0), (4, 4), textcoords="offset points", fontsize=8)
            for uav in uavs[: _MOST_LABELS * (setup.uavs <= _MOST_LABELS)]
        ]
        self._bars = self._data.bar(uavs, 0, color=self._colours)
        self._data.set(
            ylabel="Data left\n(Gbit)", ylim=(0, 1.05 * setup.options.upload_bits / GBIT)
        )
        self._data.set_xlabel("UAV, and below it its cell" if self._labels else "UAV")

    def draw(
        self, simulation: MissionSimulation, _: Any = None, network: int = 0, later_s: float = 0
    ) -> Any:
        """Return the frame as [height, width, RGB], or None if it went to a screen.

        `later_s` shows a finished episode that much later, with its UAVs nearer their goals.
        """
        outcome, uavs = simulation.outcome(network), simulation.uavs[network]
        seen, time_s = decode(simulation.observe(network)), STEP_S * simulation.steps[network]
        last_m, goal_m, active = outcome.path_m[-1], outcome.goal_m, seen["active"]
        flown_m = RANGE_SPEED_M_S * (time_s + later_s - outcome.upload_s) * ~active
        share = flown_m / np.maximum(np.linalg.norm(goal_m - last_m, axis=1), 1)
        now_m = last_m + np.minimum(share, 1)[:, None] * (goal_m - last_m)
        sending = active & (seen["last_power"] > _SILENT_SHARE)

        self._paths.set_segments(list(self._km(outcome.path_m).swapaxes(0, 1)))
        self._ways.set_segments(self._lines(last_m, goal_m))
        self._links.set_segments(self._lines(now_m, now_m + seen["to_mast"] * sending[:, None]))
        self._goals.set_offsets(self._km(goal_m))
        self._uavs.set_offsets(self._km(now_m))
        self._uavs.set_facecolor(np.where(sending[:, None], self._colours, 1))
        self._uavs.set_sizes(np.where(active, 45, 12))
        for label, place in zip(self._labels, self._km(now_m), strict=False):
            label.xy = place
        for bar, bits in zip(self._bars, seen["bits_left"], strict=True):
            bar.set_height(bits / GBIT)
        if self._labels:
            cells = np.where(active, uavs["cell"].astype(str), "–")
            names = [f"{uav}\n{cell}" for uav, cell in enumerate(cells)]
            self._data.set_xticks(range(len(names)), names, fontsize=8)
        self._heading.set_text(
            f"{self._title}\n{time_s + later_s:,.0f} s: {active.sum()} UAVs have data left; "
            f"{outcome.energy_j.mean() / KJ:.1f} kJ a UAV"
        )
        return self._frame()

    def _draw_ground(self) -> None:
        setup, axes = self._setup, self._map
        snr_db = setup.radio_map.best_gain_db + to_db(setup.constants["snr_per_gain"])
        reach_km = (setup.radio_map.east_m[-1] - setup.centre_m[0]) / KM
        low, high = np.percentile(snr_db, [1, 99])
        picture = axes.imshow(
            snr_db,
            "gray",
            vmin=low - (high - low),  # only the lighter half, so that the paths stand out
            vmax=high,
            origin="lower",
            extent=(-reach_km, reach_km) * 2,
        )
        bar = self._figure.colorbar(picture, ax=axes, label="Best cell's SNR (dB)", shrink=0.8)
        bar.ax.set_ylim(low, high)
        axes.scatter(*self._km(setup.masts_m[:, 0]).T, 30, "black", marker="^", zorder=2)
        limits = -reach_km, reach_km
        axes.set(xlabel="East (km)", ylabel="North (km)", xlim=limits, ylim=limits)

    def _km(self, position_m: Array) -> Array:
        return (position_m - self._setup.centre_m) / KM

    def _lines(self, from_m: Array, to_m: Array) -> list[Array]:
        return list(self._km(np.stack([from_m, to_m], axis=1)))
