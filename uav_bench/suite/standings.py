"""Policies over all tasks, worked out from the returns that suite.json holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_bench.core.captions import Caption
from uav_bench.core.digests import digest
from uav_bench.core.evaluation import EXPERT, TUNED
from uav_bench.stats import scores
from uav_bench.stats.bootstrap import interval
from uav_env.arrays import Array

THRESHOLDS = np.arange(-20, 121, 2.5) + 1e-9  # a hair up, so that 100 is not above 100
MIXED = "mixed"  # the approach of a policy that has different ones on different tasks

Tasks = dict[str, dict[str, dict[str, Any]]]
"""suite.json's entries, by task and then by policy."""


@dataclass(frozen=True)
class Standing:
    """One policy's scores on the tasks that it can play."""

    tasks: dict[str, scores.Runs]
    missing: dict[str, str]  # the reason, by task
    decision_ms: float  # the median over tasks
    seed: int  # of its draws of training runs, which are apart from every other policy's
    caption: Caption

    @classmethod
    def of(cls, name: str, tasks: Tasks) -> "Standing":
        played, missing = {}, {}
        for task, entries in tasks.items():
            if "missing" in entries[name]:
                missing[task] = entries[name]["missing"]
            else:
                ours, low, high = (_returns(entries[each]) for each in (name, TUNED, EXPERT))
                played[task] = scores.scores(ours, low[0], high[0])
        times = [ms for task in played if (ms := tasks[task][name]["decision_ms"])]
        first, *others = (Caption.in_entry(name, tasks[task][name]) for task in played or missing)
        if any(each.approach != first.approach for each in others):
            first = first._replace(approach=MIXED)
        return cls(played, missing, float(np.median(times or np.nan)), int(digest(name), 16), first)

    @property
    def values(self) -> list[Array]:
        return [runs.values for runs in self.tasks.values()]

    @cached_property
    def draws(self) -> list[Array]:
        return scores.stratified(list(self.tasks.values()), self.seed)

    @cached_property
    def overall(self) -> dict[str, Any]:
        """Its entry under `overall`. A policy that is missing from any task has no figure."""
        if self.missing:
            return {"iqm": None, "iqm_ci95": None, "missing": list(self.missing)}
        return {
            "iqm": float(scores.interquartile_mean(self.values)),
            "iqm_ci95": interval(scores.interquartile_mean(self.draws)).tolist(),
            "decision_ms": self.decision_ms,
            "profile": scores.profile(self.values, THRESHOLDS).tolist(),
            "profile_ci95": interval(scores.profile(self.draws, THRESHOLDS)).tolist(),
        }

    def chance_to_beat(self, other: "Standing") -> dict[str, Any]:
        return {
            "probability": float(scores.improvement(self.values, other.values)),
            "ci95": interval(scores.improvement(self.draws, other.draws)).tolist(),
        }


def ranked(standings: dict[str, Standing]) -> dict[str, Standing]:
    """Return the best first. Those with no overall figure follow, by the tasks that they play."""

    def place(name: str) -> tuple[int, float]:
        each = standings[name]
        middle = scores.interquartile_mean(each.values) if each.tasks else 0.0
        return bool(each.missing), -float(np.nan_to_num(middle, nan=-np.inf))

    return {name: standings[name] for name in sorted(standings, key=place)}


def complete(standings: dict[str, Standing]) -> dict[str, Standing]:
    return {name: each for name, each in standings.items() if not each.missing}


def summary(standings: dict[str, Standing]) -> dict[str, Any]:
    """Return the parts of suite.json that span the tasks."""
    whole = complete(standings)
    return {
        "overall": {name: each.overall for name, each in standings.items()},
        "profile_thresholds": THRESHOLDS.round(3).tolist(),
        "improvement": {
            name: {other: each.chance_to_beat(whole[other]) for other in whole if other != name}
            for name, each in whole.items()
        },
    }


def _returns(entry: dict[str, Any]) -> Array:
    return np.array(entry["returns"], float)
