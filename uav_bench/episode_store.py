"""Finished episodes on disk, one file each, so that an interrupted run loses none."""

import json
import zipfile
from pathlib import Path

import numpy as np

from baselines.rollout import Played
from uav_env.errors import InputError
from uav_env.files import atomic_write

FORMAT = 1
_ARRAYS = ("se", "finished", "backlog", "decision_ms")


def save_episode(path: Path, played: Played) -> None:
    arrays = {name: getattr(played, name) for name in _ARRAYS}
    with atomic_write(path) as temporary:
        np.savez(temporary, format=FORMAT, statuses=json.dumps(played.statuses), **arrays)


def load_episode(path: Path) -> Played | None:
    """Return the episode, or None if it is missing or damaged and must be played again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            version = int(stored["format"])
            if version == FORMAT:
                arrays = {name: stored[name] for name in _ARRAYS}
                return Played(**arrays, statuses=json.loads(str(stored["statuses"])))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    raise InputError(f"{path} has format {version}; this release reads format {FORMAT}")
