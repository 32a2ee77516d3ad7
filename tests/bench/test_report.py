import csv
import json
import os
import re
import shutil
import subprocess

import pytest

from agents.runs import PRETRAINED
from uav_bench.studies import PAPER, STUDIES, published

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


def test_names_stay_text_in_every_file(out):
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
def test_the_page_opens_alone_in_a_browser(out, tmp_path):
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


def test_the_published_gains_are_the_papers(shared):
    tables = json.loads(shared("paper/tables.json").read_text())
    for traffic, rows in published.GAINS.items():
        assert rows == {spec: tuple(row.values()) for spec, row in tables[traffic].items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PAPER, *STUDIES])
def test_each_study_writes_its_findings(command, monkeypatch, tmp_path, name):
    from uav_bench.studies import Lab

    # A small network and a short clock: this tests the studies' plumbing, not their figures.
    real = Lab.evaluate
    brief = {"duration_s": 0.06, "warm_up_s": 0, "upload_bits": 2e4, "arrivals_per_cell_s": 50}

    def small(*arguments, scenario=None, **env):
        return real(
            *arguments, scenario=(scenario or {}) | {"traffic": brief}, **env | {"sites": 1}
        )

    monkeypatch.setattr(Lab, "evaluate", small)
    flag = "--reproduce" if name in PAPER else "--study"
    code, printed = command("evaluate", flag, name, "--episodes", 1, "--jobs", 1, "--out", "out")
    assert code == 0, printed
    findings = json.loads((tmp_path / "out" / name / "findings.json").read_text())
    assert bool(findings["claims"]) == (name in PAPER) == ("held" in printed)
    assert "<table" in (tmp_path / "out" / name / "report.html").read_text()
    if name == "full_buffer":
        ours = json.loads((tmp_path / "out" / name / "results.json").read_text())["policies"]
        errors = [
            abs((100 + ours[spec]["gain_vs_olpc"][key]) / (100 + theirs) - 1)
            for spec, row in published.GAINS[name].items()
            for key, theirs in zip(("p10", "p20", "p50"), row[:3], strict=True)
            if theirs != -100
        ]
        assert len(errors) == 19
        assert findings["values"]["mean_error"] == pytest.approx(sum(errors) / 19)
