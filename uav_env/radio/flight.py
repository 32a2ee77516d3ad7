"""Flying UAVs: paths, correlated shadowing, Doppler fading and handover.

Shadowing and fading are sums of sinusoids, so each is a plain function of place or time. A past
channel can be looked up, and no policy can disturb a future one.
"""

import math
from functools import partial

import numpy as np

from uav_env.arrays import Array
from uav_env.errors import InputError
from uav_env.radio.angles import unit_vector
from uav_env.radio.association import drop_uavs
from uav_env.radio.network import Network, Placement

LIGHT_M_PER_NS = 0.299792458
SHADOWING_WAVES = 32
DOPPLER_WAVES = 12
MAX_LEGS = 10_000_000
"""Of all the UAVs of an episode together."""


class ShadowingField:
    """Independent unit-variance fields over the ground, each with correlation exp(-d / d_c)."""

    def __init__(self, fields: int, correlation_distance_m: float, rng: np.random.Generator):
        shape = (fields, SHADOWING_WAVES)
        # That correlation's spectrum holds 1 - (1 + (k d_c)²)^-½ of its power below wavenumber k.
        wavenumber = np.sqrt((1 - rng.random(shape)) ** -2 - 1) / correlation_distance_m
        waves = wavenumber[..., None] * unit_vector(rng.uniform(0, 360, shape))
        self._waves = waves.reshape(-1, 2).T.astype(np.float32)
        self._phase = rng.uniform(0, 2 * np.pi, shape).astype(np.float32)

    def at(self, position_m: Array) -> Array:
        """Return [position, field]."""
        angle = position_m[:, :1] * self._waves[0] + position_m[:, 1:] * self._waves[1]
        angle = angle.reshape(len(position_m), *self._phase.shape) + self._phase
        return np.cos(angle).sum(axis=-1) * math.sqrt(2 / SHADOWING_WAVES)


class DopplerScatter:
    """Clarke's scatter for one UAV: its correlation over a time τ is J0(2π f_D τ)."""

    def __init__(self, modes: int, cells: int, doppler_hz: float, rng: np.random.Generator):
        arrival, self._phase = 2 * np.pi * rng.random((2, DOPPLER_WAVES, modes, cells), "float32")
        self._shift = 2 * np.pi * doppler_hz * np.cos(arrival)

    def at(self, time_s: float) -> Array:
        """Return [mode, real or imaginary, cell], each of unit variance."""
        angle = self._shift * time_s + self._phase
        parts = np.stack([np.cos(angle).sum(axis=0), np.sin(angle).sum(axis=0)], axis=1)
        return parts * math.sqrt(2 / DOPPLER_WAVES)


class FlyingChannel:
    """UAVs that set off, at their arrival, from where they were dropped."""

    def __init__(
        self,
        network: Network,
        home: Array,
        arrival_s: Array,
        duration_s: float,
        rng: np.random.Generator,
        *,
        pinned: bool,
    ) -> None:
        self._network, self._arrival_s = network, arrival_s
        self._flight, propagation = network.scenario.flight, network.scenario.propagation
        self._start = network.draw_placement(home, rng)
        self._serving = home.copy()
        fields = len(network.cells) + network.cells.site[-1] + 1
        self._shadowing = ShadowingField(fields, propagation.correlation_distance_m, rng)
        self._doppler_hz = self._flight.speed_m_s * propagation.carrier_ghz / LIGHT_M_PER_NS
        self._scatter_seed = int(rng.integers(2**63))
        self._scatter: dict[int, DopplerScatter] = {}

        range_m = self._flight.speed_m_s * duration_s
        self._leg_m = self._flight.leg_m if self._flight.path == "waypoints" else 2 * range_m
        shape = (len(home), int(range_m / self._leg_m) + 1)
        if math.prod(shape) > MAX_LEGS:
            raise InputError(
                f"{len(home):,} UAVs would fly {math.prod(shape):,} legs of flight.leg_m="
                f"{self._leg_m:g} in {duration_s:g} s; the limit is {MAX_LEGS:,}"
            )
        self._course_deg = rng.uniform(0, 360, shape)
        if not network.scenario.scheduling.by_place:
            self._start, serving = drop_uavs(
                network, partial(self._draw_start, rng=rng), home, rng, pinned=pinned, symmetry=None
            )
            self._serving[:], self._course_deg[:, :1] = serving, self._start.heading_deg
        legs = self._leg_m * unit_vector(self._course_deg)
        self._waypoint_m = self._start.position_m[:, None] + legs.cumsum(axis=1) - legs

    def associate(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        network = self._network
        budget = network.budget(self._placement(uavs, time_s))
        best = network.choose_cells(budget, self._serving[uavs], self._flight.hysteresis_db)
        # A UAV's first interval is in the cell that its drop gave it, as a hovering one's is.
        serving = np.where(np.isin(uavs, list(self._scatter)), best, self._serving[uavs])
        self._serving[uavs] = serving
        self._scatter = {uav: self._scatter.get(uav) or self._draw(uav) for uav in uavs.tolist()}
        return serving, network.mean_gain(budget, serving)[0][np.arange(len(uavs)), serving]

    def gains(self, uavs: Array, time_s: float) -> Array:
        network = self._network
        budget = network.budget(self._placement(uavs, time_s))
        scatter = np.empty((len(uavs), network.delay_line.modes, 2, len(network.cells)), "float32")
        for row, uav in enumerate(uavs.tolist()):
            scatter[row] = self._scatter[uav].at(float(time_s - self._arrival_s[uav]))
        return network.delay_line.gains(network.mean_gain(budget, self._serving[uavs])[0], scatter)

    def beams_deg(self, uavs: Array, time_s: float) -> Array:
        placement = self._placement(uavs, time_s)
        _, beam_deg = self._network.mean_gain(self._network.budget(placement), self._serving[uavs])
        return (placement.heading_deg + beam_deg)[:, 0]

    def positions_m(self, uavs: Array, time_s: float) -> Array:
        return np.hstack([self._track(uavs, time_s)[0], self._start.height_m[uavs]])

    def _draw_start(self, home: Array, rng: np.random.Generator) -> Placement:
        """Drop UAVs under the episode's shadowing, which is tied to the ground."""
        start = self._network.draw_placement(home, rng)
        shadowing = self._network.mix_shadowing(self._shadowing.at(start.position_m))
        return start._replace(shadowing=shadowing)

    def _draw(self, uav: int) -> DopplerScatter:
        rng = np.random.default_rng([self._scatter_seed, uav])
        modes, cells = self._network.delay_line.modes, len(self._network.cells)
        return DopplerScatter(modes, cells, self._doppler_hz, rng)

    def _track(self, uavs: Array, time_s: float) -> tuple[Array, Array]:
        """Return positions [uav, 2] and courses [uav]."""
        flown_m = self._flight.speed_m_s * (time_s - self._arrival_s[uavs])
        leg = np.clip(flown_m // self._leg_m, 0, self._course_deg.shape[1] - 1).astype(int)
        course = self._course_deg[uavs, leg]
        along = (flown_m - leg * self._leg_m)[:, None] * unit_vector(course)
        return (self._waypoint_m[uavs, leg] + along).astype(np.float32), course

    def _placement(self, uavs: Array, time_s: float) -> Placement:
        position, course = self._track(uavs, time_s)
        return Placement(
            position,
            self._start.height_m[uavs],
            course[:, None].astype(np.float32),
            self._network.mix_shadowing(self._shadowing.at(position)),
            self._start.sight_draw[uavs],
        )
