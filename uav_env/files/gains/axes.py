"""Which axis of an array is which."""

import re

import numpy as np

from uav_env.errors import InputError, unknown
from uav_env.files.gains.raw import AXES, Axes

ACCEPTED_SHAPES = (
    "accepted shapes, for N links: (N, N), (drops, N, N), (N, N, drops), "
    "(drops, N, N, segments) and (N, N, segments, drops)"
)
_SPELLINGS = {
    "drop": "drop d sample realization realisation snapshot episode batch trial",
    "tx": "tx t transmitter uav ue user drone source from",
    "rx": "rx r receiver cell bs sector gnb enb destination to",
    "segment": "segment s seg rb prb subband subcarrier block frequency freq",
}
_AXIS_OF = {word: axis for axis, names in _SPELLINGS.items() for word in names.split()}
_LAYOUTS: dict[int, list[Axes]] = {
    2: [("tx", "rx")],
    3: [("drop", "tx", "rx"), ("tx", "rx", "drop")],
    4: [AXES, ("tx", "rx", "segment", "drop"), ("drop", "segment", "tx", "rx")],
}
_CLEAR_MAJORITY = 0.85


def axis_named(word: str) -> str | None:
    """Return the axis that a lower-case word stands for, if any."""
    return _AXIS_OF.get(word) or _AXIS_OF.get(word.removesuffix("s"))


def parse_order(order: str) -> Axes:
    """Return the axes in text such as "rx,tx", "[Drop, TX, RX]" or "tx-rx-segments"."""
    axes = []
    for word in re.findall(r"[tr]x|[a-z]+", str(order).lower()):
        if axis := axis_named(word):
            axes.append(axis)
        elif word not in ("x", "by"):
            raise unknown("axis", word, AXES)
    if len(set(axes)) < len(axes) or not {"tx", "rx"} <= set(axes):
        raise InputError(
            f"order {order!r} must name tx and rx, and no axis twice, as in 'drop,rx,tx'"
        )
    return tuple(axes)


def fitting_layouts(shape: tuple[int, ...]) -> list[Axes]:
    """Return the usual layouts under which an array of this shape holds square matrices."""
    layouts = _LAYOUTS.get(len(shape), [])
    return [axes for axes in layouts if shape[axes.index("tx")] == shape[axes.index("rx")]]


def arrange(
    values: np.ndarray, order: str | None, recorded: str | None
) -> tuple[np.ndarray, list[str]]:
    """Return [drop, tx, rx(, segment)] and notes, given the user's order and the file's own."""
    given = parse_order(order) if order is not None else None
    known = parse_order(recorded) if recorded else None
    if given and len(given) > 2:
        axes, values = given, _unstack(values, given)
    elif known:
        # MATLAB drops trailing axes of length one when it saves an array again.
        axes = known
        values = values.reshape(values.shape + (1,) * (len(known) - values.ndim))
    else:
        axes = _infer_layout(values)
    if given and len(given) == 2:
        orientation = iter(given)
        axes = tuple(next(orientation) if axis in given else axis for axis in axes)
    arranged = _transpose(values, axes)
    if given:
        overruled = f"Read the axes as {','.join(axes)}, although the file says {recorded}."
        return arranged, [overruled] if known and known != axes else []
    return arranged, [] if known else _assumptions(values.shape, axes)


def _unstack(values: np.ndarray, axes: Axes) -> np.ndarray:
    """Give a third axis to matrices that are written below or beside one another."""
    if values.ndim != 2 or len(axes) != 3:
        return values
    rows, columns = values.shape
    if axes[0] in ("drop", "segment") and rows % columns == 0:
        return values.reshape(-1, columns, columns)
    if axes[2] in ("drop", "segment") and columns % rows == 0:
        return values.reshape(rows, -1, rows).transpose(0, 2, 1)
    return values


def _infer_layout(values: np.ndarray) -> Axes:
    layouts = fitting_layouts(values.shape)
    if not layouts:
        raise InputError(f"found shape {values.shape}; {ACCEPTED_SHAPES}")
    if len(layouts) == 1 or values.size == 1:
        return layouts[0]
    evident = [axes for axes in layouts if _has_strong_diagonal(_transpose(values, axes))]
    if len(evident) == 1:
        return evident[0]
    choices = " or ".join(repr(",".join(axes)) for axes in layouts)
    raise InputError(
        f"shape {values.shape} could be {choices}; say which with --gains-order (order= in Python)"
    )


def _has_strong_diagonal(gains: np.ndarray) -> bool:
    """Whether the serving gain is nearly always a transmitter's strongest, which chance is not."""
    strongest = gains.argmax(axis=2)
    serving = np.arange(gains.shape[1]).reshape(-1, *[1] * (gains.ndim - 3))
    return gains.shape[1] > 1 and bool(np.mean(strongest == serving) >= _CLEAR_MAJORITY)


def _transpose(values: np.ndarray, axes: Axes) -> np.ndarray:
    if len(axes) != values.ndim:
        raise InputError(
            f"order {','.join(axes)!r} names {len(axes)} axes, but found shape {values.shape}"
        )
    if values.shape[axes.index("tx")] != values.shape[axes.index("rx")]:
        raise InputError(
            f"found shape {values.shape}, in which tx and rx differ in length when read as "
            f"{','.join(axes)}; {ACCEPTED_SHAPES}"
        )
    if "drop" not in axes:
        values, axes = values[np.newaxis], ("drop", *axes)
    return values.transpose([axes.index(axis) for axis in AXES if axis in axes])


def _assumptions(shape: tuple[int, ...], axes: Axes) -> list[str]:
    notes = [
        f"Assumed that shape {shape} is {','.join(axes)}: rows transmit and columns receive. "
        "For the reverse, use --gains-order rx,tx."
    ]
    if axes == ("tx", "rx", "drop"):
        notes.append("If the last axis is frequency, use --gains-order tx,rx,segment.")
    return notes
