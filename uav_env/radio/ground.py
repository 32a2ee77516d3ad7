"""Ground users as TR 38.901 drops them: in the street or on a floor of a building."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from uav_env.arrays import Array, from_db
from uav_env.radio.association import on_strongest_cells
from uav_env.radio.fading import DelayLine, segment_centres_hz
from uav_env.radio.network import Network
from uav_env.radio.normals import standard_normal
from uav_env.radio.symmetry import Move
from uav_env.radio.terrestrial import TERRESTRIAL_MODELS, Links, wall_loss_db
from uav_env.scenario.parameters import Fading, Ground, Radio, Scenario

STREET_HEIGHT_M, FLOOR_HEIGHT_M = 1.5, 3.0
LEGACY_WALL_DB, INDOOR_DB_PER_M = 20.0, 0.5
WALL_SIGMA_DB = (4.4, 6.5)  # of a low-loss and a high-loss building
HIGH_LOSS_SHARE = {"low": 0.0, "mixed": 0.5, "high": 1.0}
FADES = 8192
"""A link takes one of this many responses over the band. Drawing its own would treble a reset."""

_MAX_REDRAWS = 20


class Surroundings(NamedTuple):
    """What a terrestrial model assumes of its users."""

    nearest_m: float  # to a site
    floors: tuple[int, int]  # the fewest and the most in a building
    deepest_m: float  # behind the wall
    indoor_sigma_db: float


SURROUNDINGS = {
    "rma": Surroundings(35, (1, 1), 10, 8),
    "uma": Surroundings(35, (4, 8), 25, 7),
    "umi": Surroundings(10, (4, 8), 25, 7),
}


class GroundUsers(NamedTuple):
    """Some users, and their large-scale gains."""

    position_m: Array  # [user, 2]
    height_m: Array  # [user, 1]
    gain_db: Array  # [user, cell]
    in_sight: Array  # [user, cell]: outdoors, with a line of sight

    def moved(self, move: Move) -> Self:
        links = move.links(self.gain_db), move.links(self.in_sight)
        return type(self)(move.position_m, self.height_m, *links)


@dataclass(frozen=True)
class GroundChannel:
    """User i is served by cell i. Nothing changes within an episode."""

    users: GroundUsers
    mean_gain: Array  # [user, cell]
    fade: Array  # [user, cell], a row of `responses`
    responses: Array  # [fade, segment]

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        return uavs, self.mean_gain[uavs, uavs]

    def gains(self, uavs: Array, time_s: float) -> Array:
        fading = self.responses.take(self.fade[uavs], axis=0).transpose(0, 2, 1)
        return np.multiply(fading, self.mean_gain[uavs, None], order="C")

    def beams_deg(self, uavs: Array, time_s: float) -> Array:
        return np.full(len(uavs), np.nan, np.float32)

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        return np.hstack([self.users.position_m[uavs], self.users.height_m[uavs]])


def draw_ground(network: Network, rng: np.random.Generator) -> GroundChannel:
    """Draw one user for every cell, from among those for whom it is the strongest."""
    scenario, cells = network.scenario, len(network.cells)
    users = on_strongest_cells(
        partial(drop_users, network, rng=rng),
        lambda users: users.gain_db,
        np.arange(cells),
        cells,
        network.cells.symmetry,
        rng,
    )
    fade = (FADES * rng.random((cells, cells), np.float32)).astype(int) + FADES * users.in_sight
    responses = _responses(scenario.ground, scenario.radio)
    return GroundChannel(users, from_db(users.gain_db).astype(np.float32), fade, responses)


def drop_users(network: Network, home: Array, rng: np.random.Generator) -> GroundUsers:
    """Drop a user on each `home` cell's ground. The sectors of a site share every draw."""
    scenario, masts = network.scenario, network.cells.masts
    surroundings = SURROUNDINGS[scenario.terrain]
    shape = (len(home), int(masts.site[-1]) + 1)
    position_m = _draw_positions(network, home, surroundings.nearest_m, rng)
    inside, tall, level = rng.random((3, len(home), 1), np.float32)
    indoors, (fewest, most) = inside < scenario.indoor_share, surroundings.floors
    floors = fewest + np.floor(tall * (most - fewest + 1))
    height_m = STREET_HEIGHT_M + FLOOR_HEIGHT_M * np.floor(level * floors) * indoors
    depth_m, wall_db = (indoors * each for each in _draw_buildings(scenario, shape, rng))
    sight_draw, shadowing = rng.random(shape, np.float32), standard_normal(shape, rng)
    depth_m, sight_draw, shadowing = np.array([depth_m, sight_draw, shadowing]).take(masts.site, 2)

    view = masts.view(position_m, height_m)
    outdoor_m = np.maximum(view.ground_m - depth_m, 0)
    links = Links(view.ground_m, outdoor_m, view.distance_m, height_m, masts.height_m, sight_draw)
    terms = TERRESTRIAL_MODELS[scenario.terrain](links, scenario.propagation.carrier_ghz)
    loss_db, sigma_db = terms.drawn(sight_draw)
    sigma_db = np.where(indoors, surroundings.indoor_sigma_db, sigma_db)
    loss_db += wall_db + INDOOR_DB_PER_M * depth_m + sigma_db * shadowing
    in_sight = (sight_draw < terms.los_probability) & ~indoors
    gain_db = network.mast_gain_db(view) - masts.to_cells(loss_db)
    return GroundUsers(position_m, height_m, gain_db, masts.to_cells(in_sight))


def _draw_positions(
    network: Network, home: Array, nearest_m: float, rng: np.random.Generator
) -> Array:
    """Keep users away from their site, if its cells are large enough."""
    cells = network.cells
    position_m = cells.draw_positions(home, rng)
    for _ in range(_MAX_REDRAWS):
        near = np.hypot(*(position_m - cells.position_m[home]).T) < nearest_m
        if not near.any():
            break
        position_m[near] = cells.draw_positions(home[near], rng)
    return position_m.astype(np.float32)


def _draw_buildings(
    scenario: Scenario, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return each user's depth behind the wall [user, site], and the wall's loss [user, 1]."""
    deepest_m, users = SURROUNDINGS[scenario.terrain].deepest_m, shape[0]
    if scenario.building_loss == "legacy":
        return deepest_m * rng.random(shape, np.float32), np.full((users, 1), LEGACY_WALL_DB, "f4")
    depth_m = deepest_m * rng.random((2, users, 1), np.float32).min(axis=0)
    high = (rng.random((users, 1)) < HIGH_LOSS_SHARE[scenario.building_loss]).astype(int)
    mean_db = np.take(wall_loss_db(scenario.propagation.carrier_ghz), high)
    wall_db = mean_db + np.take(WALL_SIGMA_DB, high) * rng.standard_normal((users, 1))
    return np.broadcast_to(depth_m, shape), wall_db.astype(np.float32)


@lru_cache(maxsize=4)
def _responses(ground: Ground, radio: Radio) -> Array:
    """Return power gains [2 × FADES, segment] of mean 1: Rayleigh's, then those in sight."""
    rng, unit, banks = np.random.default_rng(0), np.ones((1, FADES), np.float32), []
    for k_factor_db in (-300, ground.k_factor_db):
        # An exponential profile's delay spread is its decay time. The taps span eight of those.
        decay_ns = ground.delay_spread_ns
        fading = Fading(
            k_factor_db=k_factor_db, taps=256, tap_spacing_ns=decay_ns / 32, decay_ns=decay_ns
        )
        line = DelayLine(fading, segment_centres_hz(radio))
        bank = line.gains(unit, line.draw(1, FADES, rng))[0].T
        banks.append(bank / bank.mean(axis=0))
    return np.ascontiguousarray(np.concatenate(banks))
