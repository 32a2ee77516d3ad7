"""Cutting a free allocation into the slots that each link keeps. Arrays are [slot, link]."""

import numpy as np

from uav_env.arrays import Array

KEPT_RATE_SHARE = 0.9
"""Algorithm 3's η, which the paper leaves unsaid."""


def contiguous_blocks(sinr: Array, keep: float, cell: Array | None = None) -> tuple[Array, Array]:
    """Algorithm 3. Return the new order of the segments, and each link's block in that order."""
    weakest = sinr.min(axis=0).argmin()
    order = np.argsort(-sinr[:, weakest], kind="stable")  # a flat channel allows any order
    spans = np.array([_grown(rates, keep) for rates in np.log1p(sinr[order]).T.tolist()])
    for mates in cells_with_several(cell):
        spans[mates] = _pushed_apart(spans[mates], len(sinr))
    return order, as_mask(spans, len(sinr))


def as_mask(spans: Array, segments: int) -> Array:
    """Return [segment, link] from each link's (first, past the last) segment."""
    segment = np.arange(segments)[:, None]
    return (segment >= spans[:, 0]) & (segment < spans[:, 1])


def disjoint_slots(sinr: Array, cell: Array) -> Array:
    """Give each slot of a cell to the link that earns the largest share of its rate there."""
    rate = np.log1p(sinr) + 1e-300
    share, allowed = rate / rate.sum(axis=0), np.ones(sinr.shape, bool)
    for mates in cells_with_several(cell):
        owner = share[:, mates].argmax(axis=1)
        for mate in np.setdiff1d(np.arange(len(mates)), owner):
            spare = np.bincount(owner, minlength=len(mates))[owner] > 1
            owner[np.where(spare, share[:, mates[mate]], -1).argmax()] = mate
        allowed[:, mates] = owner[:, None] == np.arange(len(mates))
    return allowed


def _grown(rates: list[float], keep: float) -> tuple[int, int]:
    """Grow from the best segment, toward the better neighbour, until `keep` of the rate is in."""
    first = rates.index(max(rates))
    end, held, wanted = first + 1, rates[first], keep * sum(rates)
    while held < wanted and end - first < len(rates):
        if end == len(rates) or (first > 0 and rates[first - 1] >= rates[end]):
            first -= 1
            held += rates[first]
        else:
            held += rates[end]
            end += 1
    return first, end


def _pushed_apart(spans: Array, segments: int) -> Array:
    """Return disjoint spans: neighbours meet in the middle of their overlap."""
    order = np.argsort(spans.sum(axis=1), kind="stable")
    apart, free_from = np.empty_like(spans), 0
    for place, link in enumerate(order):
        first, end = spans[link]
        later = len(order) - place - 1
        if later and spans[order[place + 1], 0] < end:
            end = (spans[order[place + 1], 0] + end) // 2
        first = min(max(first, free_from), segments - later - 1)
        free_from = min(max(end, first + 1), segments - later)
        apart[link] = first, free_from
    return apart


def cells_with_several(cell: Array | None) -> list[Array]:
    if cell is None:
        return []
    names, counts = np.unique(cell, return_counts=True)
    return [np.flatnonzero(cell == name) for name in names[counts > 1]]
