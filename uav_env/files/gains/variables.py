"""Choosing the gains among a file's named arrays."""

import math
from collections.abc import Mapping

from uav_env.errors import InputError, unknown
from uav_env.files import limits
from uav_env.files.gains.axes import ACCEPTED_SHAPES, fitting_layouts
from uav_env.files.gains.raw import GAINS_NAME

Shapes = Mapping[str, tuple[int, ...]]


def choose_variable(shapes: Shapes, variable: str | None, stamped: bool) -> tuple[str, list[str]]:
    """Return the name of the array to load, within the size limit, and notes on the choice."""
    if not shapes:
        raise InputError(
            "found no plain numeric array; objects, structs, cell arrays, sparse matrices, links "
            "to other files, and fields other than a real and an imaginary part are not read"
        )
    if variable is None and stamped and GAINS_NAME in shapes:
        variable = GAINS_NAME
    name = _only_candidate(shapes) if variable is None else variable.strip("/")
    if name not in shapes:
        raise unknown("numeric variable", name, shapes)
    limits.check_values(shapes[name], f"variable {name!r}")
    guessed = variable is None and len(shapes) > 1
    return name, [f"Read variable {name!r}, the only one shaped like gains."] if guessed else []


def _only_candidate(shapes: Shapes) -> str:
    square = [n for n, shape in shapes.items() if math.prod(shape) > 1 and fitting_layouts(shape)]
    names = list(shapes) if len(shapes) == 1 else square
    if len(names) == 1:
        return names[0]
    found = ", ".join(f"{name} {shapes[name]}" for name in names or shapes)
    if names:
        raise InputError(
            f"several variables could be the gains: {found}; "
            "choose one with --gains-variable (variable= in Python)"
        )
    raise InputError(f"no variable is shaped like gains: {found}; {ACCEPTED_SHAPES}")
