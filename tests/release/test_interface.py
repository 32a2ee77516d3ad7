"""docs/interface.md lists the public interface, and that still holds all of each release's."""

import json
import pkgutil
from pathlib import Path

import pytest

from . import interface

HERE = Path(__file__).parent
RELEASES = {
    commit: json.loads((HERE / "fixtures" / name).read_bytes())
    for commit, name in [("f5a06e0", "interface.json"), ("b44422d", "b44422d/interface.json")]
}
PAGE = (HERE.parents[1] / "docs/interface.md").read_text("utf-8")
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
LISTED = set(interface.listed_names(PAGE))
releases = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def test_everything_on_the_page_exists():
    for name in LISTED:
        pkgutil.resolve_name(name)


@releases
def test_everything_released_or_exported_is_on_the_page(released):
    exported = {
        f"{package}:{name}"
        for package in (*interface.PACKAGES, "uav_bench")
        for name in getattr(pkgutil.resolve_name(package), "__all__", [])
    }
    assert not (exported | set(released["parameters"])) - LISTED


@releases
@pytest.mark.parametrize("command", ["evaluate", "train"])
def test_a_commands_flags_are_those_on_the_page_and_include_the_releases(command, released):
    rows = interface.rows(PAGE, "Flags")
    listed = {flag for owner, flag in rows if owner in ("both", f"{command}.py")}
    assert set(interface.flags(command)) == listed >= set(released["flags"][command])


@pytest.mark.parametrize(
    ("commit", "name"),
    [(c, name) for c in RELEASES for name, was in RELEASES[c]["parameters"].items() if was],
)
def test_a_call_written_for_a_release_still_binds(commit, name):
    was, now = RELEASES[commit]["parameters"][name], interface.parameters(name)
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


@releases
def test_records_keep_their_fields_and_policies_their_options(released):
    for name, fields in released["fields"].items():
        assert set(fields) <= set(interface.fields(name)), name
    options = interface.policy_options()
    for name, was in released["policies"].items():
        assert set(was) <= set(options[name]), name


@releases
def test_released_presets_keep_their_values(released):
    presets = interface.presets()
    for name, sections in released["presets"].items():
        for section, values in sections.items():
            assert values.items() <= presets[name][section].items(), (name, section)
