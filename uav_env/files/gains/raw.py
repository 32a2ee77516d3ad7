"""Gains as a file holds them, and the stamp with which exported files describe themselves."""

import re
from dataclasses import dataclass

import numpy as np

from uav_env.errors import InputError

FORMAT_VERSION = 1
GAINS_NAME = "gains"
STAMP_NAME = "uav_uplink"
MAX_STAMP_LENGTH = 1024

Axes = tuple[str, ...]
AXES: Axes = ("drop", "tx", "rx", "segment")


@dataclass(frozen=True)
class RawGains:
    """An array in the file's own unit and axes, with whatever the file says about them."""

    values: np.ndarray
    unit: str | None = None
    order: str | None = None
    label: str = ""  # a name or title, which may mention the unit
    places: np.ndarray | None = None  # for tables, each value's row and column: [..., 2]
    notes: tuple[str, ...] = ()
    alone: bool = True  # the file holds no other array or sheet


def stamp(ndim: int) -> str:
    """Return the description of an exported array. It holds no delimiter, so it fits one cell."""
    return f"uav-uplink gains format={FORMAT_VERSION} unit=linear order={'/'.join(AXES[:ndim])}"


def read_stamp(text: str) -> tuple[str | None, str | None]:
    """Return the unit and order in a stamp, or (None, None) for any other text."""
    version = re.search(r"uav-uplink gains format=(\d{1,9})", text, re.IGNORECASE)
    if not version:
        return None, None
    if int(version[1]) > FORMAT_VERSION:
        raise InputError(
            f"written in format {version[1]}, and this uav-uplink reads up to "
            f"format {FORMAT_VERSION}; upgrade uav-uplink"
        )
    fields = dict(re.findall(r"(\w+)=(\S+)", text.lower()))
    return fields.get("unit"), fields.get("order")
