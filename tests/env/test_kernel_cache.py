import shutil
import subprocess
import sys

import pytest

OUTER = """
from numba import njit
from uav_env.inner import inner

@njit(cache=True)
def outer():
    return inner()
"""
INNER = """
from numba import njit
from uav_env import level

@njit(cache=True)
def inner():
    return {} * level.LEVEL
"""
RUN = "from uav_env.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"

RUN_AND_ASK = f"""
from uav_env import kernel_cache, outer
print(kernel_cache.is_ready(outer.outer))
{RUN}
"""
pytestmark = pytest.mark.slow


@pytest.fixture
def run(root, tmp_path, monkeypatch):
    """Write a small package of two kernels. Return a function that edits it and runs a program."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "uav_env"
    package.mkdir()
    for name in ("kernel_cache", "kernels", "sources"):
        shutil.copy(root / f"uav_env/{name}.py", package)

    def write(**sources):
        for name, source in sources.items():
            (package / f"{name}.py").write_text(source)

    def edit_and_run(program=RUN, **sources):
        write(**sources)
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    write(__init__="from uav_env import kernel_cache", outer=OUTER)
    write(inner=INNER.format(1), level="LEVEL = 3")
    return edit_and_run


def test_a_kernel_is_compiled_again_when_what_it_uses_changes_and_only_then(run):
    assert run() == ["3", "0"]
    assert run(RUN_AND_ASK, unrelated="LEVEL = 0") == ["True", "3", "1"]
    assert run(inner=INNER.format(2)) == ["6", "0"]
    assert run(RUN_AND_ASK, level="LEVEL = 5") == ["False", "10", "0"]


def test_a_damaged_cache_is_compiled_again_and_mended(run, tmp_path):
    def scrambled(data):  # inside the machine code, so that the file still unpickles
        start = data.index(b"\x7fELF" if sys.platform == "linux" else b"outer") + 64
        return data[:start] + bytes(200) + data[start + 200 :]

    run()
    for damages in (
        {"outer*.nbi": lambda data: data[: len(data) // 2], "inner*.nbc": lambda data: b""},
        {"outer*.nbc": scrambled, "inner*.nbi": lambda data: b"garbage"},
    ):
        for pattern, damage in damages.items():
            (file,) = tmp_path.rglob(pattern)
            file.write_bytes(damage(file.read_bytes()))
        assert run() == ["3", "0"]
    assert run() == ["3", "1"]


def test_a_full_disk_stops_no_run_and_revives_no_old_kernel(run):
    pytest.importorskip("resource")
    # There is room for the index, but not for the kernel, whose old file then stays.
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048));"
    run()
    assert run(quota + RUN, level="LEVEL = 4") == ["4", "0"]
    assert run() == ["4", "0"]


def test_kernels_run_where_no_folder_can_be_made(run, tmp_path, monkeypatch):
    blocked = tmp_path / "uav_env/__pycache__"
    blocked.write_text("a file, since permissions would not stop the superuser")
    for variable in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(variable, str(blocked))
    assert run(RUN_AND_ASK) == ["False", "3", "0"]


def test_numbas_own_cache_serves_if_its_private_parts_change(run):
    changed = """
from numba.core import caching, cpu, dispatcher
class Renamed:
    def __init__(self, function):
        hidden = caching.FunctionCache(function)
        self.cache_path = hidden.cache_path
        self.load_overload, self.save_overload = hidden.load_overload, hidden.save_overload
dispatcher.FunctionCache = Renamed
from numba import njit; njit(lambda: 0)()
del cpu.CPUTargetOptions
from uav_env import kernels
assert not kernels.LEAN
"""
    assert [run(changed + RUN), run(changed + RUN)] == [["3", "0"], ["3", "1"]]
