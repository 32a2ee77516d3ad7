"""The experts against their rivals on test seeds, and the time that they take to decide."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import bootstrap

from baselines import make_policy
from baselines.registry import parse_spec
from baselines.rollout import Played, geometric_mean, play_episode
from benchmarks.measuring import Figure
from uav_env import UAVUplinkEnv
from uav_env.arrays import Array
from uav_env.seeds import episode_seed

Measure = Callable[[list[Played]], float]


def play(spec: str, episodes: int, **options: Any) -> list[Played]:
    """Play the first test episodes, in the modes that serve the policy best."""
    env = UAVUplinkEnv(**parse_spec(spec)[0].env_options() | options)
    policy = make_policy(spec, env)
    return [play_episode(env, policy, episode_seed("test", 0, index)) for index in range(episodes)]


def mean_return(episodes: list[Played]) -> float:
    return float(np.mean([episode.episode_return for episode in episodes]))


def _typical_se(episodes: list[Played]) -> float:
    return float(geometric_mean(np.concatenate([episode.se for episode in episodes])))


def _mean_cost(episodes: list[Played]) -> float:
    return float(np.mean([episode.cost for episode in episodes]))


def _share(
    name: str, measure: Measure, ours: list[Played], theirs: list[Played], **target: Any
) -> Figure:
    """Return one measure over another in percent, with a paired 95% interval over episodes."""

    def percent(drawn: Array) -> float:
        return 100 * measure([ours[k] for k in drawn]) / measure([theirs[k] for k in drawn])

    every = np.arange(len(ours))
    spread = bootstrap([every], percent, n_resamples=2000, method="percentile", rng=0)
    low, high = spread.confidence_interval
    detail = f"[{low:.1f}, {high:.1f}]; {measure(ours):.3f} against {measure(theirs):.3f}"
    return Figure(name, percent(every), "%", **target, detail=f"{detail}; {len(ours)} episodes")


def expert_tracking() -> Iterator[Figure]:
    noisy, exact = play("tracking", 100, task="estimated"), play("td_maxmin", 100, task="maxmin")
    name = "tracking's minimum SE with 4 dB of error, of td_maxmin's with none"
    yield _share(name, mean_return, noisy, exact, at_least=92)
    for objective, spec, measure in (
        ("max_min", "fd_maxmin", mean_return),
        ("max_sum_qos", "fd_maxsum_qos:solver=fast", mean_return),
        ("max_sum", "maxsum:solver=fast", mean_return),
        ("proportional_fair", "fd_fair", _typical_se),
    ):
        ours, theirs = (play(each, 60, objective=objective) for each in ("tracking", spec))
        yield _share(f"tracking on {objective}, of {spec}", measure, ours, theirs, at_least=99)


def expert_flight() -> Iterator[Figure]:
    """The rivals are the best of `task_ceilings`."""
    ours = play("tracking", 24, task="flight")
    for spec in ("fd_delay", "olpc:tune=true"):
        name = f"tracking's geometric-mean SE in flight, of {spec}'s"
        yield _share(name, _typical_se, ours, play(spec, 24, task="flight"), at_least=110)


def expert_delay() -> Iterator[Figure]:
    theirs = play("td_fair", 8, task="bursty")
    for task, rows, target in (("bursty", "one row", 78), ("scheduling", "three rows", 62)):
        name = f"fd_delay's time in the network with {rows} a cell, of td_fair's with one"
        yield _share(name, mean_return, play("fd_delay", 8, task=task), theirs, at_most=target)


def expert_fairness() -> Iterator[Figure]:
    ours, theirs = (play(spec, 100) for spec in ("fd_fair", "td_fair"))
    name = "fd_fair's geometric-mean SE, of td_fair's"
    yield _share(name, _typical_se, ours, theirs, at_least=103)


def expert_protection() -> Iterator[Figure]:
    """OLPC is fitted to the test episodes themselves, which can only favour it."""
    ours = play("protect", 100, task="coexistence")
    costs = [episode.cost for episode in ours]
    detail = f"from {min(costs):.4f} to {max(costs):.4f}"
    yield Figure("protect's mean cost", _mean_cost(ours), at_most=0.105, detail=detail)

    def at_equal_cost(alpha: float) -> list[Played]:
        def open_loop(p0: float) -> list[Played]:
            return play(f"olpc:p0={p0},alpha={alpha}", len(ours), task="coexistence")

        near = -103 + 95 * (0.9 - alpha)  # dBm: about the same power at a typical path loss
        p0 = brentq(
            lambda p0: _mean_cost(open_loop(p0)) - _mean_cost(ours), near - 8, near + 8, xtol=0.02
        )
        return open_loop(p0)

    alpha, theirs = max(
        ((alpha, at_equal_cost(alpha)) for alpha in (0.4, 0.6, 0.8, 1.0)),
        key=lambda pair: _typical_se(pair[1]),
    )
    name = f"protect's geometric-mean SE, of the best OLPC's at equal cost (α = {alpha})"
    yield _share(name, _typical_se, ours, theirs, at_least=115)


def expert_times() -> Iterator[Figure]:
    """Median times to decide an interval. Outside `flight`, `tracking` plans in all 20 TTIs."""

    def median_ms(spec: str, episodes: int, task: str) -> float:
        played = play(spec, episodes, task=task)
        return float(np.nanmedian(np.concatenate([episode.decision_ms for episode in played])))

    for spec, episodes, task in (
        ("fd_fair", 30, "qos"),
        ("protect", 30, "coexistence"),
        ("fd_delay", 1, "bursty"),
        ("fd_delay", 1, "scheduling"),
        ("tracking", 2, "flight"),
    ):
        name = f"{spec}'s time to decide an interval of {task}"
        yield Figure(name, median_ms(spec, episodes, task), " ms", at_most=20)
    for task in ("maxmin", "estimated"):
        ours, theirs = (median_ms(spec, 30, task) for spec in ("tracking", "td_fair"))
        name = f"tracking's time for one plan of {task}, over td_fair's"
        detail = f"{ours:.1f} ms for 20 plans, against {theirs:.1f} ms for one"
        yield Figure(name, ours / 20 / theirs, "×", at_most=3, detail=detail)
