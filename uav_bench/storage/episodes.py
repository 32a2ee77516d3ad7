"""Finished episodes on disk, one file each, so that an interrupted run loses none.

A policy's episodes are in a folder that is named by its key. These files are only a cache: one
that cannot be read or written costs the time to play its episode, and nothing else.
"""

import io
import json
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np

from baselines.policies.cache import cache_folder
from baselines.rollout import Played
from uav_bench.core.digests import changed_files, running_source
from uav_bench.core.evaluation import Evaluation, Job, LoadedPolicy
from uav_bench.core.results import Episode
from uav_env.arrays import Array
from uav_env.files import atomic_write

FORMAT = 2
_ARRAYS = [field.name for field in fields(Played) if field.type is Array]
_NUMBERS = ("episode_return", "cost", "overshot")


class EpisodeStore:
    """An evaluation's episodes. It starts with those that are saved in `folder` and still valid."""

    def __init__(self, evaluation: Evaluation, folder: Path | None) -> None:
        self._evaluation, self._folder, self._warned = evaluation, folder, False
        self._policies = {policy.key: policy for policy in evaluation.policies.values()}
        self._places: dict[str, list[Path]] = {}
        for name, policy in evaluation.policies.items():  # a reference comes before its own spec
            self._places.setdefault(policy.key, _places(evaluation, name, folder))
        self._episodes = {key: self._saved(key) for key in self._policies}

    def waiting(self) -> list[Job]:
        """Return the episodes left to play. The policies take turns, so the pace is steady."""
        return [
            Job(policy, index, seed)
            for index, seed in enumerate(self._evaluation.seeds)
            for key, policy in self._policies.items()
            if index not in self._episodes[key]
        ]

    def add(self, key: str, index: int, episode: Episode) -> None:
        """Keep an episode, and save it in the first place that takes it."""
        self._episodes[key][index] = episode
        for place in self._places[key]:
            with suppress(OSError):
                return _write(place / f"{index}.npz", episode)
        if self._folder and self._places[key] and not self._warned:
            self._warned = True
            warnings.warn(f"{self._folder} cannot be written: no episode is saved", stacklevel=2)

    def played(self) -> dict[str, list[Played]]:
        """Return every policy's episodes in order, by name."""
        for path in _changed_inputs(e for kept in self._episodes.values() for e in kept.values()):
            self._evaluation.warn(
                f"{path} changed during the run, which may have used both versions."
            )
        return {
            name: [episode.played for _, episode in sorted(self._episodes[policy.key].items())]
            for name, policy in self._evaluation.policies.items()
        }

    def _saved(self, key: str) -> dict[int, Episode]:
        paths = [path for place in self._places[key] for path in _files_in(place)]
        wanted = [path for path in paths if int(path.stem) < self._evaluation.episodes]
        saved = {int(path.stem): episode for path in wanted if (episode := _read(path))}
        return {} if _changed_inputs(saved.values()) else saved


def unplayed_references(evaluation: Evaluation) -> list[LoadedPolicy]:
    """Return those of a task's references that can be saved, and have no saved episode yet."""
    return [
        evaluation.policies[name]
        for name in evaluation.references
        for place in _places(evaluation, name, None)
        if not _read(place / "0.npz")
    ]


def discard_episodes(folder: Path) -> None:
    """Delete the saved episodes in a run's folder, and no other file."""
    for place in folder.glob("[0-9a-f]" * 12):
        with suppress(OSError):
            for path in _files_in(place):
                path.unlink()
            place.rmdir()


def _places(evaluation: Evaluation, name: str, folder: Path | None) -> list[Path]:
    """Return the folders for a policy's episodes. A task's references are kept for every run."""
    policy = evaluation.policies[name]
    if not (policy.portable and running_source()):
        return []
    is_reference = evaluation.task is not None and name in evaluation.references
    roots = [cache_folder() / "references" if is_reference else None, folder]
    return [root / policy.key for root in roots if root]


def _changed_inputs(episodes: Iterable[Episode]) -> list[str]:
    return changed_files(pair for episode in episodes for pair in episode.inputs.items())


def _files_in(place: Path) -> list[Path]:
    with suppress(OSError):
        return [path for path in place.iterdir() if re.fullmatch(r"[0-9]+\.npz", path.name)]
    return []


def _write(path: Path, episode: Episode) -> None:
    values = {name: getattr(episode.played, name) for name in (*_ARRAYS, *_NUMBERS)}
    facts = json.dumps([episode.played.statuses, episode.inputs])
    np.savez(content := io.BytesIO(), format=FORMAT, facts=facts, place=path.parts[-2:], **values)
    with atomic_write(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _read(path: Path) -> Episode | None:
    """Return a saved episode, unless it is damaged or belongs under another name."""
    # A damaged file can raise almost anything.
    with suppress(Exception), np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
        whole = stored.zip.testzip() is None and stored["format"] == FORMAT
        if whole and tuple(stored["place"]) == path.parts[-2:]:
            statuses, inputs = json.loads(str(stored["facts"]))
            values = {name: stored[name] for name in _ARRAYS}
            values |= {name: stored[name].item() for name in _NUMBERS}
            return Episode(Played(**values, statuses=statuses), inputs)
    return None
