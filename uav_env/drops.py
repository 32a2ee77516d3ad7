"""Which drops of a user's gains are for training, and which are kept for the test.

Seeds cannot keep the two apart, since every seed draws from the same file. So the last fifth of
the file is kept for the test: the last, since neighbouring drops are often alike.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from uav_env.arrays import Array
from uav_env.errors import check_choice
from uav_env.files import as_drops, load_gains
from uav_env.seeds import PURPOSES, Purpose

TEST_SHARE = 0.2


def drop_labels(gains: Array) -> Array:
    """Number the drops of [drop, ...] in order of first appearance. Equal drops share a number."""
    numbers: dict[bytes, int] = {}
    digests = (hashlib.sha256(drop.tobytes()).digest() for drop in gains)
    return np.array([numbers.setdefault(digest, len(numbers)) for digest in digests])


def drops_for(purpose: Purpose, gains: Array) -> Array:
    """Return the indices of a purpose's drops. Tuning and validation share those of training.

    A file of one distinct drop cannot be split, and serves every purpose.
    """
    check_choice("purpose", purpose, PURPOSES)
    labels = drop_labels(gains)
    distinct = labels.max() + 1
    if distinct == 1:
        return np.arange(len(gains))
    tested = labels >= distinct - max(round(TEST_SHARE * distinct), 1)
    return np.flatnonzero(tested == (purpose == "test"))


def keep_drops(options: dict[str, Any], purpose: Purpose | None) -> dict[str, Any]:
    """Return an env's options with any `gains` read, and cut down to a purpose's drops if given."""
    source = options.get("gains")
    if source is None:
        return options
    if isinstance(source, dict):
        gains = load_gains(**source)
    else:
        gains = load_gains(source) if isinstance(source, str | Path) else as_drops(source)
    return options | {"gains": gains if purpose is None else gains[drops_for(purpose, gains)]}
