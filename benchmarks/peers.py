"""The env beside other simulators, which do different work: see docs/performance.md.

They need the `peers` extra, and are left out without it.
"""

import sys
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.env_workloads import steps
from benchmarks.measuring import Figure, against

USERS, SEGMENTS = 57, 20


def peers() -> Iterator[Figure]:
    link = {"preset": "3gpp_rma", "radio": {"rate_model": "mcs"}}
    contests: dict[str, tuple[str, Callable[[], Callable[[], float]], dict[str, Any]]] = {
        "mobile_env": (
            "mobile-env's step, 13 cells and 30 users, in ours with 30 and 30",
            _mobile_env_steps,
            {"sites": 10},
        ),
        "sionna": (
            "Sionna SYS's outer loop and block errors, 57 users, in our whole steps",
            _sionna_steps,
            {"scenario": link | {"link": {"adaptation": "outer_loop"}}},
        ),
    }
    for module, (name, make, options) in contests.items():
        if find_spec(module) is None:
            print(f'{module} is left out: pip install ".[peers]"', file=sys.stderr)
            continue
        theirs, ours = make(), steps(active_fraction=1.0, **options)
        their_s, our_s = np.median([(theirs(), ours()) for _ in range(6)][1:], axis=0)
        yield Figure(name, their_s / our_s, "×", detail=against(their_s, our_s))


def _mobile_env_steps() -> Callable[[], float]:
    import gymnasium as gym

    env = gym.make("mobile_env:mobile-large-central-v0")

    def play() -> float:
        env.reset(seed=0)
        env.action_space.seed(0)
        actions, started = [env.action_space.sample() for _ in range(20)], time.perf_counter()
        for action in actions:
            env.step(action)
        return (time.perf_counter() - started) / len(actions)

    return play


def _sionna_steps() -> Callable[[], float]:
    """From given SINRs to decoded bits. Sionna's channel and its SINRs are not timed."""
    import torch
    from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction

    torch.set_num_threads(1)
    abstraction = PHYAbstraction()
    loop = OuterLoopLinkAdaptation(abstraction, USERS)
    sinr = 1 + 10 * torch.rand(1, SEGMENTS, USERS, 1)  # [symbol, subcarrier, user, stream]
    allocated = torch.full((USERS,), SEGMENTS)

    def play() -> float:
        feedback, effective, started = None, None, time.perf_counter()
        for _ in range(20):
            scheme = loop(allocated, harq_feedback=feedback, sinr_eff=effective)
            _, feedback, effective, *_ = abstraction(scheme, sinr=sinr)
        return (time.perf_counter() - started) / 20

    return play
