import json
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from jqa_core.errors import InputError
from jqa_core.files.matrix import read_hermitian, read_matrix
from jqa_core.files.table import read_scan

X, Y = np.arange(10.0), np.arange(10.0) ** 2 / 8
ROWS = "".join(f"{x:g},{y}\n" for x, y in zip(X, Y, strict=True))
RECORDS = np.rec.fromarrays([X, np.full(10, b"Ba"), Y], names="t,ion,p")
GATE = np.array([[0.6, 0.8j], [-0.8, 0.6j]])


def assert_is_the_scan(scan, labels=None):
    np.testing.assert_array_equal([scan.x, scan.y], [X, Y])
    assert labels is None or scan.labels == labels


def workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return Path(name)


@pytest.mark.parametrize("between", [",", "\t", ";"])
@pytest.mark.parametrize("gap", ["", "nan", "n/a", "#DIV/0!", "#N/A", "-1.#IND", "inf"])
def test_a_gap_leaves_its_point_out_with_a_count(saved, between, gap):
    text = f"t,p,q\n-1,{gap},1\n{gap},5,1\n{ROWS.replace(chr(10), f',{gap}{chr(10)}')}10,{gap},oops"
    scan = read_scan(saved(text.replace(",", between)), columns=["t", "p"])
    assert_is_the_scan(scan, ("t", "p"))
    assert (scan.left_out, scan.notes) == (3, ("Left out 3 of the 13 points, because they have no value.",))


@pytest.mark.parametrize(
    "text",
    [
        ROWS + "[101.5, 202.5]\n['raw_001', 'raw_002']\n[[-1, 4, -2]]\n",
        ROWS + "mean,3.5\n2 points were taken twice\n",
        ROWS + "1,2,3,4\n",
        "[1, 2, 3]\n2024-05-01\n" + ROWS,
        "lines = [1, 2]\nshots = [3, 4]\n" + ROWS,
        "".join(f"[{row}]\n" for row in ROWS.split()),
        "Record Length,10,," + ROWS.replace("\n", ",\n,,,").replace(",,,2,", "Source,CH1,,2,"),
        "X,CH1,Start,Increment,\nSequence,Volt,-1,0.5,\n" + "".join(f"{2 * x + 2},{y},\n" for x, y in np.c_[X, Y]),
        ",0,1\n" + "".join(f"{at},{row}\n" for at, row in enumerate(ROWS.split())),
    ],
)
def test_layouts_of_text(saved, text):
    assert_is_the_scan(read_scan(saved(text)))


def test_a_row_of_units_joins_the_names(saved):
    assert_is_the_scan(read_scan(saved("time,power\ns,dBm\n" + ROWS)), ("time (s)", "power (dBm)"))


def test_two_tables_need_a_choice(saved):
    path = saved("t,p\n" + "5,5\n" * 9 + "t,p\n" + ROWS)
    with pytest.raises(InputError, match=r"1 \(lines 2 to 10\), 2 \(lines 12 to 21\).*--variable"):
        read_scan(path)
    assert_is_the_scan(read_scan(path, variable="2"))


@pytest.mark.parametrize(
    "text",
    [
        "999\t0.5\n1,000\t0.25",
        '999,0.5\n"1,000.0",0.25',
        "999;0,5\n1.000;0,25",
        "999;0,5\n1 000;0,25",
        "999;0.5\n1'000;0.25",
    ],
)
def test_thousands_separators_that_leave_no_doubt(saved, text):
    assert read_scan(saved(text)).x.tolist() == [999, 1000]


@pytest.mark.parametrize("line", ['[{{"0": [{counts}]}}, null, {x}, 7]', "{x}: [{counts}]", "{x}, {counts}"])
def test_a_line_of_counts_for_each_setting(saved, line):
    rng = np.random.default_rng(0)
    counts = [", ".join(map(str, rng.poisson(np.where(np.arange(20) < x, 40, 1)))) for x in X]
    path = saved("\n".join(line.format(x=x, counts=shots) for x, shots in zip(X, counts, strict=True)))
    scan = read_scan(path)
    np.testing.assert_array_equal([scan.x, scan.y], [X, X / 20])
    assert not read_scan(path, threshold=500).y.any()


def test_record_arrays_and_lists_of_objects(saved):
    np.save("a.npy", RECORDS)
    np.savez("a.npz", scan=RECORDS, shots=100)
    with h5py.File("a.h5", "w") as file:
        file["run/scan"] = RECORDS
    saved(json.dumps([{"t": x, "ion": "Ba", "p": y} for x, y in [*np.c_[X, Y].tolist(), (10, None)]]), "a.json")
    for name in ("a.npy", "a.npz", "a.h5", "a.json"):
        assert_is_the_scan(read_scan(Path(name)), ("t", "p"))


def test_vectors_as_netcdf_stores_them():
    with h5py.File("a.nc", "w") as file:
        file["run/x0"], file["run/y0"], file["other"] = np.r_[X, 10], np.r_[8 * Y, -1].astype(int), X
        file["run/x0"].attrs.update(long_name="Wait", units="s")
        file["run/y0"].attrs.update(_FillValue=-1, scale_factor=1 / 8)
    with pytest.raises(InputError, match=r"other \(10\), run/x0 \(11\), run/y0 \(11\).*--columns"):
        read_scan(Path("a.nc"))
    assert_is_the_scan(read_scan(Path("a.nc"), columns=["x0", "/run/y0"]), ("Wait (s)", "y0"))


@pytest.mark.parametrize(
    ("kind", "fill"), [("f4", 9.969209968386869e36), ("f8", 9.969209968386869e36), ("i4", -2147483647)]
)
def test_what_netcdf_never_wrote_is_a_gap(kind, fill):
    with h5py.File("a.nc", "w") as file:
        file["x"] = np.r_[X, 10]
        file.create_dataset("y", (11,), kind, fillvalue=fill)[:10] = 8 * Y
        file["y"].attrs["scale_factor"] = 1 / 8
    assert_is_the_scan(read_scan(Path("a.nc"), columns=["x", "y"]), ("x", "y"))


@pytest.mark.parametrize("swmr", [True, False])
def test_a_scan_that_is_still_being_written_is_not_called_damaged(swmr):
    writer = f"""import h5py
file = h5py.File("a.h5", "w", libver="latest")
file["x"], file["y"] = {X.tolist()}, {Y.tolist()}
{"file.swmr_mode = True" * swmr}
file.flush(), print(flush=True), input()"""
    with subprocess.Popen([sys.executable, "-c", writer], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        if swmr:
            assert_is_the_scan(read_scan(Path("a.h5"), columns=["x", "y"]), ("x", "y"))
        else:
            with pytest.raises(InputError, match="still being written"):
                read_scan(Path("a.h5"), columns=["x", "y"])
        process.communicate(b"\n")


def test_an_hdf5_file_cannot_have_another_file_read():
    np.c_[X, Y].tofile("raw")
    with h5py.File("b.h5", "w") as file:
        file["scan"] = np.c_[X, Y]
    with h5py.File("a.h5", "w") as file:
        file["link"] = h5py.ExternalLink("b.h5", "scan")
        file.create_dataset("raw", (10, 2), float, external=[("raw", 0, 160)])
    with pytest.raises(InputError, match="no array"):
        read_scan(Path("a.h5"))


@pytest.mark.parametrize(
    "layout",
    [
        {"shape": (10**6, 2), "dtype": float},
        {"shape": (10, 2), "dtype": float, "maxshape": (None, 2), "chunks": (10**8, 2)},
        {"shape": (10**5,), "dtype": [("t", float), ("p", float), ("note", "S60000")]},
    ],
)
def test_hdf5_is_measured_before_it_is_unpacked(layout):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("scan", compression="gzip", **layout)
    with pytest.raises(InputError, match="limit"):
        read_scan(Path("a.h5"))


def test_a_workbook():
    rows = [["Run 7"], [], [None, "t", "p"], *([None, x, y] for x, y in np.c_[X, Y].tolist())]
    rows += [[None, 10, "=1+1"], [None, 11, "#DIV/0!"]]
    scan = read_scan(workbook("a.xlsx", settings=[["shots", 100], ["gain", 250]], scan=rows))
    assert_is_the_scan(scan, ("t", "p"))
    assert scan.left_out == 2
    with pytest.raises(InputError, match=r"again, scan.*--variable"):
        read_scan(path := workbook("b.xlsx", scan=rows, again=rows[:9]))
    assert_is_the_scan(read_scan(path, variable="scan"))


def test_a_workbook_is_measured_before_it_is_unpacked():
    path = workbook("a.xlsx", scan=np.c_[X, Y].tolist())
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(65 * 2**20))
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_scan(path)


def test_a_matrix_as_two_arrays():
    np.savez("a.npz", U_re=GATE.real, U_im=GATE.imag)
    savemat("a.mat", {"Imag": GATE.imag, "Real": GATE.real})
    np.savez("b.npz", a=GATE.real, b=GATE.imag)
    for name, variable in (("a.npz", None), ("a.mat", None), ("b.npz", "a,b")):
        np.testing.assert_array_equal(read_matrix(Path(name), variable=variable).values, GATE)
    with pytest.raises(InputError, match="variable: REAL,IMAGINARY"):
        read_matrix(Path("b.npz"))


def test_a_matrix_with_labels_last_or_in_a_workbook(saved):
    for path in (
        saved("a,b,level\n0.6,0.8i,low\n-0.8,0.6i,top"),
        workbook("a.xlsx", gate=[[0.6, "0.8i"], [-0.8, "0.6i"]]),
    ):
        np.testing.assert_array_equal(read_matrix(path).values, GATE)


def test_a_gap_in_the_first_row_of_a_matrix_is_named(saved):
    with pytest.raises(InputError, match="line 2, column 3"):
        read_matrix(saved("level,a,b,c\nlow,0.6,,0\nmid,-0.8,0.6,0\ntop,0,0,1"))


def test_a_matrix_in_one_column_is_read_if_its_order_does_not_matter(saved):
    np.testing.assert_array_equal(read_hermitian(saved("1\n0.2\n0.2\n4")), [[1, 0.2], [0.2, 4]])
    with pytest.raises(InputError, match="2 rows of 2"):
        read_hermitian(saved("1\n0.2i\n-0.2i\n4"))


@pytest.mark.parametrize(
    "above", ["Length - Gate 1\tRate - Gate 1", "Setting I (V)\t8.5\n[TABLE]\nLength (us)\tRate (1/s)"]
)
def test_numbers_among_words_do_not_decide_the_separator(above):
    Path("scan.dat").write_text(above + "".join(f"\n{n}\t{n * n}" for n in range(12)))
    assert read_scan(Path("scan.dat")).labels == tuple(above.splitlines()[-1].split("\t"))
