import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
if "PYTEST_XDIST_WORKER" not in os.environ:  # the workers share their parent's
    os.environ["UAV_UPLINK_CACHE"] = tempfile.mkdtemp(prefix="uav-uplink-tests-")
    atexit.register(shutil.rmtree, os.environ["UAV_UPLINK_CACHE"], ignore_errors=True)
if width := os.environ.get("UAV_UPLINK_VECTOR_WIDTH"):
    # Kernels then round as on a CPU with vectors this wide. They need a cache of their own.
    import llvmlite.binding

    llvmlite.binding.set_option("", f"-force-vector-width={int(width)}")
    os.environ["NUMBA_CACHE_DIR"] = str(Path(os.environ["UAV_UPLINK_CACHE"], "kernels"))
settings.register_profile("quick", deadline=None, derandomize=True, max_examples=40, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def shared():
    """Return the path of a file that belongs to others, and so lives beside the project."""

    def find(name):
        path = ROOT.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"../shared/{name} is not here; it is other people's data")
        return path

    return find


@pytest.fixture
def reference(shared):
    return lambda name: json.loads(shared(f"reference/{name}.json").read_text())


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run evaluate.py or train.py in this process; return the exit code and all that it printed."""
    from uav_bench.cli import launch

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [f"{name}.py", *map(str, arguments)])
        code = 0
        try:
            getattr(launch, name)()
        except SystemExit as stop:
            code = stop.code
        return code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def evaluate(command, tmp_path):
    """Evaluate on one core, and return results.json."""

    def run(*arguments, out="out"):
        jobs = [] if "--jobs" in arguments else ["--jobs", 1]
        code, printed = command("evaluate", *arguments, *jobs, "--out", out)
        assert code == 0, printed
        return json.loads((tmp_path / out / "results.json").read_text()) | {"printed": printed}

    return run


@pytest.fixture
def train(command, tmp_path):
    """Train, and return progress.json with all that was printed."""

    def run(flags, out="run"):
        code, printed = command("train", *flags.split(), "--out", out)
        assert code == 0, printed
        return json.loads((tmp_path / out / "progress.json").read_bytes()) | {"printed": printed}

    return run


@pytest.fixture
def scores():
    """Return what must repeat in results.json: everything about the policies but their timing."""
    return lambda results: {
        spec: entry | {"decision_ms": 0} for spec, entry in results["policies"].items()
    }


@pytest.fixture
def start(tmp_path):
    """Start Python in the background. What is still running when the test ends is killed."""
    started = []
    # A shell's background job ignores Ctrl-C, and would pass that on to these processes.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def launch(*arguments):
        arguments = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield launch
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        process.kill()
        process.wait()
        process.stderr.close()


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)

    return wait


@pytest.fixture(scope="session")
def plain_rates():
    """The paper's equations (3) to (5), link by link. Power is [link, slot]; noise is per slot."""

    def rates(gain, power, noise):
        links, slots = power.shape
        gain = np.broadcast_to(np.atleast_3d(gain), (links, links, slots)).astype(float)
        result = np.zeros(links)
        for i, s in np.ndindex(links, slots):
            others = sum(power[j, s] * gain[j, i, s] for j in range(links) if j != i)
            result[i] += np.log1p(power[i, s] * gain[i, i, s] / (noise + others)) / np.log(2)
        return result / slots

    return rates


@pytest.fixture(scope="session")
def drop():
    """Return the SNRs [tx, rx] of a seeded drop with every cell active."""
    from uav_env import UAVUplinkEnv, observations

    def snr(seed, sites=2, **options):
        env = UAVUplinkEnv(sites=sites, active_fraction=1.0, **options)
        return observations.snr(env.reset(seed=seed)[0])

    return snr
