"""Choosing the gains among a file's named arrays."""

import math
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from uav_env.errors import InputError, unknown
from uav_env.files import limits
from uav_env.files.gains.axes import ACCEPTED_SHAPES, fitting_layouts
from uav_env.files.gains.raw import GAINS_NAME, RawGains, read_stamp
from uav_env.files.gains.units import complex_parts

Shapes = Mapping[str, tuple[int, ...]]


def read_variable(
    shapes: Shapes, variable: str | None, stamp: str, load: Callable[[str], np.ndarray]
) -> RawGains:
    """Load the array that holds the gains, or the two that hold their real and imaginary parts.

    `shapes` lists the file's numeric arrays. `stamp` is the text of its stamp, if it has one.
    """
    if not shapes:
        raise InputError(
            "found no plain numeric array; objects, structs, cell arrays, sparse matrices, links "
            "to other files, and fields other than a real and an imaginary part are not read"
        )
    unit, order = read_stamp(stamp)
    if variable is None and unit and GAINS_NAME in shapes:
        variable = GAINS_NAME
    names = _candidates(shapes, None if variable is None else variable.strip("/"))
    name, parts = names[0], _as_parts(names, shapes)
    if len(names) > 1 and not parts:
        raise InputError(
            f"several variables could be the gains: {_listed(names, shapes)}; "
            "choose one with --gains-variable (variable= in Python)"
        )
    limits.check_values(shapes[name], f"variable {name!r}")
    if parts:
        note = "Read {!r} and {!r} as the real and imaginary parts.".format(*parts)
        return RawGains(load(parts[0]) + 1j * load(parts[1]), label=parts[0], notes=(note,))
    if name != GAINS_NAME:
        unit = order = None
    guessed = variable is None and len(shapes) > 1
    notes = (f"Read variable {name!r}, the only one shaped like gains.",) if guessed else ()
    return RawGains(load(name), unit, order, label=name, notes=notes)


def _candidates(shapes: Shapes, variable: str | None) -> list[str]:
    if variable is not None and variable in shapes:
        return [variable]
    if variable is not None:  # "H" may stand for H/real and H/imag, or H_re and H_im
        named = [name for name in shapes if re.match(rf"{re.escape(variable)}[\W_]", name)]
        if not _as_parts(named, shapes):
            raise unknown("numeric variable", variable, shapes)
        return named
    square = [n for n, shape in shapes.items() if math.prod(shape) > 1 and fitting_layouts(shape)]
    if not square and len(shapes) > 1:
        raise InputError(
            f"no variable is shaped like gains: {_listed(shapes, shapes)}; {ACCEPTED_SHAPES}"
        )
    return square or list(shapes)


def _as_parts(names: list[str], shapes: Shapes) -> tuple[str, str] | None:
    return complex_parts(names) if len({shapes[name] for name in names}) == 1 else None


def _listed(names: Iterable[str], shapes: Shapes) -> str:
    return ", ".join(f"{name} {shapes[name]}" for name in names)
