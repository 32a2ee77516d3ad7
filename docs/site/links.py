"""An MkDocs hook that makes links written for GitHub work on the site.

A page links to any file of the repository by its relative path. MkDocs knows only docs/, so the
README becomes the site's first page, and each other linked file gets a page under source/.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Code is matched too, so that what looks like a link inside it is left alone.
LINK = re.compile(
    r"^(`{3,}).*?^\1|`[^`\n]*`|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL | re.MULTILINE
)
NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Replace each page by one whose links lead into the site, and add the pages that they need."""
    waiting, done = [ROOT / "README.md", *DOCS.rglob("*.md")], set()
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)
        text, linked = relinked(as_markdown(path), path)
        waiting += [each for each in linked if site_path(each).endswith(".md")]
        if original := files.get_file_from_path(site_path(path)):
            files.remove(original)
        files.append(File.generated(config, site_path(path), content=text))
    return files


def site_path(path: Path) -> str:
    """Return where a file or folder of the repository is on the site."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS) and path.is_file() and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    # MkDocs leaves out names that begin with a dot.
    name = f"source/{path.relative_to(ROOT).as_posix()}".replace("/.", "/dot-")
    return name if path.suffix == ".md" else f"{name}.md"


def relinked(text: str, page: Path) -> tuple[str, list[Path]]:
    """Return a page's text with the site's paths in its links, and the files that it links to."""
    linked = []

    def replace(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        target = (page.parent / match["path"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return match[0]  # MkDocs reports it
        if (target / "README.md").exists():
            target /= "README.md"
        linked.append(target)
        return "](" + posixpath.relpath(
            site_path(target), posixpath.dirname(site_path(page)) or "."
        )

    return LINK.sub(replace, text), linked


def as_markdown(path: Path) -> str:
    """Return a page that shows a file, a notebook or a folder."""
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.is_dir():
        sources = sorted(path.rglob("*.py"))
        body = "\n".join(
            f"- [`{p.relative_to(path)}`]({p.relative_to(path.parent)})" for p in sources
        )
    elif path.suffix == ".ipynb":
        cells = json.loads(path.read_text("utf-8"))["cells"]
        texts = [("".join(cell["source"]), cell["cell_type"] == "code") for cell in cells]
        body = "\n\n".join(fenced(text, "py") if code else text for text, code in texts)
    else:
        body = fenced(path.read_text("utf-8"), path.suffix[1:])
    return f"{NOT_SEARCHED}# `{path.relative_to(ROOT).as_posix()}`\n\n{body}\n"


def fenced(code: str, language: str) -> str:
    return f"````{language}\n{code.rstrip()}\n````"
