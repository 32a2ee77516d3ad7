import csv
import html
import io
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt

from agents.runs import PRETRAINED
from uav_bench.report.figures import add_legend, panels
from uav_bench.report.page import Report
from uav_bench.report.tables import Table, latex_text

NAME = "=a_b&<img src=x>$[red]"
PROBE = """<script>addEventListener("load", () => document.title = JSON.stringify({
  cells: [...document.querySelectorAll("td:first-child")].map(cell => cell.textContent),
  widths: [...document.images].map(image => image.naturalWidth),
  fetched: performance.getEntriesByType("resource").length}))</script>"""


@pytest.fixture
def out(evaluate, tmp_path):
    shutil.copytree(PRETRAINED / "maxmin", tmp_path / NAME)
    assert NAME in evaluate("--scenario", "small", "--episodes", 3, "--policy", NAME)["printed"]
    return tmp_path / "out"


def test_names_stay_text_in_every_file(out, figures):
    for name in ("table.csv", "samples.csv"):
        with (out / name).open() as file:
            assert {row["policy"] for row in csv.DictReader(file)} == {"olpc", "'" + NAME}
    assert (
        r"=a\_b\&\textless{}img src=x\textgreater{}\${[}red{]} & "
        in (out / "table.tex").read_text()
    )
    page = (out / "report.html").read_text()
    assert "=a_b&amp;&lt;img src=x&gt;" in page and "<img src=x" not in page
    fonts = (out / "cdf.pdf").read_bytes()
    assert b"/FontFile2" in fonts and b"/Type3" not in fonts


@pytest.mark.parametrize(
    "name",
    [
        "runs/*/seed*",
        "a <b>",
        "__main__:f",
        "_a_",
        "a|b",
        r"a\|b",
        "`a`",
        "[a](b)",
        "&lt;",
        "~~a~~",
    ],
)
def test_a_name_reads_as_typed_in_rendered_markdown(name):
    text = Table(f"Gain over {name}", ["policy", name], [[name, "1 [0, 2]"]]).as_markdown()
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    assert page.count(f"{html.escape(name)}</") == 3 and "| 1 [0, 2] |" in text


def test_latex_keeps_two_hyphens_apart():
    assert latex_text("a--b") == "a-{}-b"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_report_is_printed_in_any_encoding_and_written_in_utf8(
    encoding, monkeypatch, tmp_path, figures
):
    names = ["α = 1", r"$\nosuch$", "two\nlines\x1b[2J", "undecodable\udce9"]
    figure, (axes,) = panels()
    for name in names:
        axes.plot([0, 1], label=name)
    add_legend(figure, axes)
    table = Table("η", ["policy"], [[name] for name in names])
    report = Report("title", [table], {"lines": figure}, notes=["α Ж"])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), encoding))
    report.show()
    report.write(tmp_path)
    for words in (b"alpha = 1", rb"alpha \u0416", rb"two\nlines\x1b[2J"):
        assert words in printed.getvalue()
    assert "| α = 1 |" in (tmp_path / "table.md").read_text("utf-8")


@pytest.mark.slow
def test_the_page_opens_alone_in_a_browser(out, tmp_path, figures):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("no Chromium on the PATH")
    alone = tmp_path / "alone.html"
    alone.write_text((out / "report.html").read_text() + PROBE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += [f"--user-data-dir={tmp_path / 'profile'}"] + ["--no-sandbox"] * (os.geteuid() == 0)
    dom = subprocess.run(
        [browser, *flags, alone.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    seen = json.loads(re.search("<title>(.*)</title>", dom)[1])
    assert seen["cells"][1] == NAME.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert seen["widths"] == [768] and seen["fetched"] == 0
