"""Reads the command line, so that no flag is dropped in silence.

tyro alone keeps only the last of a repeated flag. Here lists add up, and any other flag may be
repeated only with the same value.
"""

import sys
from importlib import metadata
from typing import NoReturn, TypeVar

import tyro

Flags = TypeVar("Flags")

_LISTS = ("--policy", "--check", "--curves", "--set", "--mission")
# With no value, tyro would use the default.
_NEVER_EMPTY = ("--policy", "--check", "--curves", "--task", "--active-fraction")
_VALUE_IS_OPTIONAL = ("--record", "--trace", "--mission")


def parse(kind: type[Flags], description: str | None) -> Flags:
    """Return the flags of this process as the dataclass `kind`. `--version` prints and exits."""
    given = _values_by_flag(sys.argv[1:])
    if "--version" in given:
        print("uav-uplink", metadata.version("uav-uplink"))
        sys.exit(0)
    words = given.pop("", [])
    for flag, values in given.items():
        if flag in _VALUE_IS_OPTIONAL:
            values = values or [""]
        elif "" in values or (flag in _NEVER_EMPTY and not values):
            _refuse(f"{flag} has no value: give it one, or leave it out")
        words += [flag, *values]
    config = [tyro.conf.FlagCreatePairsOff]
    return tyro.cli(kind, args=words, description=description, config=config)


def _values_by_flag(words: list[str]) -> dict[str, list[str]]:
    """Return the words that follow each flag. Those before the first flag are under ""."""
    uses: list[tuple[str, list[str]]] = [("", [])]
    for word in words:
        if word.startswith("--") or word == "-h":
            flag, equals, value = word.partition("=")
            uses.append((flag.replace("_", "-"), [value] if equals else []))
        else:
            uses[-1][1].append(word)
    given: dict[str, list[str]] = {}
    for flag, values in uses:
        if flag in _LISTS:
            given.setdefault(flag, []).extend(values)
        elif given.setdefault(flag, values) != values:
            first, second = " ".join(given[flag]), " ".join(values)
            _refuse(f"{flag} is given twice, as {first!r} and {second!r}: keep one")
    return given


def _refuse(message: str) -> NoReturn:
    from uav_env.errors import InputError  # only now, so that --help answers at once

    raise InputError(message)
