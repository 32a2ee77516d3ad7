"""No output replaces a user's file, and one that fails says so in a line."""

import csv
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import uav_bench
from uav_bench import Entry
from uav_bench.cli import jobs
from uav_bench.storage.folders import RESULT_FILES
from uav_env import UAVUplinkEnv

OLPC = ("--scenario", "small", "--policy", "olpc", "--jobs", 1)
ONE = (*OLPC, "--episodes", 1)


@contextmanager
def room_for(size):
    before, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_every_file_that_a_run_writes_is_guarded(evaluate, command, tmp_path, figures):
    evaluate(*ONE)
    written = {path.name for path in (tmp_path / "out").glob("[!.]*.*")} - {"evaluation.json"}
    assert written == set(RESULT_FILES) - {"intervals.png", "intervals.pdf"}  # those need a task
    for name in written:
        (mine := tmp_path / f"for_{name}" / name).parent.mkdir()
        mine.write_text("mine")
        code, printed = command("evaluate", *ONE, "--out", mine.parent)
        assert code == 2 and name in printed and mine.read_text() == "mine"
    (tmp_path / "out/table.tex").write_text("edited")
    assert "table.tex" in command("evaluate", *ONE, "--out", "out")[1]
    assert (tmp_path / "out/table.tex").read_text() == "edited"


@pytest.mark.parametrize(
    ("flag", "name"), [("--export-gains", "a.csv"), ("--trace", "a.csv"), ("--video", "a.mp4")]
)
def test_an_export_replaces_no_file_of_the_user(command, tmp_path, flag, name):
    (tmp_path / name).write_text("mine")
    code, printed = command("evaluate", *ONE, flag, name)
    assert code == 2 and "exists" in printed and (tmp_path / name).read_text() == "mine"


def test_an_export_replaces_an_earlier_one_but_no_input_or_other_output(command):
    for _ in range(2):
        assert command("evaluate", *ONE, "--export-gains", "a.npz", "--trace", "a.csv")[0] == 0
    assert "an input" in command("evaluate", "--gains", "a.npz", "--export-gains", "./a.npz")[1]
    assert "another output" in command("evaluate", "--out", "b", "--trace", "b/table.csv")[1]


@pytest.mark.parametrize(
    "flags",
    [
        (*ONE, "--video", "a.mp4"),
        (*ONE, "--record", "uav/a-v0"),
        (*OLPC, "--episodes", 9, "--trace", "a.csv"),
    ],
)
def test_a_full_disk_gives_one_line_and_leaves_no_half(command, monkeypatch, tmp_path, flags):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "data")
    with room_for(15_000):
        code, printed = command("evaluate", *flags)
    assert code == 2 and "cannot be written" in printed.splitlines()[-1]
    assert not [*tmp_path.glob("*a.*"), *tmp_path.glob("data/uav/a-v0")]


@pytest.mark.parametrize(("error", "words"), [(MemoryError, "memory"), (OverflowError, "large")])
def test_running_out_gives_one_line(command, monkeypatch, error, words):
    def fail(_):
        raise error

    monkeypatch.setattr(jobs, "carry_out", fail)
    code, printed = command("evaluate")
    assert code == 2 and words in printed and len(printed.splitlines()) == 1


def test_the_trace_holds_each_tti_of_the_episodes_that_were_scored(here, tmp_path):
    def rising(observation):
        return np.tile(np.linspace(-0.5, 1, 4), (9, 1))

    policies = {"mine": Entry(rising, action="schedule")}
    results = uav_bench.evaluate(policies, 2, out="out", trace=True, scenario="small", jobs=1)
    with (tmp_path / "out/trace.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row.pop("policy") == "mine"]
    table = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
    entry, p_max_mw = results["policies"]["mine"], UAVUplinkEnv().setup.scenario.p_max_mw
    assert len(rows) == 4 * entry["uavs"]
    assert table["se"].mean() == pytest.approx(entry["se"]["mean"], rel=1e-5)
    np.testing.assert_allclose(table["power_mw"], p_max_mw * ((table["tti"] + 1) / 4) ** 4)
    assert np.abs(np.log2(1 + 10 ** (table["sinr_db"] / 10)) - table["se"]).mean() < 0.05


@pytest.mark.slow
def test_help_imports_nothing_heavy(root):
    program = (
        "import atexit, sys; sys.argv[1:] = ['--help']\n"
        "atexit.register(lambda: print({'numpy', 'numba', 'uav_env'} & set(sys.modules)))\n"
        "from uav_bench.cli.launch import evaluate; evaluate()"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True)
    assert "--suite" in printed and "noqa" not in printed and printed.endswith("set()\n")


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    from numba import njit

    from uav_bench.cli.compiling import announced

    one, two = njit(lambda: 1), njit(lambda: 2)
    for lines in (1, 0):
        with announced():
            assert one() + two() == 3
        assert capsys.readouterr().err.count("Compiling") == lines
