import h5py
import numpy as np
import pytest
import scipy.io

from uav_env import InputError, load_gains

REAL, IMAGINARY = np.array([[3, 0], [1, -5]]), np.array([[4, 2], [1, 12]])
POWER = [[[25, 4], [2, 169]]]
NAMES = [
    "re im",
    "Real Imag",
    "r i",
    "I Q",
    "imag real",
    "h_re h_im",
    "Re(H) Im(H)",
    "realPart imagPart",
]


def compound(path, names, precision="f8"):
    with h5py.File(path, "w") as file:
        file["H"] = np.rec.fromarrays([REAL, IMAGINARY], [(name, precision) for name in names])
    return path


@pytest.mark.parametrize("precision", ["f4", "i2"])
@pytest.mark.parametrize("names", NAMES)
def test_an_hdf5_compound_of_two_parts_is_an_amplitude(tmp_path, names, precision):
    assert load_gains(compound(tmp_path / "h.h5", names.split(), precision)).tolist() == POWER


@pytest.mark.parametrize("names", NAMES)
def test_two_columns_of_parts_are_an_amplitude(tmp_path, names):
    rows = [f"{i},{j},{REAL[i, j]},{IMAGINARY[i, j]}" for i, j in np.ndindex(2, 2)]
    (tmp_path / "h.csv").write_text("\n".join([f"tx,rx,{names.replace(' ', ',')}", *rows]))
    assert load_gains(tmp_path / "h.csv").tolist() == POWER


@pytest.mark.parametrize("names", ["magnitude phase", "x y"])
def test_other_fields_are_not_taken_for_parts(tmp_path, names):
    with pytest.raises(InputError, match="real and an imaginary"):
        load_gains(compound(tmp_path / "h.h5", names.split()))


def test_two_arrays_of_parts_are_an_amplitude(tmp_path):
    np.savez(tmp_path / "h.npz", H_re=REAL, H_im=IMAGINARY, frequencies=[1, 2])
    scipy.io.savemat(tmp_path / "h.mat", {"Hreal": REAL, "Himag": IMAGINARY})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update({"H/real": REAL, "H/imag": IMAGINARY, "distance": REAL})
    assert load_gains(tmp_path / "h.npz").tolist() == POWER
    assert load_gains(tmp_path / "h.mat").tolist() == POWER
    assert load_gains(tmp_path / "h.h5", variable="H").tolist() == POWER
    with pytest.raises(InputError, match="several variables"):
        load_gains(tmp_path / "h.h5")
