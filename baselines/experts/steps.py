"""The parts of one step of the experts' ascent. Each writes into its last arguments.

Arrays are float32 [slot, link], and the loops take 16 links at a time, as one SIMD vector. The
slots of one TTI lie together, and share each link's power budget. `ascent.py` explains the arrays.
"""

from typing import Any

from baselines.numerics.jit import inner
from baselines.numerics.simd import SINGLES, above, greater, lesser, load, root, store
from uav_env.arrays import Array


@inner
def set_powers(segments: int, amplitude: Array, used: Array, offered: Array, power: Array) -> None:
    """Scale each TTI's amplitudes back into the links' budgets, and square them."""
    for first in range(0, len(power), segments):
        for link in range(0, power.shape[1], SINGLES):
            spent = 0.0 * load(used, first, link)
            for slot in range(first, first + segments):
                level = load(amplitude, slot, link)
                spent = spent + load(used, slot, link) * level * level
            shrink = root(segments / greater(spent, segments))
            for slot in range(first, first + segments):
                level = shrink * load(amplitude, slot, link)
                store(amplitude, slot, link, level)
                store(offered, slot, link, level * level)
                store(power, slot, link, load(used, slot, link) * level * level)


@inner
def apply_ceiling(ceiling: Array, sinr: Array, steepness: Array) -> None:
    """Cut the SINRs at the ceiling. There, more power earns nothing."""
    for slot in range(len(sinr)):
        for link in range(0, sinr.shape[1], SINGLES):
            most, found = load(ceiling, slot, link), load(sinr, slot, link)
            store(sinr, slot, link, lesser(found, most))
            store(steepness, slot, link, above(most, found))


@inner
def switch(
    segment: int, weight: Array, worth: Array, cost: Array, offered: Array, used: Array
) -> None:
    """Let each UAV use this segment if that is worth its cost, or if the UAV has no other.

    A step switches one segment only. If all switched at once, they would not settle.
    """
    for uav in range(len(weight)):
        others = -used[segment, uav]
        for each in range(len(used)):
            others += used[each, uav]
        pays = weight[uav] * worth[segment, uav] > cost[segment, uav] * offered[segment, uav]
        used[segment, uav] = pays or others < 1


@inner
def accelerate(
    benefit: Array,
    cost: Array,
    step_size: float,
    draws: Array,
    spread: float,
    momentum: float,
    velocity: Array,
) -> None:
    """Add (benefit − cost) / (benefit + cost), and some noise, to what is left of the velocity."""
    slots, size = velocity.shape
    for slot in range(slots):
        for link in range(0, size, SINGLES):
            up, down = load(benefit, slot, link), load(cost, slot, link) + 1e-30
            noise = spread * load(draws, 0, slot * size + link)
            kept = momentum * load(velocity, slot, link)
            store(velocity, slot, link, kept + step_size * ((up - down) / (up + down)) + noise)


@inner
def move(velocity: Array, relative: float, floor: float, is_uav: Array, amplitude: Array) -> None:
    """Move the UAVs' amplitudes. `AscentSettings` explains `relative` and `floor`."""
    for link in range(0, amplitude.shape[1], SINGLES):
        largest, free = _largest(amplitude, link), load(is_uav, 0, link)
        for slot in range(len(amplitude)):
            now = load(amplitude, slot, link)
            change = load(velocity, slot, link) * (largest + relative * (now - largest))
            store(amplitude, slot, link, greater(now + free * change, free * floor * largest))


@inner
def raise_to(share: float, is_uav: Array, amplitude: Array) -> None:
    """Keep each UAV's amplitudes at this share of its largest, or more."""
    for link in range(0, amplitude.shape[1], SINGLES):
        least = share * load(is_uav, 0, link) * _largest(amplitude, link)
        for slot in range(len(amplitude)):
            store(amplitude, slot, link, greater(load(amplitude, slot, link), least))


@inner
def _largest(amplitude: Array, link: int) -> Any:
    """Return the vector of the largest amplitudes of the 16 links from this one on."""
    largest = greater(load(amplitude, 0, link), 1e-9)
    for slot in range(1, len(amplitude)):
        largest = greater(largest, load(amplitude, slot, link))
    return largest
