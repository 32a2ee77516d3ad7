"""Giving each policy its caption. Of a user's policy we say only what we know, or are told."""

from typing import Any

import baselines
from baselines.cells import CellPolicy
from baselines.mission import MissionPolicy
from uav_bench.core.captions import CENTRAL, Caption, approach_of_run, caption_of_spec
from uav_bench.core.digests import is_our_own
from uav_bench.core.entry import BLACK_BOX, MODEL_AWARE, OPTIMIZER
from uav_bench.core.evaluation import EXPERT, PAPER, TUNED, Evaluation, LoadedPolicy
from uav_env import InputError


def caption_of(name: str, policy: LoadedPolicy) -> Caption:
    entry, label, known = policy.entry, name, policy.approach
    if policy.kind == "agent":
        known = approach_of_run(entry.model)
    elif policy.kind == "baseline" and not policy.local:
        known = OPTIMIZER
        if _head(name) in (_head(entry.model), TUNED, EXPERT, PAPER):  # the user gave it no name
            label = caption_of_spec(name).label
    if known and entry.approach not in (None, known):
        raise InputError(f"its approach is {known!r}: leave out approach={entry.approach!r}")
    return Caption(
        entry.label or label, known or entry.approach, policy.track.get("track", CENTRAL)
    )


def caption_groups(evaluation: Evaluation) -> None:
    """Caption each policy of several training seeds by what they have in common."""
    for name, runs in evaluation.groups.items():
        if name in evaluation.missing:
            continue
        captions = [evaluation.captions[run] for run in runs]
        label = _common([evaluation.entries[run].label for run in runs])
        approach = _common([each.approach for each in captions])
        evaluation.captions[name] = Caption(label or name, approach, captions[0].track)
        for number, run in enumerate(runs if label else (), start=1):
            evaluation.captions[run] = captions[number - 1]._replace(label=f"{label}, run {number}")


def approach_of_object(target: Any) -> str | None:
    """Return the approach of one of our baselines or networks; None for anything else."""
    network = type(getattr(target, "policy", target))
    kinds = baselines.Policy, CellPolicy, MissionPolicy
    if isinstance(target, kinds) and is_our_own(type(target)):
        if type(target).__module__.startswith("baselines."):
            return OPTIMIZER
        return BLACK_BOX if getattr(target.options, "network", "") == "mlp" else MODEL_AWARE
    is_ours = (each.__module__ == "agents.layered.sb3_policies" for each in network.__mro__)
    return MODEL_AWARE if any(is_ours) else None


def _head(spec: str) -> str:
    return spec.partition(":")[0].lower().strip()


def _common(values: list[str | None]) -> str | None:
    return values[0] if len(set(values)) == 1 else None
