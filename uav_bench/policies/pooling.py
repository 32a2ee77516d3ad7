"""Refusing a policy in which one cell's action depends on another cell's observations.

The policy is played again on recorded observations. Some cells keep theirs, and the others get
different ones. The actions of the first must not move. Whole sequences are replaced, so this also
finds what passes through a state, a shared object or a global variable.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from uav_bench.policies.isolation import is_torch_module
from uav_bench.policies.torch_modules import ROUNDING
from uav_env import InputError
from uav_env.arrays import Array
from uav_env.cells.track import Track

RECORDED_TTIS = 400  # a longer episode is replayed by going through these again and again
SHORT_TTIS = 20
REPEATS, RELABELLINGS, MOST_RANDOM_TESTS = 20, 200_000, 4
"""The test of a random policy: its runs on each input, and how often their labels are shuffled.
A policy that does not pool fails one such test about once in `RELABELLINGS`."""

_LIBRARIES = ("torch.nn.modules.", "stable_baselines3.", "sb3_contrib.")

Replay = Callable[[Array, int, int], Array]
"""From observations [TTI, cell, value], a number of TTIs and a seed, to all the actions."""


class _Trial(NamedTuple):
    kept: Array  # [cell]: whether it keeps its observations
    own: Array  # [TTI, cell, value]
    changed: Array
    ttis: int


def check_no_pooling(
    replay: Replay, recordings: tuple[Array, Array], track: Track, ttis: int
) -> str | None:
    """Refuse a policy that pools cells within `ttis` steps. Return any caution for the user."""
    plain: dict[int, Array] = {}
    random_tests = 0
    for trial in _trials(*recordings, track, ttis):
        if trial.ttis not in plain:
            plain[trial.ttis] = replay(trial.own, trial.ttis, 0)
        changed = None
        with suppress(Exception):  # it may fail on observations that this network never gives
            changed = replay(trial.changed, trial.ttis, 0)
        if changed is None or not (moved := _moved(plain[trial.ttis], changed, trial.kept)).any():
            continue
        # Its draws may be unseeded, or may go to other cells when it draws only for some.
        is_random = _moved(plain[trial.ttis], replay(trial.own, trial.ttis, 1), trial.kept).any()
        if is_random and trial.ttis > RECORDED_TTIS:  # too long to repeat many times
            pools = not random_tests
        elif is_random:
            random_tests += 1
            due = random_tests <= MOST_RANDOM_TESTS or trial.ttis > SHORT_TTIS
            pools = due and _differs_beyond_chance(replay, trial)
        if not is_random or pools:
            raise InputError(
                f"it pools cells: the action of cell {np.argwhere(moved)[0, 1]} moved when only "
                "other cells' observations did. On a per-cell track it may depend on that cell's "
                "alone. Look for a mean, a norm or a layer that works across the batch, and for "
                "memory that cells share. If it is written for one cell, give it in a list, once "
                "for each cell"
            )
    if random_tests:
        return "its actions do not repeat, so only their means were tested for pooling of cells"
    return None


def has_no_clock(policy: Any) -> bool:
    """Return whether a policy is built of libraries' own layers, which treat all steps alike."""
    network = getattr(policy, "policy", policy)
    if not is_torch_module(network):
        return False
    return all(
        type(part).__module__.startswith(_LIBRARIES)
        and not {"forward", "predict", "_predict"} & vars(part).keys()
        and not (vars(part).get("_forward_hooks") or vars(part).get("_forward_pre_hooks"))
        for part in (policy, *network.modules())
    )


def _trials(own: Array, other: Array, track: Track, ttis: int) -> Iterator[_Trial]:
    """Yield short trials that part every pair of cells both ways, and then two long ones."""
    cells = np.arange(own.shape[1])
    idle = np.zeros_like(own)
    idle[..., track.fields["last_action"]] = -1
    idle[..., track.fields["tti"]] = own[..., track.fields["tti"]]
    others = np.roll(other, 1, axis=1), idle  # rolled, since two episodes may play the same drop

    def trial(kept: Array, replacement: Array, ttis: int) -> _Trial:
        part = slice(-ttis, None)  # the end, since bursty traffic starts with no UAV
        return _Trial(kept, own[part], np.where(kept[:, None], own[part], replacement[part]), ttis)

    for bit in range(int(cells[-1]).bit_length()):
        for side in (0, 1):
            for replacement in others:
                yield trial(cells >> bit & 1 == side, replacement, min(ttis, SHORT_TTIS))
    if ttis > SHORT_TTIS and len(cells) > 1:
        for side, replacement in enumerate(others):
            yield trial(cells & 1 == side, replacement, ttis)


def _moved(before: Array, after: Array, kept: Array) -> Array:
    """Return [TTI, cell]: where a kept cell's action differs by more than rounding."""
    same = np.isclose(before, after, rtol=ROUNDING, atol=ROUNDING, equal_nan=True)
    return ~same.all(axis=2) & kept


def _differs_beyond_chance(replay: Replay, trial: _Trial) -> bool:
    """Return whether the kept cells' mean actions differ between the inputs: a permutation test."""
    rng = np.random.default_rng(0)
    signs = rng.permuted(np.tile([1.0, -1.0], (1 + RELABELLINGS, REPEATS)), axis=1)
    inputs = [trial.own if sign > 0 else trial.changed for sign in signs[0]]
    runs = [replay(seen, trial.ttis, 2 + n)[:, trial.kept].ravel() for n, seen in enumerate(inputs)]
    actions = np.clip(np.nan_to_num(runs), -1, 1).astype(float)
    actions -= actions.mean(axis=0)
    distances = ((signs @ (actions @ actions.T)) * signs).sum(axis=1)  # of the two means, squared
    relabelled = np.abs(signs @ signs[0]) < 2 * REPEATS
    return bool(distances[0] > distances[relabelled].max() + ROUNDING)
