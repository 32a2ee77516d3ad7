"""Each cell's observation: its own measurements, and on "neighbours" the reports of other cells.

Nothing else of the network gets in. `_observe_locally` reads only the cell's own entries of the
state. `_hear_reports` reads other cells only through `reports`, at the place `delay_ttis` back.
"""

import math

import numpy as np
from numba import float32, njit, uint64

from uav_env.actions import segment_action
from uav_env.arrays import Array
from uav_env.cells.measuring import Measurements
from uav_env.cells.track import (
    CROSS_GAINS,
    MAX_LEVEL,
    MAX_RATIO,
    PER_20_DB,
    PER_OCTAVE,
    PER_TWO_OCTAVES,
    Starts,
    Track,
)
from uav_env.engine.observing import share_of_interval_gone
from uav_env.engine.setup import Setup
from uav_env.engine.state import Constants, Networks, Rows
from uav_env.engine.utilities import CellUtility, marginal_utility
from uav_env.kernels import stage, vector_stage
from uav_env.observations import GAIN_FLOOR, PER_100_DB
from uav_env.radio.series import fast_log

NO_CELL = -1

# A report is [entry, sub-band]. It is kept as it is shown, with the price that follows from it.
INTERFERENCE, SIGNAL, PRICE, RATE, QUEUE, GROUND = range(6)


class CellObserver:
    """Holds what changes once an interval, and the reports that are on their way."""

    def __init__(self, setup: Setup, track: Track, networks: int, utility: CellUtility) -> None:
        self._track, self._starts, self._utility = track, track.starts, utility
        self._shows_end, cells = setup.terminates, setup.cells
        self._full_power_snr = setup.scenario.p_max_mw / setup.scenario.radio.noise_mw
        self._gains = np.zeros((networks, cells, track.size), np.float32)  # other fields are 0
        self.neighbours = np.zeros((networks, cells, track.neighbours), np.int64)
        self._neighbour_snr = np.zeros((networks, setup.rows, track.neighbours), np.float32)
        slots = track.delay_ttis + 1 if track.neighbours else 0
        self._reports = np.zeros((networks, slots, cells, GROUND + 1, track.sub_bands), np.float32)

    def begin_episodes(self, chosen: list[int]) -> None:
        self._reports[chosen] = 0

    def begin_interval(self, network: int, rows: Array, reported: Array) -> None:
        """Take the gains [tx, rx] that the UAVs report, on the scale of the central observation."""
        chosen = self.neighbours[network], self._neighbour_snr[network]
        _note_gains(
            rows, reported, self._full_power_snr, self._starts, self._gains[network], *chosen
        )

    def observe(
        self, rows: Rows, networks: Networks, constants: Constants, measured: Measurements
    ) -> Array:
        """Return the observations [network, cell, value], in fresh memory.

        Call it after every TTI, since it also sends that TTI's reports.
        """
        seen, at = self._gains.copy(), self._starts
        by_cell = measured.signal, measured.interference
        by_row = measured.power_share, measured.sinr
        _observe_locally(rows, networks, constants, self._shows_end, *by_row, by_cell[1], at, seen)
        if self._track.neighbours:
            worth = np.empty(rows.shape)
            _send_reports(rows, networks, *by_cell, self._utility, at, seen, self._reports, worth)
            _hear_reports(self._reports, networks, self.neighbours, at, seen)
            gains = self.neighbours, self._neighbour_snr, self._full_power_snr
            _weigh_powers(self._reports, rows, networks, *gains, worth, *by_cell, at, seen)
        return seen


@njit(cache=True, fastmath=True, inline="always", error_model="numpy")
def _level(value: float, scale: float) -> float:
    """Return a field's scale × ln(1 + value)."""
    return float32(scale) * fast_log(float32(1 + min(value, 100**MAX_LEVEL / 2)))


@njit(cache=True, error_model="numpy", nogil=True)
def _note_gains(
    rows: Rows,
    reported: Array,
    full_power_snr: float,
    at: Starts,
    seen: Array,
    neighbours: Array,
    neighbour_snr: Array,
) -> None:
    """Fill the fields of gains in seen[cell, value], and choose each cell's neighbours."""
    cells, count = neighbours.shape
    per_cell = len(rows) // cells
    strongest, loudest = np.empty(CROSS_GAINS, np.int64), np.empty(cells, np.float32)
    seen[:], neighbour_snr[:] = 0.0, 0.0
    for c in range(cells):
        loudest[:] = GAIN_FLOOR
        for r in range(per_cell):
            i = c * per_cell + r
            if not rows[i].sharers:
                continue
            to_cells = reported[i, ::per_cell]
            seen[c, at.gain + r] = _level(rows[i].serving_gain * full_power_snr, PER_20_DB)
            _rank_others(to_cells, c, strongest)
            for k in range(CROSS_GAINS):
                place = at.cross_gain + r * CROSS_GAINS + k
                seen[c, place] = _level(_snr(to_cells, strongest[k]), PER_20_DB)
            for other in range(cells):
                loudest[other] = max(loudest[other], to_cells[other])
        if not count:
            continue
        _rank_others(loudest, c, neighbours[c])
        for r in range(per_cell):
            i = c * per_cell + r
            for k in range(count * (rows[i].sharers > 0)):
                neighbour_snr[i, k] = _snr(reported[i, ::per_cell], neighbours[c, k])
                seen[c, at.neighbour_gain + r * count + k] = _level(neighbour_snr[i, k], PER_20_DB)


@stage
def _rank_others(reported: Array, own: int, strongest: Array) -> None:
    """Fill `strongest` with the other cells of the highest gains, and then with `NO_CELL`."""
    strongest[:] = NO_CELL
    bar = float32(GAIN_FLOOR)  # a gain at the floor was not reported
    for cell in range(len(reported)):
        if reported[cell] <= bar or cell == own:
            continue
        place = len(strongest) - 1
        while place and (
            strongest[place - 1] == NO_CELL or reported[strongest[place - 1]] < reported[cell]
        ):
            strongest[place] = strongest[place - 1]
            place -= 1
        strongest[place] = cell
        if strongest[-1] != NO_CELL:
            bar = reported[strongest[-1]]


@njit(cache=True, inline="always", error_model="numpy")
def _snr(reported: Array, cell: int) -> float:
    if cell == NO_CELL or reported[cell] <= GAIN_FLOOR:
        return 0.0
    return math.exp(reported[cell] / PER_100_DB)


@vector_stage
def _observe_locally(
    rows: Rows,
    networks: Networks,
    constants: Constants,
    shows_end: bool,
    power_share: Array,
    sinr: Array,
    interference: Array,
    at: Starts,
    seen: Array,
) -> None:
    _, cells, sub_bands = interference.shape
    given, per_cell = constants[0], rows.shape[1] // cells
    for n, network in enumerate(networks):
        gone = share_of_interval_gone(network.clock, given.ttis, shows_end)
        for c in range(cells):
            cell, first = seen[n, c], rows[n, c * per_cell]
            cell[at.tti], cell[at.ground] = gone, first.ground
            cell[at.queue] = _level(first.queue, PER_TWO_OCTAVES)
            for b in range(sub_bands):
                cell[at.interference + b] = _level(interference[n, c, b], PER_20_DB)
            for r in range(per_cell):
                i = c * per_cell + r
                row = rows[n, i]
                cell[at.active + r] = row.uav.bits_left > 0
                cell[at.bits_left + r] = row.uav.bits_left / given.upload_bits
                if not row.sharers:
                    for b in range(sub_bands):
                        cell[at.last_action + r * sub_bands + b] = -1.0
                    continue
                cell[at.rate + r] = _level(row.interval_se / network.elapsed, PER_OCTAVE)
                for b in range(sub_bands):
                    place = r * sub_bands + b
                    cell[at.last_action + place] = segment_action(power_share[n, i, b])
                    cell[at.sinr + place] = _level(sinr[n, i, b], PER_TWO_OCTAVES)


@vector_stage
def _send_reports(
    rows: Rows,
    networks: Networks,
    signal: Array,
    interference: Array,
    utility: CellUtility,
    at: Starts,
    seen: Array,
    reports: Array,
    worth: Array,
) -> None:
    """Write each cell's report for this TTI, and what a bit/s/Hz is worth[network, cell] to it.

    The worth, and the price of interference, follow from the report's other entries alone.
    """
    _, slots, cells, _, sub_bands = reports.shape
    per_cell = rows.shape[1] // cells
    for n, network in enumerate(networks):
        for c in range(cells):
            report, cell = reports[n, network.clock % slots, c], seen[n, c]
            first, earned, last_se = rows[n, c * per_cell], 0.0, 0.0
            for r in range(per_cell):
                earned += rows[n, c * per_cell + r].interval_se / max(first.sharers, 1)
            for b in range(sub_bands):
                report[INTERFERENCE, b] = cell[at.interference + b]
                report[SIGNAL, b] = _level(signal[n, c, b], PER_20_DB)
                sinr = signal[n, c, b] / (1 + interference[n, c, b])
                last_se += _level(sinr, PER_OCTAVE) / sub_bands
            report[RATE, 0] = _level(earned / network.elapsed, PER_OCTAVE)
            report[QUEUE, 0], report[GROUND, 0] = cell[at.queue], cell[at.ground]

            worth[n, c] = utility.ground_price * first.ground
            if first.queue:  # at the rate that it will end the interval with, if nothing changes
                worth[n, c] = marginal_utility(utility, earned + (1 - cell[at.tti]) * last_se)
                if utility.queue_exponent:
                    worth[n, c] *= first.queue**utility.queue_exponent
            for b in range(sub_bands):
                heard = 1 + interference[n, c, b]
                report[PRICE, b] = worth[n, c] * signal[n, c, b] / (heard + signal[n, c, b]) / heard


@vector_stage
def _hear_reports(
    reports: Array, networks: Networks, neighbours: Array, at: Starts, seen: Array
) -> None:
    """Copy into each observation the reports that its neighbours sent `delay_ttis` ago."""
    _, slots, cells, _, sub_bands = reports.shape
    for n, network in enumerate(networks):
        arrived = reports[n, (network.clock + 1) % slots]  # the oldest in the ring
        for c in range(cells):
            cell = seen[n, c]
            interference, signal = cell[at.neighbour_interference :], cell[at.neighbour_signal :]
            rate, queue = cell[at.neighbour_rate :], cell[at.neighbour_queue :]
            ground = cell[at.neighbour_ground :]
            for k, other in enumerate(neighbours[n, c]):
                if other == NO_CELL:
                    break
                report, first = arrived[other], uint64(k * sub_bands)  # unsigned, it never wraps
                for b in range(sub_bands):
                    interference[first + uint64(b)] = report[INTERFERENCE, b]
                    signal[first + uint64(b)] = report[SIGNAL, b]
                rate[k], queue[k], ground[k] = report[RATE, 0], report[QUEUE, 0], report[GROUND, 0]


@vector_stage
def _weigh_powers(
    reports: Array,
    rows: Rows,
    networks: Networks,
    neighbours: Array,
    neighbour_snr: Array,
    full_power_snr: float,
    worth: Array,
    signal: Array,
    interference: Array,
    at: Starts,
    seen: Array,
) -> None:
    """Fill `price` and `earning_over_price`: what more power costs the neighbours, and earns."""
    _, slots, cells, _, sub_bands = reports.shape
    per_cell = rows.shape[1] // cells
    for n, network in enumerate(networks):
        arrived = reports[n, (network.clock + 1) % slots]
        for i, row in enumerate(rows[n]):
            c, r = divmod(i, per_cell)
            for b in range(sub_bands * (row.sharers > 0)):
                price = 0.0
                for k, other in enumerate(neighbours[n, c]):
                    if other == NO_CELL:
                        break
                    price += neighbour_snr[n, i, k] * arrived[other, PRICE, b]
                received = 1 + interference[n, c, b] + signal[n, c, b]
                earning = worth[n, c] * row.serving_gain * full_power_snr / received
                ratio = min(max(earning / (price + 1e-30), 1e-30), 1e30)
                decades = fast_log(float32(ratio)) / math.log(10)
                place = r * sub_bands + b
                seen[n, c, at.price + place] = _level(price, PER_20_DB)
                seen[n, c, at.earning_over_price + place] = min(max(decades, -MAX_RATIO), MAX_RATIO)
