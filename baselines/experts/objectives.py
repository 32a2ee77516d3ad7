"""The env's objectives as goals of a climb, each with the pace that was tuned for it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.experts.climb import Pace
from baselines.experts.goals import EQUAL, FAIR, FLOORS, Goal
from baselines.experts.scene import Scene
from baselines.policies.base import tti_index
from uav_env import observations
from uav_env.arrays import Array, Observation
from uav_env.engine.objectives import COST_PENALTY, FAIR_OFFSET, QOS_PENALTY


class Urgency(NamedTuple):
    """What a cell's rate is worth in bursty traffic: weight × rate^(1 - alpha) / (1 - alpha).

    The weight is a product of powers, with these exponents.
    """

    alpha: float
    queue: float  # the UAVs in the cell
    bits: float  # the bits that the first in line has left
    clear_se: float  # its SE with no interference


ONE_ROW = Urgency(alpha=0.82, queue=0.52, bits=0.1, clear_se=-0.74)
SEVERAL_ROWS = Urgency(alpha=0.95, queue=0.6, bits=0.15, clear_se=-0.5)
CLAIM_BITS, CLAIM_CLEAR_SE = -0.6, -0.85  # the exponents of a UAV's claim within its cell


def rates_at_the_end(scene: Scene) -> Goal:
    """Return the goal Σ log R, where R is a link's SE when the interval ends."""
    observation, setup, rows = scene.observation, scene.setup, scene.rows
    left = 1 - tti_index(observation, setup.actions.ttis) / setup.actions.ttis
    earned = observations.se_so_far(observation)[rows] * (left < 1)
    scale = left * scene.sharers
    return Goal(FAIR, earned, scale, np.ones(scene.uavs), np.arange(scene.uavs))


def max_sum(scene: Scene) -> Goal:
    return rates_at_the_end(scene)._replace(alpha=0.0)


def max_sum_qos(scene: Scene) -> Goal:
    floor = float(scene.setup.scenario.traffic.qos)
    return rates_at_the_end(scene)._replace(kind=FLOORS, floor=floor, penalty=QOS_PENALTY)


def max_min(scene: Scene) -> Goal:
    return rates_at_the_end(scene)._replace(kind=EQUAL)


def proportional_fair(scene: Scene) -> Goal:
    goal = rates_at_the_end(scene)
    goal.earned[: scene.uavs] += FAIR_OFFSET
    return goal


def protect_ground(scene: Scene) -> Goal:
    """Return fairness among the UAVs, with a floor on the share that the ground users keep."""
    goal, first = proportional_fair(scene), scene.uavs
    received = scene.snr[:, first:, first:] * scene.ground_power()[:, None]
    signal = np.einsum("sii->si", received)
    slope, gap, ceiling = scene.ground_curve
    sinr = np.minimum(signal / (1 + received.sum(axis=1) - signal) / gap, ceiling)
    undisturbed = slope * np.log2(1 + sinr).mean(axis=0).sum() + 1e-300
    goal.earned[first:] /= undisturbed
    goal.scale[first:] /= undisturbed
    floor = 1.0 - scene.setup.scenario.ground.budget
    return goal._replace(floor=floor, penalty=COST_PENALTY * scene.uavs)


def delay(scene: Scene) -> Goal:
    """Return a goal that pools each cell's UAVs, so that one climb schedules and allocates."""
    observation, per_cell, rows = (
        scene.observation,
        scene.setup.options.uavs_per_cell,
        scene.uav_rows,
    )
    urgency = ONE_ROW if per_cell == 1 else SEVERAL_ROWS
    cell = rows // per_cell
    group = np.searchsorted(cell, cell)
    # The queue was counted when the interval began: take off those that have finished since.
    queue = observations.queue_length(observation)[rows]
    queue += np.bincount(group)[group] - np.minimum(queue, per_cell)
    left = share_left(observation)[rows]
    clear_se = np.log2(1 + np.einsum("sii->i", scene.snr)[: scene.uavs] / len(scene.snr)) + 1e-9
    claim = (left + 0.02) ** CLAIM_BITS * clear_se**CLAIM_CLEAR_SE
    head = _head_of_group(claim, group)
    weight = queue**urgency.queue * (left + 0.1) ** urgency.bits * clear_se**urgency.clear_se
    scale = np.append(claim / claim[head], np.zeros(len(scene.rows) - scene.uavs))
    return Goal(FAIR, FAIR_OFFSET * scale, scale, weight[head], group, urgency.alpha)


def share_left(observation: Observation) -> Array:
    """Return the share of each row's upload that is still to be sent."""
    return np.exp2(observation["bits_left"], dtype=float) - 1


def _head_of_group(claim: Array, group: Array) -> Array:
    """Return, for each UAV, the one with the highest claim in its group. Groups are runs."""
    return np.lexsort((-claim, group))[group]


class Aim(NamedTuple):
    goal: Callable[[Scene], Goal]
    first: Pace  # from scattered powers
    again: Pace  # from the last answer


# Pace(steps, step, momentum, relative, floor, jolt, integral, proportional, insistence)
AIMS = {
    "proportional_fair": Aim(
        proportional_fair,
        Pace(200, 4.4, 0.14, 0.8, 0.05, 0.07),
        Pace(30, 2.9, 0.2, 0.5, 0.007, 0.03),
    ),
    "max_sum": Aim(
        max_sum,
        Pace(200, 5.0, 0.1, 0.95, 0.01, 0.1),
        Pace(30, 5.0, 0.1, 0.95, 0.01, 0.1),
    ),
    "max_min": Aim(
        max_min,
        Pace(200, 0.6, 0.35, 0.15, 0.026, 0.005, 1.2, 2.8, level=0.5),
        Pace(40, 0.5, 0.5, 0.14, 0.023, 0.003, 0.8, 1.8),
    ),
    "max_sum_qos": Aim(
        max_sum_qos,
        Pace(300, 1.3, 0.5, 0.13, 0.05, 0.04, 1.1, 6.4, 3.0, level=0.5),
        Pace(40, 1.5, 0.4, 0.14, 0.05, 0.003, 0.7, 4.4, 1.0),
    ),
    "delay": Aim(
        delay,
        Pace(80, 4.4, 0.14, 0.8, 0.05, 0.07),
        Pace(25, 2.9, 0.2, 0.6, 0.03, 0.03),
    ),
    "protect_ground": Aim(
        protect_ground,
        Pace(300, 1.5, 0.3, 0.78, 0.028, 0.03, 0.2, 0.5),
        Pace(40, 0.5, 0.3, 0.78, 0.01, 0.0, 0.2, 0.5),
    ),
}
