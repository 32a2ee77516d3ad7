"""Figures that come from running evaluate.py as a user would."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import Figure, against

# Run under a fresh parent, whose children's peak is then that of the evaluation's processes alone.
_WITH_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _evaluate(flags: str) -> tuple[dict[str, Any], float]:
    """Return the policies' results, and the largest process's peak memory in MB."""
    script = Path(__file__).parents[1] / "evaluate.py"
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(script), *flags.split(), "--out", folder]
        peak = int(subprocess.check_output([sys.executable, "-c", _WITH_PEAK, *command]))
        results = json.loads((Path(folder) / "results.json").read_text())
    return results["policies"], peak * (1 if os.uname().sysname == "Darwin" else 1024) / 1e6


def full_buffer() -> Iterator[Figure]:
    """On one core, so that a single process does all the work and decision times are fair."""
    policies = "td_maxmin td_maxsum_qos td_fair pricing pretrained:maxmin"
    results, peak_mb = _evaluate(f"--policy {policies} --episodes 100 --jobs 1")
    yield Figure("peak memory of a full-buffer evaluation", peak_mb, " MB", at_most=500)
    ours, theirs = (
        results[spec]["decision_ms"] / 1000 for spec in ("pretrained:maxmin", "td_maxmin")
    )
    yield Figure(
        "pretrained:maxmin's speed over gp", theirs / ours, "×", 20, detail=against(ours, theirs)
    )
    ours, theirs = (results[spec]["se"]["geometric_mean"] for spec in ("pricing", "td_fair"))
    yield Figure("pricing's geometric-mean SE, of td_fair's", 100 * ours / theirs, "%", 90)


def bursty() -> Iterator[Figure]:
    results, peak_mb = _evaluate(
        "--traffic bursty --policy td_fair --versus td_maxsum_qos --episodes 6"
    )
    yield Figure("peak memory of a bursty evaluation", peak_mb, " MB", at_most=500)
    for key, target in (("p10", 110), ("p50", 98)):
        share = 100 + results["td_fair"]["gain_vs_reference"][key]
        yield Figure(
            f"bursty td_fair's {key}, of td_maxsum_qos's", share, "%", target, detail="6 episodes"
        )
