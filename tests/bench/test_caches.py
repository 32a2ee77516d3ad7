"""A cache of episodes that is damaged or cannot be written costs time, and nothing else."""

import errno
import shutil

import pytest

import uav_bench
from uav_bench.storage import episodes

pytestmark = pytest.mark.usefixtures("two_tasks", "here")


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setattr(episodes, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def returns(**options):
    policies = uav_bench.evaluate("random", 2, task="small", jobs=1, **options)["policies"]
    return {name: (entry["returns"], entry["se"]) for name, entry in policies.items()}


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"\n", content.index(b"\x93NUMPY", content.index(b"se.npy"))) + 7] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-200]),
    "a flipped bit": flip_a_bit,
    "another episode": lambda path: shutil.copy(path.with_stem("1"), path),
    "a folder": lambda path: path.unlink() or path.mkdir(),
    "a file for its folder": lambda path: shutil.rmtree(path.parent) or path.parent.touch(),
}


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_episode_is_played_again(cache, how):
    before, saved = returns(), list(cache.glob("references/*/0.npz"))
    for path in saved:
        DAMAGE[how](path)
    assert len(saved) == 4 and returns() == before


def test_without_a_cache_the_references_are_saved_in_the_runs_folder(cache, tmp_path):
    cache.touch()
    assert returns() == returns(out="out")
    assert len(list(tmp_path.glob("out/episodes/*/0.npz"))) == 5


def test_a_full_disk_for_episodes_gives_one_warning_and_the_results(cache, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = returns()
    shutil.rmtree(cache)
    monkeypatch.setattr(episodes, "atomic_write", full)
    with pytest.warns(UserWarning, match="cannot be written") as caught:
        assert returns(out="out") == before
    assert len(caught) == 1
