"""Errors that users can fix, worded so that they can."""

import difflib
import importlib
from collections.abc import Iterable
from numbers import Integral
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """A value, option or file that cannot be used. Command lines print it without a traceback."""


class MissingExtraError(ImportError):
    """A feature needs an optional group of packages."""


def unknown(kind: str, value: object, accepted: Iterable[str]) -> InputError:
    """Return the error for a name that is not among the accepted ones, with the nearest match."""
    names = list(accepted)
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f" did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {value!r};{hint} Accepted: {', '.join(names) or 'none'}")


def check_choice(kind: str, value: object, accepted: Iterable[str]) -> None:
    """Raise unless the value is one of the accepted names."""
    names = list(accepted)
    if not isinstance(value, str) or value not in names:
        raise unknown(kind, value, names)


def check_whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return the value as an `int`, if it is a whole number in this range. Booleans are not."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        upper = "" if most is None else f" to {most}"
        raise InputError(f"{name}={value!r} must be a whole number from {least}{upper}")
    return int(value)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, from the {extra!r} extra. "
            f'In your clone of uav-uplink, run: pip install ".[{extra}]"'
        ) from error
