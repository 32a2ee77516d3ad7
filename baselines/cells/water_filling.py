"""One cell's best response to the price of its interference.

In every TTI, for each UAV of the cell:

1. Work out what a unit of power on each sub-band costs the other cells. A neighbour's report gives
   its price. Without a report the price is guessed from the UAV's own gains, and from what the
   cell hears: a sub-band that is loud here is probably in use nearby.
2. Find the powers that maximise the UAV's utility less that cost. This is water-filling, with a
   level that the utility's slope sets.
3. Move part of the way there, since all other cells are moving too.

Each sub-band then goes to the one UAV of the cell that gains most from it. A power is a *density*
here: 1 on every sub-band is P_max. Gains are SNRs at that density, and the noise is 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from uav_env.arrays import Array
from uav_env.engine.state import record
from uav_env.kernels import vector_stage

BISECTIONS = 12
HIGHEST_SE = 20.0  # bit/s/Hz; no UAV aims above it
TURNS_A_NEPER = 7.0  # how fast the favourite sub-band goes round as the gain grows
TYPICAL_CLEAR_SE, LEAST_LEFT = 8.0, 0.025  # keep the weights of bursty traffic near 1, and finite

TYPICAL_CROSS_GAIN = 100.0


class Tuning(NamedTuple):
    """The tuned numbers of the best response. `tuned.json` has them for each task."""

    # What a bit/s/Hz is worth at the rate R: (R + offset)^-alpha × (1 + penalty below the floor).
    alpha: float = 1.0
    offset: float = 0.05
    penalty: float = 0.0
    floor_margin: float = 1.0  # the floor aimed at, over the QoS floor
    corner: float = 0.1  # the width of the step at the floor, in bit/s/Hz
    memory: float = 1.0  # how far the rate so far in the interval counts in R
    # The worth is also a product of powers, with these exponents. Two are for bursty traffic.
    queue_exponent: float = 0.0
    bits_exponent: float = 0.0  # of the share of the upload that is left
    gain_exponent: float = 0.0  # of the SE without interference
    # The guessed price of a cell with the gain g: price × g ÷ (typical_interference + g × power).
    price: float = 0.5
    typical_interference: float = 5.0
    far_cells: float = 2.0  # the cells that are not listed cost this many times the weakest listed
    contrast: float = 0.3  # the exponent of a sub-band's interference over the band's mean
    loudness: float = 0.0  # the exponent of the band's mean over the typical interference
    # With reports.
    trust: float = 1.0  # multiplies the reported prices
    sympathy: float = 1.0  # the exponent of a neighbour's worth, which is known late
    guess_kept: float = 0.1  # multiplies the guessed ones
    ground_price: float = 2.0  # what a ground user's bit/s/Hz is worth
    price_memory: float = 0.3  # the share of the last price that is kept
    # The path.
    first_interference: float = 5.0  # assumed before the first measurement
    first_crowding: float = 0.0  # its exponent of the cross gains' sum over TYPICAL_CROSS_GAIN
    first_price: float = 1.0  # multiplies the price of a cell's first TTI
    price_growth: float = 0.0  # nepers by which the price rises from mid-interval to its end
    first_tilt: float = 1.0  # nepers by which a UAV first favours a sub-band, to break the symmetry
    tilt: float = 0.05  # and later
    first_step: float = 0.7  # the share of the way to the best response
    last_step: float = 0.4
    settling_ttis: float = 5.0  # over which the step goes from the first to the last
    # The rate that is planned with: log2(1 + min(SINR, max_sinr) ÷ gap).
    gap: float = 1.0
    max_sinr: float = 1e4
    min_sinr: float = 1e-3  # a sub-band with less is left unused, unless it is the best


def as_records(tunings: list[Tuning]) -> Array:
    """Return tunings as `respond` takes them."""
    return np.array(tunings, record(**dict.fromkeys(Tuning._fields, float)))


class Local(NamedTuple):
    """The decoded fields that every track has, each [cell, ...]."""

    active: Array
    gain: Array
    cross_gain: Array
    rate: Array
    bits_left: Array
    interference: Array
    tti: Array
    queue: Array


class Reports(NamedTuple):
    """The decoded fields of the neighbours. With no neighbours, that axis is empty."""

    neighbour_gain: Array
    neighbour_interference: Array
    neighbour_signal: Array
    neighbour_rate: Array
    neighbour_queue: Array
    neighbour_ground: Array


class Memory(NamedTuple):
    """What a cell carries from one TTI to the next."""

    powers: Array  # [cell, TTIs ago, row, sub-band], back to the TTI that the reports tell of
    prices: Array  # [cell, row, sub-band]
    age: Array  # [cell]: the TTIs for which it has had something to send


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
def respond(
    seen: Local, reports: Reports, memory: Memory, tunings: Array, floor: float, ttis: int
) -> Array:
    """Return the powers [cell, row, sub-band], and bring the prices and ages up to date.

    The cells are shared out in equal runs among the `tunings`, so a search can try many at once.
    """
    cells, rows, sub_bands = memory.prices.shape
    powers, surplus = np.zeros((cells, rows, sub_bands)), np.empty((rows, sub_bands))
    heard, price, worths = (
        np.empty(sub_bands),
        np.empty(sub_bands),
        np.empty(reports.neighbour_rate.shape[1]),
    )
    for c in range(cells):
        if not seen.active[c].any():
            memory.age[c], memory.prices[c] = 0, 0.0
            continue
        tuned = tunings[c * len(tunings) // cells]
        measured = seen.interference[c].any()
        if measured:
            heard[:] = seen.interference[c]
        else:
            crowding = (1 + seen.cross_gain[c].sum()) / TYPICAL_CROSS_GAIN
            heard[:] = tuned.first_interference * crowding**tuned.first_crowding
        reported_at = (seen.tti[c] - (memory.powers.shape[1] - 1) / ttis + 1e-6) % 1
        _neighbours_worths(reports, c, reported_at, tuned, floor, worths)
        surplus[:] = -1e30
        for r in range(rows):
            if seen.active[c, r]:
                _price(seen, reports, memory, c, r, heard, worths, tuned, price)
                _water_fill(seen, c, r, heard, price, tuned, floor, powers[c, r], surplus[r])
        _take_step(memory, c, surplus, tuned, powers[c])
        memory.age[c] += 1
    return powers


@vector_stage
def _worth(se: float, tuned: Any, floor: float) -> float:
    """Return the slope of the utility at this rate."""
    worth = math.exp(-tuned.alpha * math.log(se + tuned.offset)) if tuned.alpha else 1.0
    if tuned.penalty:
        above = min((se - tuned.floor_margin * floor) / tuned.corner, 50.0)
        worth *= 1 + tuned.penalty / (1 + math.exp(above))
    return worth


@vector_stage
def _se(gain: float, power: Array, interference: Array) -> float:
    """Return the mean of log2(1 + SINR) over the sub-bands, by as few logarithms as can be."""
    se, product = 0.0, 1.0
    for b in range(len(power)):
        product *= 1 + gain * power[b] / (1 + interference[b])
        if product > 1e200:
            se, product = se + math.log2(product), 1.0
    return (se + math.log2(product)) / len(power)


@vector_stage
def _neighbours_worths(
    reports: Reports, c: int, gone: float, tuned: Any, floor: float, worths: Array
) -> None:
    """Fill in what a bit/s/Hz was worth to each neighbour when it reported."""
    signal, interference = reports.neighbour_signal[c], reports.neighbour_interference[c]
    for k in range(len(worths)):
        worths[k] = tuned.ground_price * reports.neighbour_ground[c, k]
        queue = reports.neighbour_queue[c, k]
        if queue > 0.5:
            se = _se(1 / tuned.gap, signal[k], interference[k])
            past = tuned.memory * gone
            worth = _worth(past * reports.neighbour_rate[c, k] + (1 - past) * se, tuned, floor)
            worths[k] = worth**tuned.sympathy
            if tuned.queue_exponent:
                worths[k] *= queue**tuned.queue_exponent


@vector_stage
def _price(
    seen: Local,
    reports: Reports,
    memory: Memory,
    c: int,
    r: int,
    heard: Array,
    worths: Array,
    tuned: Any,
    price: Array,
) -> None:
    """Fill in what a unit of this UAV's power costs the other cells, on each sub-band."""
    sub_bands, listed = len(price), seen.cross_gain[c, r]
    now, then = memory.powers[c, 0, r], memory.powers[c, -1, r]
    informed = len(worths) > 0 and reports.neighbour_interference[c].any()
    mean_heard, fresh = 1 + heard.mean(), memory.age[c] == 0
    level = tuned.price * (mean_heard / tuned.typical_interference) ** tuned.loudness
    weakest = 0.0
    for gain in listed:
        weakest = gain if gain > 0 else weakest
    # A UAV's favourite sub-band comes from its gain: that is as good as a draw, and repeats.
    phase, tilt = (
        math.log1p(seen.gain[c, r]) * TURNS_A_NEPER,
        tuned.first_tilt if fresh else tuned.tilt,
    )
    timing = tuned.first_price if fresh else math.exp(tuned.price_growth * (2 * seen.tti[c] - 1))
    for b in range(sub_bands):
        guess = tuned.far_cells * weakest / tuned.typical_interference
        for gain in listed:
            guess += gain / (tuned.typical_interference + gain * now[b])
        total = level * guess * ((1 + heard[b]) / mean_heard) ** tuned.contrast
        if informed:
            total *= tuned.guess_kept
            for k, worth in enumerate(worths):
                gain, signal = reports.neighbour_gain[c, r, k], reports.neighbour_signal[c, k, b]
                # The report is old. Allow for what this UAV has changed since.
                others = max(reports.neighbour_interference[c, k, b] - gain * then[b], 0.0)
                there = 1 + others + gain * now[b]
                signal /= tuned.gap
                total += tuned.trust * worth * gain * signal / (there * (there + signal))
        last = memory.prices[c, r, b]
        if last > 0:
            total = last * ((total + 1e-12) / last) ** (1 - tuned.price_memory)
        memory.prices[c, r, b] = total
        favour = tilt * math.cos(2 * math.pi * (phase + b / sub_bands))
        price[b] = 1e-9 + timing * total * math.exp(-favour)


@vector_stage
def _water_fill(
    seen: Local,
    c: int,
    r: int,
    heard: Array,
    price: Array,
    tuned: Any,
    floor: float,
    power: Array,
    surplus: Array,
) -> None:
    """Fill in the best powers at these prices, and what each earns beyond its cost."""
    gain, past = seen.gain[c, r] / tuned.gap + 1e-12, tuned.memory * seen.tti[c]
    weight = (math.log2(2 + seen.gain[c, r]) / TYPICAL_CLEAR_SE) ** tuned.gain_exponent
    if tuned.queue_exponent:
        weight *= seen.queue[c] ** tuned.queue_exponent
        weight *= (2 * (seen.bits_left[c, r] + LEAST_LEFT)) ** tuned.bits_exponent
    # The level is the slope of the utility at the rate that the level gives. The slope falls as
    # the level rises, so bisection finds where they meet.
    low, high = math.log(_worth(HIGHEST_SE, tuned, floor)), math.log(_worth(0.0, tuned, floor))
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        se = _fill_to(weight * math.exp(middle), gain, heard, price, tuned.max_sinr, power)
        if math.log(_worth(past * seen.rate[c, r] + (1 - past) * se, tuned, floor)) > middle:
            low = middle
        else:
            high = middle
    level = weight * math.exp((low + high) / 2)
    _fill_to(level, gain, heard, price, tuned.max_sinr, power)
    best = 0.0
    for b in range(len(power)):
        best = max(best, gain * power[b] / (1 + heard[b]))
    for b in range(len(power)):
        power[b] *= gain * power[b] / (1 + heard[b]) >= min(tuned.min_sinr, 0.99 * best)
        surplus[b] = level * math.log1p(gain * power[b] / (1 + heard[b])) - price[b] * power[b]


@vector_stage
def _fill_to(
    level: float, gain: float, heard: Array, price: Array, max_sinr: float, power: Array
) -> float:
    """Fill in the powers up to this water level, within P_max. Return the rate that they give."""
    total = 0.0
    for b in range(len(power)):
        bottom = (1 + heard[b]) / gain
        power[b] = min(max(level / price[b] - bottom, 0.0), max_sinr * bottom, len(power))
        total += power[b]
    scale = len(power) / max(total, len(power))
    for b in range(len(power)):
        power[b] *= scale
    return _se(gain, power, heard)


@vector_stage
def _take_step(memory: Memory, c: int, surplus: Array, tuned: Any, powers: Array) -> None:
    """Turn the best responses [row, sub-band] into this TTI's powers, one UAV to a sub-band."""
    last, age = memory.powers[c, 0], memory.age[c]
    settling = math.exp(-(age - 1) / tuned.settling_ttis)
    step = tuned.last_step + (tuned.first_step - tuned.last_step) * settling
    rows, sub_bands = powers.shape
    for r in range(rows):
        was_sending = age > 0 and (rows == 1 or last[r].any())
        for b in range(sub_bands):
            if was_sending:  # in amplitude, which treats weak and strong powers more alike
                amplitude = math.sqrt(last[r, b])
                powers[r, b] = max(amplitude + step * (math.sqrt(powers[r, b]) - amplitude), 0) ** 2
            if r != surplus[:, b].argmax():
                powers[r, b] = 0.0
