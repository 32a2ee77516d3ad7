from dataclasses import replace

import pytest

from baselines.policies import tuning
from uav_bench.report import page
from uav_bench.suite.suites import SUITES
from uav_env import TASKS


@pytest.fixture(autouse=True)
def _blank_figures(request, monkeypatch):
    """Rendering is most of a small run's time, so only tests that ask for `figures` get it."""

    def blank(figure, folder, name):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.png").touch()

    if "figures" not in request.fixturenames:
        monkeypatch.setattr(page, "save_figure", blank)


@pytest.fixture
def figures():
    pass


@pytest.fixture(scope="session")
def _own_cache(tmp_path_factory):
    return str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def two_tasks(monkeypatch, _own_cache):
    """Cut the benchmark down to `small`, and `maxmin` on one site, with six episodes each."""
    monkeypatch.setenv("UAV_UPLINK_CACHE", _own_cache)  # for OLPC that is tuned this roughly
    monkeypatch.setattr(tuning, "MAX_EPISODES", 4)
    one_site = {"sites": 1, "objective": "max_min"}
    tasks = {
        "small": replace(TASKS["small"], expert="td_fair", paper="maxmin:solver=fast"),
        "maxmin": replace(TASKS["maxmin"], options=one_site, expert="td_maxmin", paper="maxmin"),
    }
    whole = dict(TASKS)
    TASKS.clear()
    TASKS.update({name: replace(task, episodes=6) for name, task in tasks.items()})
    monkeypatch.setitem(SUITES, "v0", tuple(tasks))
    yield TASKS
    TASKS.clear()
    TASKS.update(whole)


@pytest.fixture
def here(monkeypatch, tmp_path):
    """Work in a folder of the test's own. Return a function that writes a file there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name, text: (tmp_path / name).write_text(text)
