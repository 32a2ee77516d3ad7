"""The UAVs of one episode: when they come, which rows they hold, and how they fared."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uav_env.arrays import Array
from uav_env.engine import scheduling
from uav_env.engine.setup import Setup
from uav_env.engine.state import UAV, Uavs
from uav_env.errors import InputError
from uav_env.kernels import stage
from uav_env.radio.channels import Channel, GivenChannel
from uav_env.radio.drawing import draw_channel, finish_channels
from uav_env.radio.ground import draw_ground


@dataclass(frozen=True)
class Outcome:
    """How each UAV fared. In bursty traffic, those that came during the warm-up are left out."""

    se: Array  # bit/s/Hz; bursty: bits sent / (bandwidth × time in the network)
    finished: Array
    backlog: Array  # UAVs in the network at the start of each interval after the warm-up
    # Each ground user's mean SE while it was served, and what it would be with the UAVs silent.
    ground_se: Array = field(default_factory=lambda: np.empty(0))
    ground_quiet_se: Array = field(default_factory=lambda: np.empty(0))
    cost: float = math.nan  # the mean of info["cost"] after the warm-up, if there are ground users
    # Bursty traffic: the time from each UAV's arrival to its last bit, or until now if unfinished.
    delay_s: Array = field(default_factory=lambda: np.empty(0))
    bits: Array = field(default_factory=lambda: np.empty(0))  # that each UAV has delivered
    energy_j: Array = field(default_factory=lambda: np.empty(0))  # that each UAV has transmitted


class Episode:
    """Made by `draw_episodes`. Its methods take its own network's `rows`, [row] of `ROW`."""

    def __init__(
        self,
        setup: Setup,
        noise_seed: int,
        arrival_s: Array,
        channel: Channel,
        ground: Channel | None,
    ) -> None:
        self._setup, self.noise_seed = setup, noise_seed
        self.channel, self.ground = channel, ground
        self.uavs: Uavs = np.zeros(len(arrival_s), UAV)
        self.uavs["id"], self.uavs["arrival_s"] = np.arange(len(arrival_s)), arrival_s
        self.uavs["bits_left"] = setup.scenario.traffic.upload_bits
        self.uavs["mean_se"] = setup.scenario.scheduling.initial_mean_se
        self.backlog: list[int] = []
        # The UAVs in the network and their cells; those granted a row, and those rows, ascending.
        self.present = self.cell = self.granted = self.granted_rows = np.empty(0, int)
        self.ground_cells = self.ground_rows = np.empty(0, int)  # where a ground user is served
        self._achievable_se = np.empty(0)

    @property
    def interval_start_s(self) -> float:
        return (len(self.backlog) - 1) * self._setup.scenario.radio.interval_s

    def begin_interval(self, rows: Array, time_s: float) -> None:
        """Put each cell's highest priorities in its rows."""
        setup, per_cell = self._setup, self._setup.options.uavs_per_cell
        queue = self._queue(rows, time_s)
        priority = np.asarray(setup.scheduler.priority(queue), np.float64)
        if priority.shape != self.present.shape:
            raise InputError(
                f"the scheduler gave shape {priority.shape} for {len(self.present)} UAVs"
            )
        places = np.full(setup.rows, -1)
        scheduling.grant_rows(self.cell, priority, places.reshape(-1, per_cell))
        (self.granted_rows,) = (places >= 0).nonzero()
        chosen = places[self.granted_rows]
        self.granted, self._achievable_se = self.present[chosen], queue.achievable_se[chosen]
        self.backlog.append(len(self.present))
        lengths = np.bincount(self.cell, minlength=setup.cells)
        _seat(self.uavs, self.granted, rows, self.granted_rows, lengths, _NOBODY)
        if self.ground is not None:
            (self.ground_cells,) = (lengths == 0).nonzero()
            self.ground_rows = self.ground_cells * per_cell

    def end_interval(self, rows: Array) -> None:
        """Take back the rows, and tell the scheduler what each UAV got."""
        settings = self._setup.scenario.scheduling
        achieved_se = self.update_uavs(rows)
        credit = achieved_se if settings.credit == "achieved" else self._achievable_se
        memory = settings.memory_intervals
        scheduling.update_means(self.uavs, self.present, self.granted, credit, memory)

    def update_uavs(self, rows: Array) -> Array:
        """Bring `uavs` up to date from the rows. Return the granted ones' SE in this interval."""
        achieved_se = np.empty(len(self.granted))
        _unseat(self.uavs, rows, self.granted_rows, achieved_se)
        return achieved_se

    def outcome(self, time_s: float, **ground: Any) -> Outcome:
        """Return the results up to this time, as of the last `update_uavs`."""
        backlog = np.array(self.backlog[self._setup.warm_up :])
        traffic, tti_s = self._setup.traffic, self._setup.scenario.radio.tti_s
        counted = traffic.counted(self.uavs, time_s)
        return Outcome(
            *traffic.score(self.uavs, time_s),
            backlog,
            **ground,
            delay_s=traffic.delay_s(self.uavs, time_s),
            bits=counted["bits_sent"].copy(),
            energy_j=counted["power_sum_mw"] * tti_s / 1000,
        )

    def transmitters(self) -> list[tuple[Channel, Array, Array]]:
        """Return, for the UAVs and then any ground users: their channel, their ids, their rows."""
        uavs = self.channel, self.granted, self.granted_rows
        return (
            [uavs]
            if self.ground is None
            else [uavs, (self.ground, self.ground_cells, self.ground_rows)]
        )

    def row_gains(self, intervals_ago: int = 0) -> Array:
        """Return the linear gains [tx, rx, segment] of those who now hold the rows."""
        setup = self._setup
        time_s = self.interval_start_s - intervals_ago * setup.scenario.radio.interval_s
        gain = np.zeros((setup.rows, setup.rows, setup.actions.segments), np.float32)
        for channel, users, rows in self.transmitters():
            gain[rows] = channel.gains(users, time_s)[..., setup.cell_of_row].transpose(0, 2, 1)
        return gain

    def row_positions_m(self) -> Array:
        """Return where those who hold the rows were as the interval began: [row, 3], 0 if idle."""
        position_m = np.zeros((self._setup.rows, 3), np.float32)
        for channel, users, rows in self.transmitters():
            position_m[rows] = channel.positions_m(users, self.interval_start_s)
        return position_m

    def _queue(self, rows: Array, time_s: float) -> scheduling.Queue:
        """Find the UAVs that are `present`, and the `cell` that serves each."""
        scenario, per_cell = self._setup.scenario, self._setup.options.uavs_per_cell
        found = np.empty(len(self.uavs), int)
        self.present = found[: scheduling.find_present(self.uavs, time_s, found)]
        self.cell, gain = self.channel.associate(self.present, time_s)
        interference = rows["interference"][::per_cell][self.cell]
        sinr = scenario.p_max_mw / scenario.radio.noise_mw / interference * gain
        fields = np.empty((len(scheduling.Queue._fields), len(sinr)))
        scheduling.describe_queue(self.uavs, self.present, sinr, time_s, fields)
        return scheduling.Queue(*fields)


def draw_episodes(setup: Setup, rngs: list[np.random.Generator], drop: int | None) -> list[Episode]:
    """Draw everything that is random in each episode, so that no action can disturb it."""
    seeds = [int(rng.integers(2**63)) for rng in rngs]
    arrivals_s, channels = zip(*(_draw_uavs(setup, rng, drop) for rng in rngs), strict=True)
    grounds: list[Channel | None] = [None] * len(rngs)
    if setup.network is not None:
        channels = tuple(finish_channels(setup.network, channels))
        if setup.scenario.ground.enabled:
            grounds = [draw_ground(setup.network, rng) for rng in rngs]
    return [
        Episode(setup, *each) for each in zip(seeds, arrivals_s, channels, grounds, strict=True)
    ]


def _draw_uavs(setup: Setup, rng: np.random.Generator, drop: int | None) -> tuple[Array, Any]:
    """Return the UAVs' times of arrival, and their channel."""
    traffic, gains = setup.traffic, setup.gains
    home, arrival_s = traffic.draw(rng)
    if setup.network is not None:
        pinned = not traffic.bursty
        return arrival_s, draw_channel(
            setup.network, home, arrival_s, traffic.duration_s, rng, pinned=pinned
        )
    assert gains is not None
    if traffic.bursty:
        drops = rng.integers(len(gains), size=len(home))
    else:
        first = int(rng.integers(len(gains))) if drop is None else drop
        drops = (first + np.arange(len(home)) % traffic.uavs_per_cell) % len(gains)
    # A row of zeros in a user's gains means that its cell is empty.
    kept = np.array([gains[row].any() for row in zip(drops, home, strict=True)], bool)
    return arrival_s[kept], GivenChannel(gains, home[kept], drops[kept], setup.actions.segments)


_NOBODY = np.zeros(1, UAV)


@stage
def _seat(
    uavs: Uavs, granted: Array, rows: Array, granted_rows: Array, lengths: Array, nobody: Uavs
) -> None:
    """Clear the rows, and copy in the granted UAVs and the lengths of their cells' queues."""
    per_cell, seated = len(rows) // len(lengths), rows["uav"]
    for i, row in enumerate(rows):
        seated[i], row.queue, row.sharers, row.interval_se = nobody[0], 0, 0, 0.0
        row.ground, row.ground_power_mw = False, 0.0
    for place, i in enumerate(granted_rows):
        seated[i], rows[i].queue = uavs[granted[place]], lengths[i // per_cell]
        rows[i].sharers = min(rows[i].queue, per_cell)


@stage
def _unseat(uavs: Uavs, rows: Array, granted_rows: Array, achieved_se: Array) -> None:
    for place, i in enumerate(granted_rows):
        uavs[rows[i].uav.id] = rows[i].uav
        achieved_se[place] = rows[i].interval_se / rows[i].sharers
