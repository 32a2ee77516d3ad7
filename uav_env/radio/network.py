"""The link budget: from where UAVs are to their mean gain at every cell."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_env.arrays import Array, from_db
from uav_env.radio.angles import arctan2_deg, wrapped_deg
from uav_env.radio.antennas import MastAntenna, UavAntenna
from uav_env.radio.fading import DelayLine
from uav_env.radio.layout import Cells
from uav_env.radio.normals import standard_normal
from uav_env.radio.propagation import PathLoss, Paths
from uav_env.scenario.parameters import Scenario


class Placement(NamedTuple):
    """Some UAVs at one instant, in float32."""

    position_m: Array  # [uav, 2]
    height_m: Array  # [uav, 1]
    heading_deg: Array  # [uav, 1]
    shadowing: Array  # [uav, cell], standard normal
    sight_draw: Array  # [uav, cell]


class Budget(NamedTuple):
    """What a placement gives before each UAV picks its cell and beam. All [uav, cell]."""

    gain_db: Array  # path loss, shadowing and the mast's antenna
    bearing_deg: Array  # of the cell, from the UAV's heading


@dataclass(frozen=True)
class Network:
    """The cells and the models that link UAVs to them."""

    scenario: Scenario
    cells: Cells
    path_loss: PathLoss
    mast_antenna: MastAntenna
    uav_antenna: UavAntenna
    delay_line: DelayLine

    def draw_placement(self, home: Array, rng: np.random.Generator) -> Placement:
        """Drop one UAV in each of the `home` cells."""
        low, high = self.scenario.uav.height_m
        site = self.cells.site
        draw = rng.random((len(home), site[-1] + 3), dtype=np.float32)
        normal = standard_normal((len(home), len(site) + site[-1] + 1), rng)
        return Placement(
            self.cells.draw_positions(home, rng).astype(np.float32),
            low + (high - low) * draw[:, -1:],
            360 * draw[:, -2:-1],
            self.mix_shadowing(normal),
            draw[:, site],
        )

    def mix_shadowing(self, normal: Array) -> Array:
        """Return [uav, cell] from independent normals, one per cell and then one per site."""
        shared, cells = self.scenario.propagation.sector_correlation, len(self.cells)
        if not shared:
            return normal[:, :cells].copy()
        of_site = normal[:, cells:][:, self.cells.site]
        return math.sqrt(1 - shared) * normal[:, :cells] + math.sqrt(shared) * of_site

    def budget(self, uavs: Placement) -> Budget:
        east, north = self._offsets(uavs.position_m)
        up = uavs.height_m - self.cells.height_m
        ground_squared = east * east + north * north
        ground = np.sqrt(ground_squared)
        distance = np.sqrt(np.maximum(ground_squared + up * up, 1))
        loss_db, sigma_db = self.path_loss.loss_db(
            Paths(ground, distance, uavs.height_m, uavs.sight_draw)
        )
        azimuth = arctan2_deg(north, east)
        mast_db = self.mast_antenna.gain_db(
            wrapped_deg(azimuth - self.cells.azimuth_deg),
            arctan2_deg(up, ground) + self.cells.tilt_deg,
        )
        gain_db = mast_db - loss_db + sigma_db * uavs.shadowing
        return Budget(gain_db, azimuth + (180 - uavs.heading_deg))

    def nearest_beam_deg(self, bearing_deg: Array) -> Array:
        spacing = 360 / self.uav_antenna.beams
        return spacing * np.rint(bearing_deg * (1 / spacing))

    def choose_cells(self, budget: Budget, current: Array, margin_db: float) -> Array:
        """Keep each UAV's cell unless another, on its best beam, is stronger by over the margin."""
        off_beam = budget.bearing_deg - self.nearest_beam_deg(budget.bearing_deg)
        strength = budget.gain_db + self.uav_antenna.gain_db(off_beam)
        strength[np.arange(len(current)), current] += margin_db
        return strength.argmax(axis=1)

    def mean_gain(self, budget: Budget, serving: Array) -> tuple[Array, Array]:
        """Return linear gains [uav, cell] with the best beam on, and that beam's angle [uav, 1]."""
        beam = self.nearest_beam_deg(budget.bearing_deg[np.arange(len(serving)), serving, None])
        gain_db = budget.gain_db + self.uav_antenna.gain_db(wrapped_deg(budget.bearing_deg - beam))
        return np.ascontiguousarray(from_db(gain_db), np.float32), beam

    def _offsets(self, position_m: Array) -> tuple[Array, Array]:
        """Return each UAV's offset from each cell, or from its nearest wrapped image."""
        east = position_m[:, :1] - self.cells.position_m[:, 0]
        north = position_m[:, 1:] - self.cells.position_m[:, 1]
        if (shifts := self.cells.wrap_shifts_m) is None:
            return east, north
        squared = (east[..., None] - shifts[:, 0]) ** 2 + (north[..., None] - shifts[:, 1]) ** 2
        shift = shifts[squared.argmin(axis=-1)]
        return east - shift[..., 0], north - shift[..., 1]
