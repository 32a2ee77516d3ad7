"""A packed table reads like the plain one, within the same size limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

from uav_env import InputError, load_gains, load_sites, save_gains
from uav_env.files import limits

GAINS = b"4,1\n0.5,3\n"


def zipped(data, *others):
    with zipfile.ZipFile(image := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/", "__MACOSX/data/._table.csv", "data/.DS_Store", "README.md", *others):
            archive.writestr(name, "")
        archive.writestr("data/table.csv", data)
    return image.getvalue()


PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zip": zipped}


@pytest.fixture(params=PACKERS)
def pack(request, tmp_path):
    def write(data):
        path = tmp_path / f"table.csv.{request.param}"
        path.write_bytes(PACKERS[request.param](data))
        return path

    return write


def test_packed_sites_gains_and_workbooks_are_read(pack, tmp_path):
    sites = load_sites(pack("x;y;azimuth\n0;0;10\n500;0;20".encode("utf-16")))
    assert sites.position_m.tolist() == [[-250, 0], [250, 0]]
    assert load_gains(pack(GAINS)).tolist() == [[[4, 1], [0.5, 3]]]
    save_gains(tmp_path / "gains.xlsx", np.eye(2))
    assert load_gains(pack((tmp_path / "gains.xlsx").read_bytes())).tolist() == [[[1, 0], [0, 1]]]


def test_the_size_limit_holds_for_the_unpacked_table(pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 2000)
    assert load_gains(pack(GAINS.ljust(2000))).shape == (1, 2, 2)
    with pytest.raises(InputError, match="unpacked, the file is past the limit"):
        load_gains(pack(GAINS.ljust(2001)))


def test_an_archive_that_is_cut_short_is_called_damaged(pack):
    path = pack(GAINS)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="damaged"):
        load_gains(path)


def test_an_archive_that_is_not_one_table_is_refused_with_the_way_out(tmp_path):
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))
    for data in (tar.getvalue(), zipped(GAINS, "other.csv")):
        (tmp_path / "table.gz").write_bytes(data)
        with pytest.raises(InputError, match="unpack it"):
            load_gains(tmp_path / "table.gz")
