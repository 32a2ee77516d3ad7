"""Finished episodes on disk, one file each, so that an interrupted run loses none.

A folder's name is a digest of all that its episodes are known to depend on. An episode of a user's
own code also lists the files that the code had read.
"""

import io
import json
import os
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from baselines.policies.answers import cache_folder
from baselines.rollout import Played
from uav_env.files import atomic_write

FORMAT = 2
_ARRAYS = ("se", "finished", "backlog", "decision_ms", "ground_se")
_NUMBERS = ("episode_return", "cost", "overshot")


class Episode(NamedTuple):
    played: Played
    inputs: dict[str, str]  # digests by path


@dataclass(frozen=True)
class EpisodeStore:
    folder: Path

    def save(self, key: str, index: int, episode: Episode) -> None:
        values = {name: getattr(episode.played, name) for name in (*_ARRAYS, *_NUMBERS)}
        facts = json.dumps([episode.played.statuses, episode.inputs])
        np.savez(content := io.BytesIO(), format=FORMAT, facts=facts, **values)
        with atomic_write(self.folder / key / f"{index}.npz") as temporary:
            temporary.write_bytes(content.getvalue())

    def load(self, key: str, count: int) -> dict[int, Episode]:
        """Return those of the first episodes that are saved and whole, by index."""
        paths = {int(path.stem): path for path in _episode_files(self.folder / key)}
        found = {index: _read(path) for index, path in sorted(paths.items()) if index < count}
        return {index: episode for index, episode in found.items() if episode}

    def discard(self, key: str | None = None) -> None:
        """Delete one policy's episodes, or everyone's, and no other file."""
        for folder in self.folder.glob(key or "[0-9a-f]" * 12):
            for path in _episode_files(folder):
                path.unlink()
            with suppress(OSError):
                folder.rmdir()


def reference_store() -> EpisodeStore | None:
    """Return the store of the tasks' references, if the user's cache can be written."""
    folder = cache_folder() / "references"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return EpisodeStore(folder) if os.access(folder, os.W_OK) else None


def _episode_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*.npz") if re.fullmatch("[0-9]+", path.stem)]


def _read(path: Path) -> Episode | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            if stored["format"] != FORMAT:
                return None
            statuses, inputs = json.loads(str(stored["facts"]))
            values = {name: stored[name] for name in _ARRAYS}
            values |= {name: stored[name].item() for name in _NUMBERS}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return Episode(Played(**values, statuses=statuses), inputs)
