import gc
import resource

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from uav_env.errors import InputError
from uav_env.files import is_exported, limits, load_gains, save_gains
from uav_env.files.gains import export, raw

FORMATS = [(suffix, False) for suffix in export._WRITERS] + [(".mat", True)]
SHAPES = [(1, 1, 1), (4, 4, 4), (1, 3, 3), (2, 2, 2, 2), (3, 2, 2, 1), (1, 1, 1, 3)]


@pytest.mark.parametrize(("suffix", "v73"), FORMATS)
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=3, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_an_export_reads_back_bit_for_bit(tmp_path_factory, suffix, v73, shape, data):
    gains = data.draw(arrays(float, shape, elements=st.floats(0, 1e30), fill=st.nothing()))
    path = tmp_path_factory.getbasetemp() / f"export{suffix}"
    save_gains(path, gains, matlab_v73=v73)
    np.testing.assert_array_equal(load_gains(path), gains, strict=True)


@pytest.mark.parametrize(("suffix", "v73"), FORMATS)
def test_a_newer_format_is_refused(tmp_path, monkeypatch, suffix, v73):
    with monkeypatch.context() as patch:
        patch.setattr(raw, "FORMAT_VERSION", 2)
        save_gains(tmp_path / f"g{suffix}", np.eye(2), matlab_v73=v73)
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        load_gains(tmp_path / f"g{suffix}")


def test_other_tools_see_the_same_array(tmp_path):
    gains = np.random.default_rng(0).random((2, 3, 3))
    for name in ("g.npy", "g.mat", "g.csv"):
        save_gains(tmp_path / name, gains)
    save_gains(tmp_path / "v73.mat", gains, matlab_v73=True)
    assert (np.load(tmp_path / "g.npy") == gains).all()
    assert (scipy.io.loadmat(tmp_path / "g.mat")["gains"] == gains).all()
    assert (np.loadtxt(tmp_path / "g.csv", delimiter=",", skiprows=2)[3:, 2:] == gains[1]).all()
    assert scipy.io.matlab.matfile_version(tmp_path / "v73.mat") == (2, 0)
    with h5py.File(tmp_path / "v73.mat") as file:
        assert (gains == file["gains"][()].T).all()


def test_a_table_too_large_to_read_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 10)
    with pytest.raises(InputError, match=r"use \.npz"):
        save_gains(tmp_path / "g.csv", np.eye(4))
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [0.1, 0.5, 0.98])  # the share of the new file that fits
@pytest.mark.parametrize(("suffix", "v73"), FORMATS)
def test_a_full_disk_leaves_the_old_export_whole(tmp_path, suffix, v73, room):
    path, gains = tmp_path / f"g{suffix}", np.random.default_rng(0).random((2, 14, 14))
    save_gains(path, gains, matlab_v73=v73)
    old, usual = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(old)), usual[1]))
    try:
        with pytest.raises(InputError, match=rf"g\{suffix}: cannot be written") as caught:
            save_gains(path, gains[::-1], matlab_v73=v73)
        assert isinstance(caught.value, OSError)
        del caught
        gc.collect(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == old


@pytest.mark.parametrize(("suffix", "v73"), FORMATS)
def test_an_export_is_known_as_ours(tmp_path, suffix, v73):
    assert not is_exported(tmp_path / f"g{suffix}")
    save_gains(tmp_path / f"g{suffix}", np.eye(2), matlab_v73=v73)
    assert is_exported(tmp_path / f"g{suffix}")


def test_a_users_file_or_an_export_with_their_additions_is_not_ours(tmp_path):
    np.save(tmp_path / "own.npy", np.eye(2))
    (tmp_path / "own.csv").write_text("tx,rx,gain\n0,0,1")
    with h5py.File(tmp_path / "own.h5", "w") as file:
        file.create_dataset("gains", data=np.eye(2)).attrs["unit"] = "linear"
    save_gains(tmp_path / "added.h5", np.eye(2))
    with h5py.File(tmp_path / "added.h5", "a") as file:
        file["measured"] = [1, 2, 3]
    assert not [path for path in tmp_path.iterdir() if is_exported(path)]
