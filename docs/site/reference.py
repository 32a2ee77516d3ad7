"""An MkDocs hook that writes the API reference: a page for each package, of its public names.

The names come from the tables of interface.md, and mkdocstrings fills in their docstrings.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("uav_env", "baselines", "agents", "uav_bench")
INTRODUCTION = (
    "These are the names of [the public interface](../interface.md), with their docstrings."
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    loader = griffe.GriffeLoader(search_paths=[ROOT], allow_inspection=False)
    for package in PACKAGES:
        loader.load(package)
    for package in PACKAGES:
        text = "\n\n".join([f"# `{package}`", INTRODUCTION, *entries(package, loader)])
        files.append(File.generated(config, f"reference/{package}.md", content=text))
    return files


def entries(package: str, loader: griffe.GriffeLoader) -> Iterator[str]:
    """Yield an instruction to mkdocstrings for each public name. An object is shown once."""
    methods = {name.replace(":", "."): members for name, members in table("Members")}
    shown = set()
    for module, names in table("Names"):
        if module.partition(".")[0] != package:
            continue
        for path in (f"{module}.{name}" for name in names):
            found = find(path, loader)
            if found.canonical_path in shown:
                continue
            shown.add(found.canonical_path)
            members = [*fields(found), *methods.get(path, [])] if found.is_class else []
            options = {"members": members, "heading": path, "toc_label": path.partition(".")[2]}
            yield f"::: {path}\n    options: {json.dumps(options)}"


def find(path: str, loader: griffe.GriffeLoader) -> griffe.Object:
    try:
        return loader.modules_collection[path]
    except KeyError:
        raise PluginError(
            f"interface.md lists {path}, which is not in the source. If it is imported on first "
            "use, also import it under `if TYPE_CHECKING:`"
        ) from None


def fields(found: griffe.Class) -> list[str]:
    """Return the fields that a class declares with a type, as a dataclass does."""
    constructor = found.members.get("__init__")
    if constructor is not None and constructor.lineno:  # written by hand: not a record
        return []
    return [
        name
        for name, field in found.attributes.items()
        if field.annotation and "property" not in field.labels and not name.startswith("_")
    ]


def table(heading: str) -> list[tuple[str, list[str]]]:
    """Return the rows under a heading of interface.md: the first cell, and the next one's names."""
    section = (ROOT / "docs/interface.md").read_text("utf-8").split(f"## {heading}\n")[1]
    rows = re.findall(r"^\| `(\S+)` \|(.*?)\|", section.split("\n## ")[0], re.MULTILINE)
    return [(first, re.findall(r"`(\w+)`", second)) for first, second in rows]
