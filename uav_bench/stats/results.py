"""From the episodes of an evaluation to its results, with notes on what a reader should know."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.rollout import Played, describe
from uav_bench.core.evaluation import BASELINE, EXPERT, TUNED, Evaluation
from uav_bench.core.results import Results
from uav_bench.stats import scores
from uav_bench.stats.summary import ENOUGH_EPISODES, returns_of, summary
from uav_env import TASKS
from uav_env.arrays import Array


def work_out_results(evaluation: Evaluation, episodes: dict[str, list[Played]]) -> Results:
    """Return the statistics of each policy, and of each group of training seeds."""
    units, versus = evaluation.networks.units(evaluation.episodes), evaluation.request.versus
    compared = {"olpc": episodes[BASELINE]} | ({"reference": episodes[versus]} if versus else {})

    def returns(names: list[str]) -> Array:
        return np.array([returns_of(episodes[name]) for name in names])

    def score(runs: list[str]) -> dict[str, Any]:
        if evaluation.task is None:
            return {}
        value, bounds = scores.scores(returns(runs), *returns([TUNED, EXPERT])).mean()
        return {"score": value, "score_ci95": bounds, "returns": returns(runs).tolist()}

    def group(runs: list[str]) -> dict[str, Any]:
        mean, bounds = scores.mean_returns(returns(runs), units).mean()
        return {
            "runs": runs,
            "se": describe(np.concatenate([each.se for run in runs for each in episodes[run]])),
            "return": mean,
            "return_ci95": bounds,
            "decision_ms": float(np.median([policies[run]["decision_ms"] for run in runs])),
        } | score(runs)

    def caption(name: str) -> dict[str, Any]:
        return evaluation.captions[name].as_entry(with_track=bool(evaluation.track))

    policies = {
        name: caption(name) | summary(played, compared, evaluation.setup, units) | score([name])
        for name, played in episodes.items()
    }
    groups = {
        n: caption(n) | group(runs)
        for n, runs in evaluation.groups.items()
        if n not in evaluation.missing
    }
    notes = [*evaluation.notes, *_notes_on_intervals(evaluation, len(np.unique(units)))]
    for name, entry in policies.items():
        notes += [f"{name}: {note}" for note in _notes_on_policy(entry, episodes[name])]
    return Results(evaluation, episodes, policies, groups, notes)


def _notes_on_intervals(evaluation: Evaluation, distinct: int) -> Iterator[str]:
    if distinct < evaluation.episodes:
        yield (
            f"The {evaluation.episodes:,} episodes play {distinct:,} distinct drop(s); "
            "intervals resample the drops."
        )
    if evaluation.setup.bursty and (drops := evaluation.networks.distinct_drops):
        yield f"All episodes draw on {drops:,} drop(s): intervals hold for those alone."
    if 1 < distinct < ENOUGH_EPISODES:
        yield f"Below {ENOUGH_EPISODES} episodes, the intervals may cover less than 95%."
    task = evaluation.task
    if task and (evaluation.episodes, evaluation.request.seed) != (TASKS[task].episodes, 0):
        yield f"These are not the test episodes of {task}, so the score is not one to report."


def _notes_on_policy(entry: dict[str, Any], episodes: list[Played]) -> Iterator[str]:
    if failures := entry["solver_failures"]:
        yield f"{failures} solve(s) failed, and kept the best allocation so far."
    if missed := entry["solver_statuses"].get("qos_infeasible"):
        solves = sum(entry["solver_statuses"].values())
        yield f"QoS was infeasible in {missed:,} of {solves:,} solves."
    if np.mean([episode.overshot for episode in episodes]) > 0.5:
        yield (
            "its actions lie far outside [-1, 1], and are clipped. If they are milliwatts, convert "
            "them with env.setup.actions.from_power_mw."
        )
    if entry.get("queues_growing"):
        yield (
            f"queues keep growing, at {entry['backlog_growth']:.0%} of the arrival rate, so its "
            "figures depend on the length of the episode."
        )
