"""From a file's unit to linear power gains."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from uav_env.errors import InputError, check_choice
from uav_env.files.gains.raw import RawGains
from uav_env.files.tables.reading import words

UNITS = ("linear", "db", "amplitude")
_LOSS_RANGE_DB = (20, 300)
_SAY_WHICH = "say which with --gains-unit (unit= in Python)"
_DESCRIPTIONS = {"linear": "linear power gains", "db": "gains in dB", "amplitude": "amplitudes"}
_PART_NAMES = [
    ({"real", "re", "r"}, {"imag", "imaginary", "im", "img", "i", "j"}),
    ({"inphase", "i"}, {"quadrature", "q"}),
]


def complex_parts(names: Sequence[str]) -> tuple[str, str] | None:
    """Return the real and the imaginary part's name, if these are two such as Re(h) and Im(h)."""
    if len(names) != 2:
        return None
    for real, imaginary in permutations(names):
        one, other = _words(real), _words(imaginary)
        re_name = "".join(word for word in one if word not in other)
        im_name = "".join(word for word in other if word not in one)
        if any(re_name in reals and im_name in imaginaries for reals, imaginaries in _PART_NAMES):
            return real, imaginary
    return None


def _words(name: str) -> list[str]:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^H)(?=[a-z])", " ", name))


def parse_unit(unit: str) -> str:
    """Return the unit's name in lower case, or refuse it."""
    name = str(unit).strip().lower()
    check_choice("gain unit", name, UNITS)
    return name


def to_linear(raw: RawGains, unit: str | None) -> tuple[np.ndarray, list[str]]:
    """Return checked power gains in the file's axes, and notes on what was assumed."""
    values = raw.values
    if np.iscomplexobj(values) and not values.imag.any() and unit in ("linear", "db"):
        values = values.real
    chosen, notes = _choose_unit(raw, unit)
    if np.iscomplexobj(values) and chosen != "amplitude":
        raise InputError(f"complex values are amplitudes, so their unit cannot be {chosen!r}")
    with np.errstate(over="ignore", invalid="ignore"):
        if chosen == "amplitude":
            gains = np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)
        else:
            gains = values.astype(float, copy=False)
            gains = 10 ** (gains / 10) if chosen == "db" else gains
    advice = f". If the values are dB or amplitudes, {_SAY_WHICH}" if unit is None else ""
    check_gains(gains, raw, advice)
    if chosen == "db" and _looks_like_losses(values):
        notes.append("Every value is above +20 dB. If these are path losses, change their sign.")
    return gains, notes


def check_gains(gains: np.ndarray, source: RawGains, advice: str = "") -> None:
    """Refuse the first gain that is negative or not finite, as its source wrote and placed it."""
    valid = np.isfinite(gains) & (gains >= 0)
    if valid.all():
        return
    index = tuple(int(i) for i in np.unravel_index(valid.argmin(), valid.shape))
    place = f"index {list(index)}"
    if source.places is not None:
        place = "row {}, column {}".format(*source.places[index])
    value = source.values[index]
    if np.isfinite(gains[index]):
        raise InputError(f"{place}: {value:g} is negative, which no linear power gain is{advice}")
    raise InputError(f"{place}: {value:g} is not a finite gain")


def _choose_unit(raw: RawGains, unit: str | None) -> tuple[str, list[str]]:
    recorded = parse_unit(raw.unit) if raw.unit else None
    if unit and recorded and unit != recorded:
        return unit, [f"Read the values as {unit}, although the file says {recorded}."]
    if stated := unit or recorded:
        return stated, []
    inferred, reason = _infer_unit(raw)
    return inferred, [f"Assumed {_DESCRIPTIONS[inferred]}, since {reason}; see --gains-unit."]


def _infer_unit(raw: RawGains) -> tuple[str, str]:
    values = raw.values
    if np.iscomplexobj(values):
        return "amplitude", "the values are complex"
    if _looks_like_losses(values):
        raise InputError(
            f"values from {values.min():g} to {values.max():g} could be linear gains, gains in dB "
            f"or path losses in dB; change the sign of losses, and {_SAY_WHICH}"
        )
    if not (values >= 0).any():
        return "db", "every value is negative"
    if re.search(r"(?<![A-Za-z])(?i:db)(?![A-Za-z])|(dB|Db)\b", raw.label):
        if values.min() >= 0 and values.max() <= 1:
            raise InputError(f"the labels say dB, but the values look linear; {_SAY_WHICH}")
        return "db", "the file's labels say dB"
    return "linear", "no value is negative"


def _looks_like_losses(values: np.ndarray) -> bool:
    return bool(_LOSS_RANGE_DB[0] < values.min() and values.max() < _LOSS_RANGE_DB[1])
