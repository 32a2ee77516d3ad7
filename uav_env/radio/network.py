"""The link budget: from where UAVs are to their mean gain at every cell."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uav_env.arrays import Array, from_db
from uav_env.radio.angles import wrapped_deg
from uav_env.radio.antennas import MastAntenna, UavAntenna
from uav_env.radio.fading import DelayLine
from uav_env.radio.layout import Cells
from uav_env.radio.masts import MastView
from uav_env.radio.normals import standard_normal
from uav_env.radio.propagation import PathLoss, Paths
from uav_env.radio.symmetry import Move
from uav_env.scenario.parameters import Scenario


class Placement(NamedTuple):
    """Some UAVs at one instant, in float32."""

    position_m: Array  # [uav, 2]
    height_m: Array  # [uav, 1]
    heading_deg: Array  # [uav, 1]
    shadowing: Array  # [uav, cell], standard normal
    sight_draw: Array  # [uav, cell]

    def moved(self, move: Move) -> Self:
        links = move.links(self.shadowing), move.links(self.sight_draw)
        return type(self)(move.position_m, self.height_m, self.heading_deg + move.turn_deg, *links)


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
        masts = self.cells.masts
        view = masts.view(uavs.position_m, uavs.height_m)
        ground_m, distance_m = masts.to_cells(view.ground_m), masts.to_cells(view.distance_m)
        loss_db, sigma_db = self.path_loss.loss_db(
            Paths(ground_m, distance_m, uavs.height_m, uavs.sight_draw)
        )
        gain_db = self.mast_gain_db(view) - loss_db + sigma_db * uavs.shadowing
        return Budget(gain_db, masts.to_cells(view.azimuth_deg + (180 - uavs.heading_deg)))

    def mast_gain_db(self, view: MastView) -> Array:
        """Return each cell's antenna gain towards each user, [user, cell]."""
        cells = self.cells
        return self.mast_antenna.gain_db(
            wrapped_deg(cells.masts.to_cells(view.azimuth_deg) - cells.azimuth_deg),
            cells.masts.to_cells(view.elevation_deg) + cells.tilt_deg,
        )

    def nearest_beam_deg(self, bearing_deg: Array) -> Array:
        spacing = 360 / self.uav_antenna.beams
        return spacing * np.rint(bearing_deg * (1 / spacing))

    def strength_db(self, budget: Budget) -> Array:
        """Return the gain [uav, cell] to each cell on the UAV's best beam for that cell."""
        off_beam = budget.bearing_deg - self.nearest_beam_deg(budget.bearing_deg)
        return budget.gain_db + self.uav_antenna.gain_db(off_beam)

    def choose_cells(self, budget: Budget, current: Array, margin_db: float) -> Array:
        """Keep each UAV's cell unless another, on its best beam, is stronger by over the margin."""
        strength = self.strength_db(budget)
        strength[np.arange(len(current)), current] += margin_db
        return strength.argmax(axis=1)

    def mean_gain(self, budget: Budget, serving: Array) -> tuple[Array, Array]:
        """Return linear gains [uav, cell] with the best beam on, and that beam's angle [uav, 1]."""
        beam = self.nearest_beam_deg(budget.bearing_deg[np.arange(len(serving)), serving, None])
        gain_db = budget.gain_db + self.uav_antenna.gain_db(wrapped_deg(budget.bearing_deg - beam))
        return np.ascontiguousarray(from_db(gain_db), np.float32), beam
