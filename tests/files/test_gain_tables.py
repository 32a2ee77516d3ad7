import numpy as np
import openpyxl
import pytest

from uav_env.errors import InputError
from uav_env.files import load_gains, read_gains

MATRIX = [[1.5, 0.25], [0.125, 2.5]]


def load(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "g.csv").write_bytes(text.encode(encoding))
    return load_gains(tmp_path / "g.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0.25\r\n\r\n0.125,2.5\r\n,\r\n",
        "1,5;0,25\n0,125;2,5",
        '"1,5","0,25"\n"0,125","2,5"',
        "1.5\t0.25\n0.125\t2.5",
        "  1.5E0   0.25\n  0.125   2.5",
        "sep=;\n1.5;0.25\n0.125;2.5",
        "Gains of the test network, 2024\n\n1.5,0.25\n0.125,2.5\nSource: ray tracing",
        ",0,1\n0,1.5,0.25\n1,0.125,2.5",
        "0,1\n1.5,0.25\n0.125,2.5",
        ",101,205\n101,1.5,0.25\n205,0.125,2.5",
        "a,b,link,remarks\n1.5,0.25,a,checked\n0.125,2.5,b",
        "b,a\na,0.25,1.5\nb,2.5,0.125",
        "Gains at an SNR of 10 dB\n1.5,0.25\n0.125,2.5",
        ",a,b\na,1.5,0.25\nb,0.125,2.5",
        ",Cell 2,Cell 1\nUAV 1,0.25,1.5\nUAV 2,2.5,0.125",
        ",TX1,TX2\nRX1,1.5,0.125\nRX2,0.25,2.5",
        "rx\\tx,1,2\n1,1.5,0.125\n2,0.25,2.5",
        "rx,tx,gain\n2,2,2.5\n1,1,1.5\n2,1,0.25\n1,2,0.125",
    ],
)
def test_a_matrix_is_the_same_however_it_is_written(tmp_path, text):
    np.testing.assert_array_equal(load(tmp_path, text), [MATRIX])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_does_not_matter(tmp_path, encoding):
    np.testing.assert_array_equal(load(tmp_path, "Köln\n1.5,0.25\n0.125,2.5", encoding), [MATRIX])


@pytest.mark.parametrize(
    "text", ["−10,-20\n-inf,-30", "Gain (dB)\n-10 dB,-20\n-Inf,-30", ".1+.3i,0.1\n0,0.03 - 0.01j"]
)
def test_decibels_and_complex_amplitudes_are_recognised(tmp_path, text):
    np.testing.assert_allclose(load(tmp_path, text), [[[0.1, 0.01], [0, 0.001]]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n\n3,x4", "row 3, column 2: 'x4' is not a number"),
        ("1,2,3\n4,,6\n7,8,9", "row 2, column 2: the value is missing"),
        (",0.2,0.3\n4,5,6\n7,8,9", "row 1, column 1: the value is missing"),
        ("1,2,3\n4,5\n7,8,9", "row 2: has 2 cells"),
        ("title\n1,2\n-3,4", "row 3, column 1: -3 is negative"),
        ('"1,234",2\n3,4', "could be 1234"),
        (",a,Total\na,1,1\nTotal,1,1", "row 3: 'Total' is a summary"),
        ("tx,rx,gain\n1,1,5\n1,2,5\n2,2,5", "no row gives the gain for tx 2, rx 1"),
        ("tx,rx,gain\n1,1,5\n1,1,6", "row 3: repeats a gain that row 2 gives"),
        ("1,2\n3,4\n5,6\n7,8", r"shape \(4, 2\)"),
        ("drop,a,b\n0,1,2\n0,3,4\nn/a,5,6", "row 4, drop: 'n/a'"),
        ("\n\n", "empty"),
    ],
)
def test_a_broken_table_gets_its_row_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"g\.csv: .*{message}"):
        load(tmp_path, text)


def test_a_weak_diagonal_is_reported(tmp_path):
    (tmp_path / "g.csv").write_text("1,9\n9,1")
    assert "same order" in " ".join(read_gains(tmp_path / "g.csv").notes)


def test_stacked_matrices_are_drops_when_the_order_says_so(tmp_path):
    expected = np.arange(1, 9).reshape(2, 2, 2)
    assert (load(tmp_path, "1,2\n3,4\n5,6\n7,8", order="drop,tx,rx") == expected).all()
    assert (load(tmp_path, "1,2,5,6\n3,4,7,8", order="tx,rx,drop") == expected).all()


def test_the_sheet_with_numbers_is_read_and_two_need_a_choice(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "g.xlsx"
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("day")
    sheet["B3"], sheet["C3"], sheet["B4"], sheet["C4"] = np.ravel(MATRIX)
    book.save(path)
    assert (load_gains(path) == MATRIX).all()
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        load_gains(path)
    assert (load_gains(path, variable="day") == MATRIX).all()
