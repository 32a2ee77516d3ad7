"""No flag of either command is dropped in silence, and a bad number is refused in one line."""

import shlex
from importlib import metadata

import pytest


def test_repeated_lists_add_up(evaluate):
    results = evaluate(
        *shlex.split("--set uav.height_m=100 --policy random --sites 1 --episodes 2 --sites=1"),
        *shlex.split("--set=knowledge.error_db=4 --policy full_power reuse --noise_dbm -90"),
    )
    scenario = results["config"]["env"]["scenario"]
    assert (scenario["uav"]["height_m"], scenario["knowledge"]["error_db"]) == ([100, 100], 4)
    assert scenario["radio"]["noise_dbm"] == -90
    assert list(results["policies"]) == ["olpc", "random", "full_power", "reuse"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate --task small --task qos", "given twice"),
        ("evaluate --noise-dbm -90 --noise_dbm=-95", "given twice"),
        ("evaluate --active-fraction 0.2 --active-fraction 0.8", "given twice"),
        ("train --seed 1 --seed 2", "given twice"),
        ("train --set uav.height_m=80 --set uav.height_m=90", "set twice"),
        ("evaluate --set uav.p_max_dbm=20 --p-max-dbm 10", "set twice"),
        ("evaluate --check --jobs 1", "--check has no value"),
        ("evaluate --policy", "--policy has no value"),
        ("evaluate --study ''", "--study has no value"),
        ("evaluate --jobs 0", "jobs"),
        ("evaluate --episodes 0", "episodes"),
        ("evaluate --reproduce antennas --episodes 0", "episodes"),
        ("evaluate --suite --seed -1", "seed"),
        ("evaluate --sites 0", "sites"),
        ("evaluate --uavs-per-cell 0", "uavs_per_cell"),
        ("evaluate --active-fraction 0.1 0.2 0.3", "active_fraction"),
        ("evaluate --active-fraction nan", "active_fraction"),
        ("evaluate --noise-dbm nan", "noise_dbm"),
        ("evaluate --p-max-dbm inf", "p_max_dbm"),
        ("train --threads 0", "threads"),
        ("train --steps 0", "steps"),
        ("train --minutes nan", "minutes"),
        ("train --learning-rate -1", "learning_rate"),
        ("train --width 0", "width"),
        ("train --rounds 0", "rounds"),
        ("train --task small --shakes -1", "shakes"),
        ("train --task small --later-rounds -1", "later_rounds"),
    ],
)
def test_a_bad_flag_is_refused_before_anything_is_written(command, tmp_path, line, words):
    code, printed = command(*shlex.split(line))
    assert code == 2 and words in printed and printed.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["evaluate", "train"])
def test_version_prints_the_installed_one(command, name):
    assert command(name, "--version") == (0, f"uav-uplink {metadata.version('uav-uplink')}\n")
