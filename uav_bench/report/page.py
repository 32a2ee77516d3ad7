"""A report: printed, and written as one self-contained page with its parts beside it."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from uav_bench import terminal
from uav_bench.report.figures import save_figure
from uav_bench.report.tables import FORMAT, Table
from uav_env.files import atomic_write
from uav_env.files.stored import plain, versions


@dataclass
class Report:
    title: str
    tables: list[Table] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    config: dict[str, Any] = field(default_factory=dict)
    figures_first: bool = False  # on the page

    def show(self, said: Sequence[str] = ()) -> None:
        """Print the tables, and the notes that have not been `said` already."""
        for table in self.tables:
            terminal.console().print(table.for_terminal())
        for note in self.notes:
            if note not in said:
                terminal.say(note)

    def write(self, folder: Path) -> None:
        """Write report.html, each figure as PNG and PDF, table.tex and table.md."""
        images = {}
        for name, figure in self.figures.items():
            save_figure(figure, folder, name)
            images[name] = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        source = Path(__file__).with_suffix(".html").read_text("utf-8")
        record = json.dumps(plain({"config": self.config, "versions": versions()}), indent=1)
        page = jinja2.Template(source, autoescape=True).render(
            report=self,
            images=images,
            record=record,
            command=terminal.typed_command(),
            format=FORMAT,
        )
        texts = {
            "report.html": page,
            "table.tex": "\n".join(table.as_latex() for table in self.tables),
            "table.md": "\n".join(
                [f"<!-- format {FORMAT} -->", *(t.as_markdown() for t in self.tables)]
            ),
        }
        for name, text in texts.items():
            with atomic_write(folder / name) as temporary:
                temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
