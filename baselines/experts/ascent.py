"""The experts' optimizer: a gradient ascent on the amplitudes √p, which can start from any plan.

The gradient of the utility in a power is its benefit to its own link, less its cost to the other
links. Each step moves the amplitude by (benefit − cost) / (benefit + cost), with momentum and a
little noise. That ratio has no unit. So unlike Adam, the ascent has no scale to learn again when
the gains or the utility change, and a few steps are enough to adjust an earlier plan.

A minimum rate, a floor on a rate, and the ground users' budget have no gradient. There each link's
weight is a Lagrange multiplier, which rises while the link is behind (`model/utilities.py`).

A slot is one segment of one transmission time interval (TTI). SINR is the signal-to-interference-
plus-noise ratio. The compiled loop works on float32 [slot, link].
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from baselines.experts import steps
from baselines.model import rate_kernels
from baselines.model.goodput import LEAST_AMPLITUDE, NO_TABLE, set_goodput
from baselines.model.rate_kernels import RateArrays, padded_cross
from baselines.model.rates import NO_CEILING
from baselines.model.utilities import LINK_STATE, Control, Utility, evaluate, set_weights
from baselines.numerics.arrays import aligned, copy
from baselines.numerics.jit import kernel
from uav_env.arrays import Array

# In about one network in 200 the multipliers swing without end. Slower steps settle there.
RETRY_SLOWDOWN, RETRY_INTEGRAL_SLOWDOWN = 3, 4
LEAST_LOG_WEIGHT = -12.0  # any lower, and a multiplier takes too long to come back
SPENT = 0.97  # a power budget counts as spent from this share on
BUDGET_PRICE = 0.97  # a little under its true price, so that a link stays pressed against its limit

_NOISE_OFFSETS, _NOISE_STRIDE = 4096, 1237  # each step reads one table of noise at another place
# A block's effective SINR and its β (`model/goodput.py`) depend on each other.
_BETA_ROUNDS = 4  # they settle in this many rounds


class AscentSettings(NamedTuple):
    """How an ascent moves. The step size, floor, noise and `excess` fall to zero over the steps."""

    steps: int
    step_size: float
    momentum: float
    relative: float  # 1: steps in proportion to the slot's amplitude; 0: to the link's largest
    floor: float  # of the link's largest amplitude; lets a silenced slot come back
    noise: float = 0.0  # the spread of random perturbations, which lead out of a poor optimum
    integral: float = 0.0  # these three steer the multipliers; see `Control`
    proportional: float = 0.0
    excess: float = 0.0
    retry_below: float = 0.0  # start again if a UAV ends under this share of its floor, or the best

    def scaled(self, effort: float) -> Self:
        """Return the settings with this many times the steps."""
        return self._replace(steps=max(round(self.steps * effort), 1))


class Iterate(NamedTuple):
    """Where an ascent starts or ends."""

    power: Array  # [TTI, segment, link]; a mean of 1 over the segments is the power limit
    log_multiplier: Array  # [link], what the controller of each multiplier has built up


class Channel(NamedTuple):
    """What turns powers into rates."""

    snr: Array  # [1 or segment, tx, rx], at full power over the band
    ceiling: Array | float = NO_CEILING  # [link]; an SINR above it earns no more
    goodput: Array = NO_TABLE  # a `goodput_table` for the UAVs, in a plan of one TTI


class _Memory(NamedTuple):
    """The ascent's own arrays, [slot, link]."""

    ceiling: Array
    amplitude: Array
    velocity: Array
    best: Array  # powers
    is_uav: Array  # 0 for the ground users, whose powers never change
    # The rest matter under link adaptation, which leaves some slots empty.
    used: Array  # 0 in an empty slot, whatever its amplitude
    offered: Array  # amplitude², which is the power if the slot is used
    offered_sinr: Array
    worth: Array  # of using the slot


def ascend(channel: Channel, utility: Utility, start: Iterate, settings: AscentSettings) -> Iterate:
    """Return the powers of the highest utility that the ascent met."""
    # A utility's curvature grows with alpha. Steps of the size that suits alpha = 1 would jump to
    # and fro across the optimum until the last few, and rounding would decide where they end.
    if utility.alpha > 1:
        settings = settings._replace(step_size=settings.step_size / utility.alpha)
    found, value, rate = _ascend_once(channel, utility, start, settings)
    retry_below = settings.retry_below
    if retry_below and rate.min() < retry_below * (utility.floor.max() or rate.max()):
        slower = settings.scaled(RETRY_SLOWDOWN)._replace(
            step_size=settings.step_size / RETRY_SLOWDOWN,
            integral=settings.integral / RETRY_INTEGRAL_SLOWDOWN,
        )
        other, other_value, _ = _ascend_once(channel, utility, start, slower)
        return other if other_value > value else found
    return found


def load_kernels() -> None:
    """Compile or load the kernels now, so that no decision is charged for it."""
    one = np.ones((1, 1, 1))
    still = AscentSettings(steps=1, step_size=0.0, momentum=0.0, relative=0.0, floor=0.0)
    ascend(Channel(one), Utility.sum_of_logs(1, 1), Iterate(one, np.zeros(1)), still)


def _ascend_once(
    channel: Channel, utility: Utility, start: Iterate, settings: AscentSettings
) -> tuple[Iterate, float, Array]:
    """Return the best powers, their utility, and each UAV's rate as the utility last counted it."""
    (ttis, segments, links), uavs = start.power.shape, len(utility.weight)
    a = RateArrays.allocate(padded_cross(channel.snr), ttis * segments, links)
    m = _Memory(*aligned((len(_Memory._fields), *a.power.shape), np.float32))
    a.serving.reshape(ttis, segments, -1)[..., :links] = channel.snr.diagonal(axis1=1, axis2=2)
    m.ceiling[:, :links], m.is_uav[0, :uavs], m.used[:] = channel.ceiling, 1, 1
    m.amplitude[:, :links] = np.sqrt(start.power).reshape(-1, links)
    if channel.goodput.size:
        # A slot starts as used if it is strong enough. The factor 0.99 allows for rounding.
        m.used[:] = m.amplitude >= 0.99 * LEAST_AMPLITUDE * m.amplitude.max(axis=0)
    state = np.zeros(links, LINK_STATE)
    state["integral"] = start.log_multiplier
    blocks, noise = (channel.goodput, np.zeros(uavs)), _noise(a.power.size)
    value = _iterate(a, m, state, blocks, noise, segments, utility, settings)
    best = m.best[:, :links].astype(float).reshape(start.power.shape)
    return Iterate(best, state["integral"]), value, (utility.earned + utility.scale * a.se)[:uavs]


@lru_cache(maxsize=32)
def _noise(count: int) -> Array:
    return np.random.default_rng(1).standard_normal((1, count + _NOISE_OFFSETS), np.float32)


@kernel
def _iterate(
    a: RateArrays,
    m: _Memory,
    state: Array,
    blocks: tuple[Array, Array],
    noise: Array,
    segments: int,
    utility: Utility,
    settings: AscentSettings,
) -> float:
    """Take the steps. Leave the best powers in `m.best`, and return their utility.

    `a` holds the rates and their gradient, `m` the ascent's own arrays, and `state` each link's
    weight. `blocks` is the goodput's table, which is empty for smooth rates, and each UAV's
    effective SINR.
    """
    (goodput, effective), best_value = blocks, -1e300
    for step in range(settings.steps + 1):
        # From amplitudes to rates.
        if goodput.size:
            steps.raise_to(LEAST_AMPLITUDE, m.is_uav, m.amplitude)
        steps.set_powers(segments, m.amplitude, m.used, m.offered, a.power)
        rate_kernels.set_interference(a.cross, a.power, a.interference)
        rate_kernels.set_sinr(a.serving, a.power, a.interference, a.sinr)
        steps.apply_ceiling(m.ceiling, a.sinr, a.steepness)
        for _ in range(_BETA_ROUNDS if goodput.size and step == 0 else 1):
            rate_kernels.set_shannon_se(a)
            if goodput.size:
                rate_kernels.set_sinr(a.serving, m.offered, a.interference, m.offered_sinr)
                set_goodput(goodput, m.offered_sinr, m.used, effective, a.se, a.steepness, m.worth)

        # From rates to the utility, and its gradient.
        left = 1 - step / (settings.steps + 1)  # the share of the steps that is left
        excess = settings.excess * left
        control = Control(settings.integral, settings.proportional, excess, 0.0, LEAST_LOG_WEIGHT)
        value = evaluate(utility, a.se, control, state)
        if value > best_value:
            best_value = value
            copy(m.best, a.power)
        set_weights(state, a.se, a.weight)
        rate_kernels.set_gradient(a)
        rate_kernels.add_budget_price(a, segments, SPENT, BUDGET_PRICE)

        # The step.
        if goodput.size:
            weight = a.weight[0, : len(effective)]
            steps.switch(step % segments, weight, m.worth, a.cost, m.offered, m.used)
        draws = noise[:, step * _NOISE_STRIDE % _NOISE_OFFSETS :]
        size, spread = settings.step_size * left, settings.noise * left
        steps.accelerate(a.benefit, a.cost, size, draws, spread, settings.momentum, m.velocity)
        steps.move(m.velocity, settings.relative, settings.floor * left**2, m.is_uav, m.amplitude)
    return best_value
