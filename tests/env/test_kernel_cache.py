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


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_uses_changes_and_only_then(root, tmp_path):
    package = tmp_path / "uav_env"
    package.mkdir()
    shutil.copy(root / "uav_env/kernel_cache.py", package)
    (package / "__init__.py").write_text("from uav_env import kernel_cache")

    def result_and_hits(**sources):
        for name, source in sources.items():
            (package / f"{name}.py").write_text(source)
        command = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert result_and_hits(outer=OUTER, inner=INNER.format(1), level="LEVEL = 3") == ["3", "0"]
    assert result_and_hits(unrelated="LEVEL = 0") == ["3", "1"]
    assert result_and_hits(inner=INNER.format(2)) == ["6", "0"]
    assert result_and_hits(level="LEVEL = 5") == ["10", "0"]

    ask = "from uav_env import kernel_cache, outer; print(kernel_cache.is_ready(outer.outer))"
    for level, ready in ((5, "True"), (7, "False")):
        (package / "level.py").write_text(f"LEVEL = {level}")
        answer = subprocess.check_output([sys.executable, "-B", "-c", ask], cwd=tmp_path, text=True)
        assert answer.strip() == ready
