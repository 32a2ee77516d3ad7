"""From the episodes of an evaluation to its results, with notes on what a reader should know."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.mission.bound import LEAST_SAVING, has_scale, least_energy_j
from baselines.rollout import Played, describe
from uav_bench.core.evaluation import EXPERT, TUNED, Evaluation
from uav_bench.core.missions import PLANNER, STRAIGHT, MissionEvaluation
from uav_bench.core.results import Results
from uav_bench.stats import scores
from uav_bench.stats.missions import mission_summary
from uav_bench.stats.summary import ENOUGH_EPISODES, returns_of, summary
from uav_env.arrays import Array
from uav_env.mission.rewards import KJ


def work_out_results(evaluation: Evaluation, episodes: dict[str, list[Played]]) -> Results:
    """Return the statistics of each policy, and of each group of training seeds."""
    units, versus = evaluation.networks.units(evaluation.episodes), evaluation.request.versus
    compared = {evaluation.baseline: episodes[evaluation.baseline]}
    compared |= {"reference": episodes[versus]} if versus else {}
    on_mission = isinstance(evaluation, MissionEvaluation)
    ends_of_scale = [STRAIGHT, PLANNER] if on_mission else [TUNED, EXPERT]

    def summary_of(played: list[Played]) -> dict[str, Any]:
        if on_mission:
            return mission_summary(played, compared, units)
        return summary(played, compared, evaluation.setup, units)

    def returns(names: list[str]) -> Array:
        return np.array([returns_of(episodes[name]) for name in names])

    scaled = not on_mission or has_scale(*returns(ends_of_scale).mean(axis=1))

    def score(runs: list[str]) -> dict[str, Any]:
        if evaluation.definition is None:
            return {}
        value, bounds = scores.scores(returns(runs), *returns(ends_of_scale)).mean()
        if not scaled:
            value, bounds = np.nan, [np.nan, np.nan]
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
        name: caption(name) | summary_of(played) | score([name])
        for name, played in episodes.items()
    }
    groups = {
        n: caption(n) | group(runs)
        for n, runs in evaluation.groups.items()
        if n not in evaluation.missing
    }
    notes = [*evaluation.notes, *_notes_on_intervals(evaluation, len(np.unique(units)))]
    notes += _notes_on_missions(evaluation, scaled) if on_mission else []
    for name, entry in policies.items():
        notes += [f"{name}: {note}" for note in _notes_on_policy(entry, episodes[name], on_mission)]
    return Results(evaluation, episodes, policies, groups, notes)


def _notes_on_intervals(evaluation: Evaluation, distinct: int) -> Iterator[str]:
    if distinct < evaluation.episodes:
        yield (
            f"The {evaluation.episodes:,} episodes play {distinct:,} distinct drop(s); "
            "intervals resample the drops."
        )
    if (drops := evaluation.networks.distinct_drops) and evaluation.setup.bursty:
        yield f"All episodes draw on {drops:,} drop(s): intervals hold for those alone."
    if 1 < distinct < ENOUGH_EPISODES:
        yield f"Below {ENOUGH_EPISODES} episodes, the intervals may cover less than 95%."
    task, definition = evaluation.task, evaluation.definition
    played = evaluation.episodes, evaluation.request.seed
    if task and definition and played != (definition.episodes, 0):
        yield f"These are not the test episodes of {task}, so the score is not one to report."


def _notes_on_missions(evaluation: Any, scaled: bool) -> Iterator[str]:
    least_kj = least_energy_j(evaluation.setup) / KJ
    yield f"No UAV can finish its mission with less than {least_kj:.2f} kJ."
    if not scaled:
        yield f"The planner saves under {LEAST_SAVING:.0%}, so there is no score: compare the kJ."
    elif evaluation.task is None:
        yield "These are not the missions of the task, so the score is not one to report."


def _notes_on_policy(entry: dict[str, Any], episodes: list[Played], steers: bool) -> Iterator[str]:
    if failures := entry.get("solver_failures"):
        yield f"{failures} solve(s) failed, and kept the best allocation so far."
    if missed := entry.get("solver_statuses", {}).get("qos_infeasible"):
        solves = sum(entry["solver_statuses"].values())
        yield f"QoS was infeasible in {missed:,} of {solves:,} solves."
    if np.mean([episode.overshot for episode in episodes]) > 0.5:
        units, way = ("m/s", "action_for") if steers else ("milliwatts", "from_power_mw")
        yield (
            f"its actions lie far outside [-1, 1], and are clipped. If they are {units}, convert "
            f"them with env.setup.actions.{way}."
        )
    if entry.get("queues_growing"):
        yield (
            f"queues keep growing, at {entry['backlog_growth']:.0%} of the arrival rate, so its "
            "figures depend on the length of the episode."
        )
