"""The formulas of `rates.py` in single precision, for the compiled gradient ascents.

Arrays are float32, with the links padded by zeros to a multiple of 16. Where a kernel takes several
arrays, it writes its result into the last.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from baselines.model.rates import LN2, slopes
from baselines.numerics.arrays import aligned, fill, padded, round_up
from baselines.numerics.jit import inner
from baselines.numerics.products import add_slot_products
from baselines.numerics.simd import DOUBLES, SINGLES, above, greater, load, load_as_doubles, store
from uav_env.arrays import Array

_SLOTS_PER_PRODUCT = 10  # the 1 + SINR of this many slots can be multiplied without overflow
_LARGE_PRODUCT = 1e50  # above this, ten more slots could overflow


def padded_cross(snr: Array) -> Array:
    """Return the cross gains of SNRs [1 or slot, tx, rx], as the kernels need them."""
    size = round_up(snr.shape[1], SINGLES)
    cross = padded(snr, (len(snr), size, size), np.float32)
    cross.reshape(len(snr), -1)[:, :: size + 1] = 0  # the diagonals
    return cross


class RateArrays(NamedTuple):
    """What lies between the powers and the gradient. Arrays are [slot, link] unless marked."""

    cross: Array  # [1 or slot, tx, rx]
    cross_transposed: Array
    se: Array  # [link], float64, not padded
    products: Array  # scratch for `set_shannon_se`
    steepness: Array  # the slope of the rate curve over Shannon's; 1 unless the caller changes it
    weight: Array  # of each link's rate in the gradient; only its first row is used
    serving: Array
    power: Array
    interference: Array  # with the noise
    sinr: Array
    price: Array  # of a unit of interference at each receiver
    benefit: Array  # what a unit of power gains its own link
    cost: Array  # what it takes from the other links

    @classmethod
    def allocate(cls, cross: Array, slots: int, links: int) -> Self:
        """Return the arrays for a `padded_cross`. The caller sets `serving` and `power`."""
        size = cross.shape[1]
        steepness, *others = aligned((9, slots, size), np.float32)
        steepness[:] = 1
        transposed = padded(cross.transpose(0, 2, 1), cross.shape, np.float32)
        products = np.empty((math.ceil(slots / _SLOTS_PER_PRODUCT), size))
        return cls(cross, transposed, np.empty(links), products, steepness, *others)


@inner
def set_interference(cross: Array, power: Array, interference: Array) -> None:
    """Set the interference plus noise at each receiver."""
    fill(interference, 1.0)
    add_slot_products(interference, power, cross)


@inner
def set_sinr(serving: Array, power: Array, interference: Array, sinr: Array) -> None:
    for slot in range(len(sinr)):
        for link in range(0, sinr.shape[1], SINGLES):
            signal = load(serving, slot, link) * load(power, slot, link)
            store(sinr, slot, link, signal / load(interference, slot, link))


@inner
def set_shannon_se(arrays: RateArrays) -> None:
    """Set `se` from `sinr`. Logarithms are slow, so it multiplies the slots' 1 + SINR first."""
    sinr, products, se = arrays.sinr, arrays.products, arrays.se
    slots, size = sinr.shape
    for part in range(len(products)):
        first = part * _SLOTS_PER_PRODUCT
        for link in range(0, size, DOUBLES):
            product = 1.0 + load_as_doubles(sinr, first, link)
            for slot in range(first + 1, min(first + _SLOTS_PER_PRODUCT, slots)):
                product = product + product * load_as_doubles(sinr, slot, link)
            store(products, part, link, product)
    for link in range(len(se)):
        nats, joined = 0.0, products[0, link]
        for part in range(1, len(products)):
            if joined > _LARGE_PRODUCT:
                nats, joined = nats + math.log(joined), 1.0
            joined *= products[part, link]
        se[link] = (nats + math.log(joined)) / (slots * LN2)


@inner
def set_gradient(a: RateArrays) -> None:
    """Set `benefit` and `cost`. Their difference is the gradient of Σ weight × ln(1 + SINR)."""
    for slot in range(len(a.sinr)):
        for link in range(0, a.sinr.shape[1], SINGLES):
            weight = load(a.weight, 0, link) * load(a.steepness, slot, link)
            sinr, interference = load(a.sinr, slot, link), load(a.interference, slot, link)
            by_signal, by_interference = slopes(sinr, interference, weight)
            store(a.benefit, slot, link, by_signal * load(a.serving, slot, link))
            store(a.price, slot, link, by_interference)
            store(a.cost, slot, link, 0.0 * weight)
    add_slot_products(a.cost, a.price, a.cross_transposed)


@inner
def add_budget_price(a: RateArrays, segments: int, spent_from: float, share: float) -> None:
    """Add the price of each spent power budget to `cost`, so that the segments compete for it.

    Each run of `segments` slots has a budget, a mean power of 1. It counts as spent from the mean
    `spent_from` on. Its price is this `share` of what a unit of its power earns on average.
    """
    for first in range(0, len(a.power), segments):
        for link in range(0, a.power.shape[1], SINGLES):
            profit = spent = 0.0 * load(a.power, first, link)
            for slot in range(first, first + segments):
                sent = load(a.power, slot, link)
                profit = profit + sent * (load(a.benefit, slot, link) - load(a.cost, slot, link))
                spent = spent + sent
            price = share * greater(profit, 0.0) / greater(spent, spent_from * segments)
            price = price * above(spent, spent_from * segments)
            for slot in range(first, first + segments):
                store(a.cost, slot, link, load(a.cost, slot, link) + price)
