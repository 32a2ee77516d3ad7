"""docs/interface.md lists the public interface, and that still holds all of release 0.1.0's."""

import json
import pkgutil
import re
from pathlib import Path

import pytest

from . import interface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "fixtures/interface.json").read_text())
PAGE = (HERE.parents[1] / "docs/interface.md").read_text()
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def rows(heading):
    """Yield the first cell of each row of a section's table, with each name in the second."""
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    for owner, names in re.findall(r"^\| `?([\w.:]+)`? \| (`[^|]+)\|", section, re.MULTILINE):
        yield from ((owner, name) for name in re.findall(r"`([^`]+)`", names))


LISTED = {f"{module}:{name}" for module, name in rows("Names")}
LISTED |= {f"{owner}.{name}" for owner, name in rows("Members")}


def test_everything_on_the_page_exists():
    for name in LISTED:
        pkgutil.resolve_name(name)


def test_everything_released_or_exported_is_on_the_page():
    exported = {
        f"{package}:{name}"
        for package in (*interface.PACKAGES, "uav_bench")
        for name in getattr(pkgutil.resolve_name(package), "__all__", [])
    }
    assert not (exported | set(RELEASED["parameters"])) - LISTED


@pytest.mark.parametrize("command", ["evaluate", "train"])
def test_a_commands_flags_are_those_on_the_page_and_include_the_releases(command):
    listed = {flag for owner, flag in rows("Flags") if owner in ("both", f"{command}.py")}
    assert set(interface.flags(command)) == listed >= set(RELEASED["flags"][command])


@pytest.mark.parametrize("name", [name for name, was in RELEASED["parameters"].items() if was])
def test_a_call_written_for_the_release_still_binds(name):
    was, now = RELEASED["parameters"][name], interface.parameters(name)
    ordered = [each for each, (kind, _) in was.items() if kind in BY_POSITION]
    assert [each for each, (kind, _) in now.items() if kind in BY_POSITION][
        : len(ordered)
    ] == ordered
    for each, (kind, default) in was.items():
        if kind.startswith("VAR"):
            assert kind in [kind for kind, _ in now.values()]
        else:
            assert default in ("required", now[each][1]), each
    added = [
        each
        for each, (kind, default) in now.items()
        if default == "required" and each not in was and not kind.startswith("VAR")
    ]
    assert not added


def test_records_keep_their_fields_and_policies_their_options():
    for name, fields in RELEASED["fields"].items():
        assert set(fields) <= set(interface.fields(name)), name
    options = interface.policy_options()
    for name, released in RELEASED["policies"].items():
        assert set(released) <= set(options[name]), name


def test_released_presets_keep_their_values():
    presets = interface.presets()
    for name, sections in RELEASED["presets"].items():
        for section, values in sections.items():
            assert values.items() <= presets[name][section].items(), (name, section)
