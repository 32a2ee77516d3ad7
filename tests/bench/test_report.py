import csv
import json
import os
import re
import shutil
import subprocess

import pytest

from agents.runs import PRETRAINED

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
