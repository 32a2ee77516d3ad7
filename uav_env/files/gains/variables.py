"""Choosing the gains among a file's named arrays."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from uav_env.errors import InputError, unknown
from uav_env.files import limits
from uav_env.files.gains.axes import ACCEPTED_SHAPES, fitting_layouts
from uav_env.files.gains.raw import GAINS_NAME
from uav_env.files.gains.units import complex_parts

Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Choice:
    """The array that holds the gains, or the two that hold their real and imaginary parts."""

    name: str
    imaginary: str | None = None
    notes: tuple[str, ...] = ()

    def load(self, read: Callable[[str], np.ndarray]) -> np.ndarray:
        values = read(self.name)
        return values if self.imaginary is None else values + 1j * read(self.imaginary)


def choose_variable(shapes: Shapes, variable: str | None, stamped: bool) -> Choice:
    """Return what to load, within the size limit."""
    if not shapes:
        raise InputError(
            "found no plain numeric array; objects, structs, cell arrays, sparse matrices, links "
            "to other files, and fields other than a real and an imaginary part are not read"
        )
    if variable is None and stamped and GAINS_NAME in shapes:
        variable = GAINS_NAME
    names = _candidates(shapes, None if variable is None else variable.strip("/"))
    parts = _as_parts(names, shapes)
    if parts or len(names) == 1:
        limits.check_values(shapes[names[0]], f"variable {names[0]!r}")
    if parts:
        note = "Read {!r} and {!r} as the real and imaginary parts.".format(*parts)
        return Choice(*parts, notes=(note,))
    if len(names) > 1:
        raise InputError(
            f"several variables could be the gains: {_listed(names, shapes)}; "
            "choose one with --gains-variable (variable= in Python)"
        )
    if variable is None and len(shapes) > 1:
        return Choice(
            names[0], notes=(f"Read variable {names[0]!r}, the only one shaped like gains.",)
        )
    return Choice(names[0])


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
