"""From the active links of an observation to an ascent, and from its result to a plan."""

import numpy as np

from baselines.experts.ascent import AscentSettings, Channel, Iterate, ascend
from baselines.model.goodput import goodput_table
from baselines.model.links import ActiveLinks
from baselines.model.rates import random_powers
from baselines.model.utilities import Utility
from baselines.policies.base import Plan
from uav_env.arrays import Array

# The ascent on the goodput starts near its answer, so it is gentle. Chosen on tuning seeds.
GOODPUT_STEP_SIZE, GOODPUT_MOMENTUM, GOODPUT_EFFORT = 0.15, 0.3, 0.6


def random_start(links: ActiveLinks, ttis: int, segments: int) -> Iterate:
    """Return random powers. They are the same in every call, so an expert is deterministic."""
    count = len(links.rows)
    return Iterate(random_powers(0, (ttis, segments, count)).copy(), np.zeros(count))


def carried_over(last: Iterate, earlier: ActiveLinks, links: ActiveLinks) -> Iterate:
    """Return the earlier links' powers as a start for these. A new link starts at random."""
    if np.array_equal(links.rows, earlier.rows):
        return last
    start = random_start(links, *last.power.shape[:2])
    _, here, there = np.intersect1d(links.rows, earlier.rows, return_indices=True)
    start.power[..., here] = last.power[..., there]
    start.log_multiplier[here] = last.log_multiplier[there]
    return start


def optimise(
    links: ActiveLinks, utility: Utility, start: Iterate, settings: AscentSettings
) -> Iterate:
    """Ascend on the smooth rate curves, and then, under link adaptation, on the goodput."""
    if not links.uavs:
        return start
    ground = len(links.rows) - links.uavs
    curves = np.array([links.curve, links.ground_curve])
    slope, gap, ceiling = curves.repeat([links.uavs, ground], axis=0).T
    # A curve is slope × log2(1 + min(SINR / gap, ceiling)), but the ascent knows no gap and no
    # slope. So the gap goes into the serving gains, and the slope into the utility.
    snr = _gains_for(start, links)
    if gap[0] != 1:
        snr = snr / (1 + np.diag(gap - 1))
    if ground:
        start = start._replace(power=start.power.copy())
        start.power[..., links.uavs :] = links.ground_power()
    on_curve = utility._replace(scale=utility.scale * slope)
    found = ascend(Channel(snr, ceiling), on_curve, start, settings)
    return optimise_goodput(links, utility, found, settings)


def optimise_goodput(
    links: ActiveLinks, utility: Utility, start: Iterate, settings: AscentSettings
) -> Iterate:
    """Under link adaptation, pick the segments and powers that suit it, in a plan of one TTI."""
    if not links.adapts or len(start.power) > 1 or not links.uavs:
        return start
    gentle = settings._replace(step_size=GOODPUT_STEP_SIZE, momentum=GOODPUT_MOMENTUM)
    gentle = gentle._replace(relative=1.0, floor=0.0, noise=0.0, retry_below=0.0)
    channel = Channel(_gains_for(start, links), goodput=goodput_table(links.setup.scenario.link))
    return ascend(channel, utility, start, gentle.scaled(GOODPUT_EFFORT))


def first_tti(links: ActiveLinks, found: Iterate) -> Plan:
    """Return the plan that plays the first TTI of an ascent's powers."""
    segments = found.power.shape[1]
    share = np.zeros((links.setup.rows, segments))
    share[links.uav_rows] = found.power[0, :, : links.uavs].T / segments
    return Plan("frequency" if segments == links.setup.actions.segments else "time", share)


def _gains_for(start: Iterate, links: ActiveLinks) -> Array:
    """One power for the whole band meets the mean gain over the band."""
    return links.snr if start.power.shape[1] > 1 else links.snr.mean(axis=0, keepdims=True)
