"""Workbooks, arrays and DataFrames, and the limits on size."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import fptbayes as fb
from fptbayes.data.reading.limits import LIMITS

TIMES, FORCES = [0.1 + 0.2, 1.234, 30.0], [5.0, 7.5, 10.0]
MATRIX = np.c_[TIMES, FORCES]


def check(data):
    assert data.times == pytest.approx(TIMES, rel=1e-15)
    assert data.force.tolist() == FORCES


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook(tmp_path):
    rows = [[], [None, "time", "force"], *([None, *row] for row in MATRIX.tolist())]
    rows[3][2] = "7,5"
    check(fb.read(workbook(tmp_path / "a.xlsx", notes=[["read me"]], data=rows)))
    path = workbook(tmp_path / "b.xlsx", good=rows, bad=[*rows, [None, -1, 5]])
    with pytest.raises(fb.InputError, match="'good', 'bad' with --sheet"):
        fb.read(path)
    check(fb.read(path, sheet="Good"))
    with pytest.raises(fb.InputError, match="row 6: the time -1"):
        fb.read(path, sheet=2)


def test_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, MATRIX)
    check(fb.read(path, time=1, force=2))
    np.save(path, np.rec.fromarrays(MATRIX.T, names="time,force"))
    check(fb.read(path))
    np.save(path, np.array([[1, 2, 3]], dtype=">i2"))
    assert fb.read(path).times.tolist() == [1, 2, 3]
    np.save(path, np.array([{"time": 1}]))
    with pytest.raises(fb.InputError, match="pickled"):
        fb.read(path)


def test_mat(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"time": TIMES, "force": FORCES, "temperature": 300, "who": "me"})
    check(fb.read(path))
    assert fb.read(path).temperature == 300
    savemat(path, {"events": MATRIX, "other": [1, 2]}, do_compression=True)
    with pytest.raises(fb.InputError, match="2 variables.*--sheet"):
        fb.read(path)
    check(fb.read(path, sheet="events", time=1, force=2))


def test_dataframe():
    read = fb.Dataset.from_dataframe
    check(read(pd.DataFrame({"Time (s)": TIMES, "force": ["5", "7.5", "10"]}, index=[9, 9, 1])))
    check(read(pd.DataFrame(MATRIX), time=1, force=2))
    check(read(pd.DataFrame(np.where(np.eye(3), TIMES, np.nan), columns=FORCES), wide=True))
    assert read(pd.DataFrame({"time": pd.to_timedelta([90], "s")})).times[0] == 90
    with pytest.raises(fb.InputError, match="DataFrame, row 2: the time NaN"):
        read(pd.DataFrame({"time": [1, None]}))
    with pytest.raises(fb.InputError, match="empty"):
        read(pd.DataFrame({"time": []}))


@pytest.mark.parametrize("kind", ["xlsx", "npy", "mat"])
def test_truncated_files(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    {
        "xlsx": lambda: workbook(path, data=MATRIX.tolist()),
        "npy": lambda: np.save(path, MATRIX),
        "mat": lambda: savemat(path, {"events": MATRIX}),
    }[kind]()
    whole = path.read_bytes()
    for length in np.linspace(8, len(whole) - 9, 12).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(fb.InputError):
            fb.read(path, time=1)


@pytest.mark.parametrize("what", ["bytes", "rows", "events", "columns", "numbers to read"])
def test_limits(read, monkeypatch, what):
    monkeypatch.setitem(LIMITS, what, 1)
    with pytest.raises(fb.InputError, match=f"limit of 1 {what}"):
        read("time,force\n1,2\n3,4\n")


def test_limits_apply_before_memory_is_taken(tmp_path, write, monkeypatch):
    with pytest.raises(fb.InputError, match="characters in one line"):
        fb.read(write("1," * 1_000_000))
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(fb.InputError, match="limit"):
        fb.read(tmp_path / "a.npy")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["Z500000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(fb.InputError, match="cells in a sheet"):
        fb.read(tmp_path / "far.xlsx")
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 100_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/workbook.xml", " " * 100_001)
    with pytest.raises(fb.InputError, match="when unpacked"):
        fb.read(tmp_path / "packed.xlsx")


def test_a_damaged_type_code_does_not_reach_scipy(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"time": TIMES})
    content = bytearray(path.read_bytes())
    content[-32] = 200  # the tag before the three numbers
    path.write_bytes(content)
    with pytest.raises(fb.InputError, match="does not hold real numbers"):
        fb.read(path)
