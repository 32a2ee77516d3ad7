import re

import h5py
import numpy as np
import pytest
import scipy.io

from uav_env.errors import InputError
from uav_env.files import as_drops, limits, load_gains, read_gains

GAINS = 1e-10 * np.random.default_rng(0).uniform(1, 2, (5, 3, 3)) + 1e-8 * np.eye(3)


def write_h5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def write_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "g.npz": np.savez_compressed,
    "g.h5": write_h5,
    "v73.mat": write_v73,
    "v5.mat": lambda path, **variables: scipy.io.savemat(path, variables, do_compression=True),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(**variables):
        WRITERS[request.param](tmp_path / request.param, **variables)
        return tmp_path / request.param

    return save


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (GAINS, {}),
        (GAINS.transpose(1, 2, 0), {}),
        (10 * np.log10(GAINS), {}),
        (np.sqrt(GAINS) * np.exp(0.7j), {}),
        (-np.sqrt(GAINS), {"unit": "Amplitude"}),
        (GAINS.transpose(0, 2, 1), {"order": "RX-TX"}),
        (GAINS.T, {"order": "rx,tx"}),
        (GAINS.transpose(2, 0, 1), {"order": "[rx, drops, tx]"}),
    ],
)
def test_every_unit_and_layout_gives_the_same_gains(saved, values, options):
    np.testing.assert_allclose(load_gains(saved(H=values), **options), GAINS, rtol=1e-12)


def test_a_last_axis_is_frequency_only_when_named_so(saved):
    path = saved(H=GAINS.transpose(1, 2, 0))
    assert "tx,rx,segment" in " ".join(read_gains(path).notes)
    assert load_gains(path, order="tx,rx,segment").shape == (1, 3, 3, 5)


def test_the_diagonal_settles_a_cube_or_the_cube_is_refused(saved):
    assert (load_gains(saved(H=GAINS[:3].transpose(1, 2, 0))) == GAINS[:3]).all()
    with pytest.raises(InputError, match="could be 'drop,tx,rx' or 'tx,rx,drop'"):
        load_gains(saved(H=np.ones((3, 3, 3))))


def test_one_candidate_is_chosen_and_two_are_listed(saved):
    assert (load_gains(saved(H=GAINS, noise=np.ones((1, 1)))) == GAINS).all()
    path = saved(H=GAINS, G=2 * GAINS)
    with pytest.raises(InputError, match="several variables"):
        load_gains(path)
    assert (load_gains(path, variable="G") == 2 * GAINS).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, -2], [3, 4]], r"index \[0, 1\]: -2 is negative"),
        ([[1, 2], [np.nan, 4]], r"index \[1, 0\]: nan"),
        ([[80, 110], [120, 85]], "path losses"),
        ([[1, 2, 3], [4, 5, 6]], r"shape \(2, 3\); accepted"),
    ],
)
def test_doubtful_values_are_refused_with_file_and_cause(saved, values, message):
    path = saved(H=np.array(values))
    with pytest.raises(InputError, match=f"{re.escape(str(path))}.*{message}"):
        load_gains(path)


def test_a_truncated_file_gets_a_message(saved):
    path = saved(H=GAINS)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        load_gains(path)


def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50_000)
    for name in ("g.npz", "v5.mat"):
        WRITERS[name](tmp_path / name, H=np.zeros((200, 200)))
        with pytest.raises(InputError, match="unpacked"):
            load_gains(tmp_path / name)


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    shape = (10**6, 1000, 1000)
    with (tmp_path / "g.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file.create_dataset("H", shape, float, chunks=(1, 10, 10))
    for name in ("g.npy", "g.h5"):
        with pytest.raises(InputError, match="the limit is"):
            load_gains(tmp_path / name)


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "g.npy", GAINS.astype(object))
    with pytest.raises(InputError, match="nothing is unpickled"):
        load_gains(tmp_path / "g.npy")


def test_data_in_other_files_is_not_reached(tmp_path):
    write_h5(tmp_path / "other.h5", H=GAINS)
    GAINS.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "H")
        file.create_dataset("raw", GAINS.shape, float, external=str(tmp_path / "raw"))
    with pytest.raises(InputError, match="links to other files"):
        load_gains(tmp_path / "g.h5", variable="link")


def test_a_matrix_in_memory_becomes_one_drop():
    np.testing.assert_array_equal(as_drops([[2, 1], [0, 3]]), [[[2, 1], [0, 3]]])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([[1, -5], [0, 1]], r"\[0, 1\]: -5"),
        ([[[1, 0], [np.inf, 1]]], r"\[0, 1, 0\]: inf"),
        (np.ones((2, 3)), r"\(2, 3\)"),
        (np.ones((0, 2, 2)), "shape"),
        ([[1, 2], [3]], "rectangular"),
        ([[1j]], "complex"),
        (np.broadcast_to(1.0, (1537, 1537)), "1,536"),
    ],
)
def test_a_bad_array_is_refused_with_its_value_and_index(array, message):
    with pytest.raises(InputError, match=message):
        as_drops(array)
