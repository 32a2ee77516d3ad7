"""The utility that the experts maximise for each objective of the env, and its tuned step sizes.

To teach the experts a new objective, write a function from the active links to a `Utility`, and
add it to `OBJECTIVES` under the env's name for it. Nothing else needs to change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.experts.ascent import AscentSettings
from baselines.model.links import ActiveLinks
from baselines.model.rates import shannon_se
from baselines.model.utilities import MINIMUM, SUM_WITH_FLOORS, Utility
from baselines.policies.base import tti_index
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.objectives import COST_PENALTY, FAIR_OFFSET, QOS_PENALTY


def final_rates(links: ActiveLinks) -> Utility:
    """Return Σ ln R, where R is a UAV's spectral efficiency (SE) over the whole interval.

    R is what the UAV has earned so far, plus the planned rate for the share of the interval that is
    left. So a later plan makes up for what an earlier one got wrong.
    """
    ttis = links.setup.actions.ttis
    left = 1 - tti_index(links.observation, ttis) / ttis
    # In an interval's first TTI nothing has been earned, whatever the observation holds.
    earned = observations.se_so_far(links.observation)[links.rows] * (left < 1)
    utility = Utility.sum_of_logs(links.uavs, len(links.rows))
    return utility._replace(earned=earned, scale=left * links.sharers)


def max_sum(links: ActiveLinks) -> Utility:
    return final_rates(links)._replace(alpha=0.0)


def max_sum_qos(links: ActiveLinks) -> Utility:
    floor = np.full(links.uavs, float(links.setup.scenario.traffic.qos))
    return final_rates(links)._replace(kind=SUM_WITH_FLOORS, floor=floor, penalty=QOS_PENALTY)


def max_min(links: ActiveLinks) -> Utility:
    return final_rates(links)._replace(kind=MINIMUM)


def proportional_fair(links: ActiveLinks) -> Utility:
    utility = final_rates(links)
    utility.earned[: links.uavs] += FAIR_OFFSET
    return utility


def protect_ground(links: ActiveLinks) -> Utility:
    """Return fairness among the UAVs, with a floor on the share that the ground users keep."""
    utility, undisturbed = proportional_fair(links), links.undisturbed_ground_se() + 1e-300
    utility.earned[links.uavs :] /= undisturbed
    utility.scale[links.uavs :] /= undisturbed
    kept = 1.0 - links.setup.scenario.ground.budget
    return utility._replace(ground_floor=kept, penalty=COST_PENALTY * links.uavs)


class Urgency(NamedTuple):
    """What a cell's rate r is worth in bursty traffic: weight × r^(1 − alpha) / (1 − alpha).

    The weight is a product of three factors, raised to these exponents.
    """

    alpha: float
    queue: float  # the number of UAVs in the cell
    bits: float  # the share of its upload that the first in line has left
    clear_se: float  # its SE with no interference


# An evolution strategy found these, on tuning seeds of the paper's network.
ONE_ROW = Urgency(alpha=0.82, queue=0.52, bits=0.1, clear_se=-0.74)
SEVERAL_ROWS = Urgency(alpha=0.95, queue=0.6, bits=0.15, clear_se=-0.5)
CLAIM_BITS, CLAIM_CLEAR_SE = -0.6, -0.85  # the exponents of a UAV's priority within its cell
# Added to the share left, so that an upload that is nearly done has a finite, positive factor.
URGENCY_OFFSET, CLAIM_OFFSET = 0.1, 0.02


def delay(links: ActiveLinks) -> Utility:
    """Return a stand-in for the delay, which depends on future arrivals and has no formula.

    The UAVs of a cell form one group. The cell's rate is the sum of their SEs, each times its claim
    over the highest claim. So one ascent decides both who sends, and on which segments.
    """
    observation, rows, uavs = links.observation, links.uav_rows, links.uavs
    per_cell = links.setup.options.uavs_per_cell
    urgency = ONE_ROW if per_cell == 1 else SEVERAL_ROWS
    group = np.searchsorted(rows // per_cell, rows // per_cell)
    # The queue was counted when the interval began: take off those that have finished since.
    queue = observations.queue_length(observation)[rows]
    queue += np.bincount(group)[group] - np.minimum(queue, per_cell)
    left = share_left(observation)[rows]
    clear_se = shannon_se(links.serving.mean(axis=0, keepdims=True))[:uavs] + 1e-9
    claim = (left + CLAIM_OFFSET) ** CLAIM_BITS * clear_se**CLAIM_CLEAR_SE
    first = np.lexsort((-claim, group))[group]  # for each UAV, the one of highest claim in its cell
    weight = queue**urgency.queue * (left + URGENCY_OFFSET) ** urgency.bits
    weight *= clear_se**urgency.clear_se
    scale = np.append(claim / claim[first], np.zeros(len(links.rows) - uavs))
    utility = Utility.sum_of_logs(uavs, len(scale))._replace(alpha=urgency.alpha, group=group)
    return utility._replace(earned=FAIR_OFFSET * scale, scale=scale, weight=weight[first])


def share_left(observation: Observation) -> Array:
    """Return the share of each row's upload that is still to be sent."""
    return np.exp2(observation["bits_left"], dtype=float) - 1  # observed as log2(1 + share)


# The step sizes were chosen for each objective, on tuning seeds of networks of every kind.
# Tuning seeds give random networks that are never used for a score.
# A cold ascent starts from random powers, and a warm one from the last plan.
# fmt: off
SMOOTH_COLD = AscentSettings(steps=200, step_size=4.4, momentum=0.14, relative=0.8, floor=0.05,
                             noise=0.07)
SMOOTH_WARM = AscentSettings(steps=30, step_size=2.9, momentum=0.2, relative=0.5, floor=0.007,
                             noise=0.03)
SUM_COLD = AscentSettings(steps=200, step_size=5.0, momentum=0.1, relative=0.95, floor=0.01,
                          noise=0.1)
MIN_COLD = AscentSettings(steps=200, step_size=0.6, momentum=0.35, relative=0.15, floor=0.026,
                          noise=0.005, integral=1.2, proportional=2.8, retry_below=0.5)
MIN_WARM = AscentSettings(steps=40, step_size=0.5, momentum=0.5, relative=0.14, floor=0.023,
                          noise=0.003, integral=0.8, proportional=1.8)
QOS_COLD = AscentSettings(steps=300, step_size=1.3, momentum=0.5, relative=0.13, floor=0.05,
                          noise=0.04, integral=1.1, proportional=6.4, excess=3.0, retry_below=0.5)
QOS_WARM = AscentSettings(steps=40, step_size=1.5, momentum=0.4, relative=0.14, floor=0.05,
                          noise=0.003, integral=0.7, proportional=4.4, excess=1.0)
GROUND_COLD = AscentSettings(steps=300, step_size=1.5, momentum=0.3, relative=0.78, floor=0.028,
                             noise=0.03, integral=0.2, proportional=0.5)
# fmt: on
GROUND_WARM = GROUND_COLD._replace(steps=40, step_size=0.5, floor=0.01, noise=0.0)
SUM_WARM = SUM_COLD._replace(steps=30)
DELAY_COLD = SMOOTH_COLD._replace(steps=80)
DELAY_WARM = SMOOTH_WARM._replace(steps=25, relative=0.6, floor=0.03)


class ExpertObjective(NamedTuple):
    """How the experts plan for one objective. The default settings suit a smooth utility."""

    utility: Callable[[ActiveLinks], Utility]
    cold: AscentSettings = SMOOTH_COLD
    warm: AscentSettings = SMOOTH_WARM


OBJECTIVES = {
    "proportional_fair": ExpertObjective(proportional_fair),
    "max_sum": ExpertObjective(max_sum, SUM_COLD, SUM_WARM),
    "max_min": ExpertObjective(max_min, MIN_COLD, MIN_WARM),
    "max_sum_qos": ExpertObjective(max_sum_qos, QOS_COLD, QOS_WARM),
    "delay": ExpertObjective(delay, DELAY_COLD, DELAY_WARM),
    "protect_ground": ExpertObjective(protect_ground, GROUND_COLD, GROUND_WARM),
}
