"""Why a plan over TTIs fails under an outer loop: is it a UAV's own jumps, or its neighbours'?

A few UAVs of each drop are probes. They, and the others, each follow the plan or a variant of it.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines import make_policy
from uav_env import UAVUplinkEnv
from uav_env.actions import ActionMap
from uav_env.arrays import Array
from uav_env.seeds import episode_seed

PLANNER = "td_maxsum_qos:solver=fast"
PROBE_EVERY = 8
FAINT = 0.01  # of a UAV's strongest TTI


def _planned(power: Array) -> Array:
    return power


def _steady(power: Array) -> Array:
    return np.broadcast_to(power.mean(axis=1, keepdims=True), power.shape)


def _cleaned(power: Array) -> Array:
    """A faint TTI still carries a block, whose low SINR then picks the next block's scheme."""
    return power * (power > FAINT * power.max(axis=1, keepdims=True))


Variant = Callable[[Array], Array]
CASES: dict[str, tuple[Variant, Variant]] = {  # of the probes, and of the others
    "all steady, at the plan's mean powers": (_steady, _steady),
    "steady, among neighbours on the plan": (_steady, _planned),
    "on the plan, among steady neighbours": (_planned, _steady),
    "all on the plan": (_planned, _planned),
    "all on the plan, silent in its faint TTIs": (_cleaned, _cleaned),
}


def probe_se(scenario: dict[str, Any], drops: int, seed: int) -> dict[str, float]:
    """Return the probes' mean SE in each case."""
    env = UAVUplinkEnv(scenario=scenario, action="schedule", step="interval")
    planner, olpc = make_policy(PLANNER, env), make_policy("olpc", env)
    found: dict[str, list[float]] = defaultdict(list)
    for drop in (episode_seed("test", seed, index) for index in range(drops)):
        seen, _ = env.reset(seed=drop)
        cases = _variants(env.setup.actions, planner.predict(seen)[0], seen["active"])
        for case, action in (cases | {"all on OLPC": olpc.predict(seen)[0]}).items():
            env.reset(seed=drop)
            for _ in range(env.setup.intervals):
                env.step(action)
            found[case] += env.outcome().se[::PROBE_EVERY].tolist()
    return {case: float(np.mean(se)) for case, se in found.items()}


def _variants(actions: ActionMap, plan: Array, active: Array) -> dict[str, Array]:
    """Return each case's action."""
    power = np.stack([actions.to_power_mw(plan, tti).sum(axis=1) for tti in range(actions.ttis)], 1)
    probe = np.zeros((actions.rows, 1), bool)
    probe[np.flatnonzero(active)[::PROBE_EVERY]] = True
    return {
        case: actions.from_power_mw(np.where(probe, own(power), others(power)))
        for case, (own, others) in CASES.items()
    }
