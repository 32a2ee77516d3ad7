"""The UAVs of one episode: when they come, what they still hold, and how they fared."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.engine.scheduling import Queue, grant_rows
from uav_env.engine.setup import Setup
from uav_env.errors import InputError
from uav_env.radio.channels import Channel, GivenChannel, HoveringChannel
from uav_env.radio.flight import FlyingChannel

# What is kept for each UAV, as rows of `Episode.ledger`.
ARRIVAL_S, BITS_LEFT, FINISH_S, LAST_POWER_MW, BITS_SENT, SE_SUM, MEAN_SE = range(7)


@dataclass(frozen=True)
class Outcome:
    """How each UAV fared. In bursty traffic, those that came during the warm-up are left out."""

    se: Array  # bit/s/Hz; bursty: bits sent / (bandwidth × time in the network)
    finished: Array
    backlog: Array  # UAVs in the network at the start of each interval after the warm-up


class Episode:
    """Everything random is drawn here, at the start, so no action can disturb it."""

    def __init__(self, setup: Setup, rng: np.random.Generator, drop: int | None = None) -> None:
        self._setup = setup
        self.estimate_seed = int(rng.integers(2**63))
        self.duration_s = setup.intervals * setup.scenario.radio.interval_s
        home, arrival_s = self._draw_arrivals(rng) if setup.bursty else self._draw_occupants(rng)
        self.channel: Channel
        if setup.network is None:
            self.channel, home, arrival_s = self._given_channel(home, arrival_s, rng, drop)
        elif setup.scenario.flight.path == "hover":
            self.channel = HoveringChannel(setup.network, home, rng, pinned=not setup.bursty)
        else:
            self.channel = FlyingChannel(setup.network, home, arrival_s, self.duration_s, rng)
        self.ledger = np.zeros((MEAN_SE + 1, len(home)))
        self.ledger[ARRIVAL_S] = arrival_s
        self.ledger[BITS_LEFT] = setup.scenario.traffic.upload_bits
        self.ledger[MEAN_SE] = setup.scenario.scheduling.initial_mean_se
        self.backlog: list[int] = []
        self.present = self.cell = self.rows = self.granted = np.empty(0, int)
        self._achievable_se = np.empty(0)

    def schedule(self, time_s: float, interference: Array) -> None:
        """Put UAVs in rows for the next interval, given each row's last interference over noise.

        Sets `present` and their `cell`, and the `granted` UAVs and their `rows`.
        """
        setup, ledger, per_cell = self._setup, self.ledger, self._setup.options.uavs_per_cell
        self.present = present = _present(ledger, time_s)
        self.cell, gain = self.channel.associate(present, time_s)
        scale = setup.scenario.p_max_mw / setup.scenario.radio.noise_mw
        sinr = scale / interference[self.cell * per_cell] * gain
        queue = Queue(*_queue_fields(ledger, present, sinr, time_s))
        priority = np.asarray(setup.scheduler.priority(queue), np.float64)
        if priority.shape != present.shape:
            raise InputError(f"the scheduler gave shape {priority.shape} for {len(present)} UAVs")
        self.rows, chosen = grant_rows(self.cell, priority, setup.cells, per_cell)
        self.granted, self._achievable_se = present[chosen], queue.achievable_se[chosen]
        self.backlog.append(len(present))

    def settle(self, achieved_se: Array) -> None:
        """Update the scheduler's running means with what the granted UAVs got in the interval."""
        scheduling = self._setup.scenario.scheduling
        credit = achieved_se if scheduling.credit == "achieved" else self._achievable_se
        mean = self.ledger[MEAN_SE]
        faded = mean[self.present] * (1 - 1 / scheduling.memory_intervals)
        mean[self.present] = np.maximum(faded, 1e-12)
        mean[self.granted] += credit / scheduling.memory_intervals

    def outcome(self, time_s: float) -> Outcome:
        """Return the results up to this time."""
        scenario, ledger = self._setup.scenario, self.ledger
        if not self._setup.bursty:
            se = ledger[SE_SUM] * scenario.radio.tti_s / max(time_s, scenario.radio.tti_s)
            return Outcome(se, np.ones(len(se), bool), np.array(self.backlog))
        warm_up_s = scenario.traffic.warm_up_s
        ledger = ledger[:, (ledger[ARRIVAL_S] >= warm_up_s) & (ledger[ARRIVAL_S] < time_s)]
        finished = ledger[BITS_LEFT] == 0
        stay_s = np.where(finished, ledger[FINISH_S], time_s) - ledger[ARRIVAL_S]
        backlog = np.array(self.backlog[round(warm_up_s / scenario.radio.interval_s) :])
        se = ledger[BITS_SENT] / (scenario.radio.bandwidth_hz * stay_s)
        return Outcome(se, finished, backlog)

    def _draw_occupants(self, rng: np.random.Generator) -> tuple[Array, Array]:
        setup = self._setup
        count = round(rng.uniform(*setup.active_fraction) * setup.cells)
        home = np.flatnonzero(rng.permutation(setup.cells) < count)
        home = home.repeat(setup.options.uavs_per_cell)
        return home, np.zeros(len(home))

    def _draw_arrivals(self, rng: np.random.Generator) -> tuple[Array, Array]:
        cells = self._setup.cells
        rate = self._setup.scenario.traffic.arrivals_per_cell_s * cells
        count = rng.poisson(rate * self.duration_s)
        return rng.integers(cells, size=count), np.sort(rng.uniform(0, self.duration_s, count))

    def _given_channel(
        self, home: Array, arrival_s: Array, rng: np.random.Generator, first: int | None
    ) -> tuple[Channel, Array, Array]:
        """Give each UAV a drop. A row of zeros there means that its cell is empty."""
        setup, gains = self._setup, self._setup.gains
        assert gains is not None
        if setup.bursty:
            drop = rng.integers(len(gains), size=len(home))
        else:
            first = int(rng.integers(len(gains))) if first is None else first
            drop = (first + np.arange(len(home)) % setup.options.uavs_per_cell) % len(gains)
        kept = np.array([gains[row].any() for row in zip(drop, home, strict=True)], bool)
        channel = GivenChannel(gains, home[kept], drop[kept], setup.actions.segments)
        return channel, home[kept], arrival_s[kept]


@njit(cache=True)
def _present(ledger: Array, time_s: float) -> Array:
    return np.flatnonzero((ledger[ARRIVAL_S] <= time_s) & (ledger[BITS_LEFT] > 0))


@njit(cache=True)
def _queue_fields(ledger: Array, uavs: Array, sinr: Array, time_s: float) -> tuple[Array, ...]:
    waiting_s = time_s - ledger[ARRIVAL_S][uavs]
    return np.log2(1 + sinr), ledger[MEAN_SE][uavs], ledger[BITS_LEFT][uavs], waiting_s
