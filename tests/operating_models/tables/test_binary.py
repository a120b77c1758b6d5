"""Workbooks and R files, and the published data in their original forms."""

import gzip
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import rdata
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mse_base.errors import InputError
from mse_base.limits import LIMITS
from operating_models.fitting.fit_file import read_fit_file
from operating_models.tables import TableSource, read_table

ROWS = [["year", "catch", 3, 4], [2001, 1.234, 5, 7], [2002, None, 0, "9"]]
FRAME = pd.DataFrame({"river": pd.Categorical(["b", "a"]), "year": [2001.0, 2002.0], "catch": [1.234, 5.0]})


def read(path, **keys):
    return read_table(TableSource(file=path, **keys))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_with_the_table_is_found(tmp_path):
    table = read(workbook(tmp_path / "t.xlsx", notes=[["Read me"]], data=[["Title"], [], *ROWS]))
    assert table.series("catch").dropna().to_dict() == {2001: 1.234}
    assert table.ages().to_numpy().tolist() == [[5, 7], [0, 9]]
    assert "sheet 'data', row 5, column 'catch', year 2002: why" in str(table.error("catch", 2002, "why"))


def test_several_tables_need_a_choice(tmp_path):
    path = workbook(tmp_path / "t.xlsx", old=ROWS, new=[ROWS[0], [2001, 8]])
    with pytest.raises(InputError, match='old, new.*sheet = "old"'):
        read(path)
    assert read(path, sheet="New").series("catch")[2001] == 8

    rdata.write_rda(path := tmp_path / "t.RData", {"old": FRAME, "new": FRAME.assign(catch=8.0)})
    with pytest.raises(InputError, match="object = "):
        read(path)
    assert read(path, object="new").series("catch")[2001] == 8


def test_an_uncalculated_formula_is_not_a_missing_value(tmp_path):
    with pytest.raises(InputError, match="cell B2.*never calculated"):
        read(workbook(tmp_path / "t.xlsx", data=[ROWS[0], [2001, "=C2+D2", 5, 7]]))


@pytest.mark.parametrize("keys", [{"compression": "xz"}, {"compression": "bzip2"}, {"file_format": "ascii"}])
def test_rds(tmp_path, keys):
    rdata.write_rds(tmp_path / "t.rds", FRAME, **keys)
    assert read(tmp_path / "t.rds").for_stock("b")[0].series("catch").to_dict() == {2001: 1.234}


def test_small_files_that_unpack_to_much_are_refused(tmp_path, monkeypatch):
    def symbol(name):
        return struct.pack(">4i", 2, 1, 9 | 64 << 12, len(name)) + name

    # R's own way of storing 1:2e9.
    kind = symbol(b"compact_intseq") + symbol(b"base") + struct.pack(">5i", 2, 13, 1, 13, 254)
    sequence = struct.pack(">i", 238) + kind + struct.pack(">2i3di", 14, 3, 2e9, 1, 1, 254)
    (tmp_path / "t.rds").write_bytes(gzip.compress(b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300) + sequence))
    with pytest.raises(InputError, match="2,000,000,000 cells"):
        read(tmp_path / "t.rds")

    monkeypatch.setitem(LIMITS, "bytes in a data table", 100_000)
    with zipfile.ZipFile(workbook(tmp_path / "t.xlsx", data=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(200_000))
    with pytest.raises(InputError, match="unpacked.*past the limit"):
        read(tmp_path / "t.xlsx")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("binary")
    rdata.write_rds(folder / "t.rds", FRAME, file_format="ascii", compression=None)
    return folder, {"xlsx": workbook(folder / "t.xlsx", data=ROWS).read_bytes(), "rds": (folder / "t.rds").read_bytes()}


@pytest.mark.parametrize("kind", ["xlsx", "rds"])
@given(data=st.data())
def test_damage_gives_only_our_error(originals, damaged, kind, data):
    folder, contents = originals
    (folder / "damaged").write_bytes(data.draw(damaged(contents[kind])))
    try:
        read(folder / "damaged").series("catch")
    except InputError as error:
        assert str(folder / "damaged") in str(error)


@pytest.mark.parametrize(
    ("model", "key", "options", "files"),
    [
        ("berta", "surveys", 'stock = "Pigeon Lake"', ["walleye/fwin_surveys.csv", "walleye/BERTA-wide-0-25.rds"]),
        ("berta", "surveys", 'stock = "lac ste anne"', ["walleye/fwin_surveys.csv", "walleye/BERTA-wide-0-25.rds"]),
        (
            "dynamic_ricker",
            "brood_table",
            'stock = "Kvichak"\nform = "covariate"\ncovariate = "pdo_winter_t2"',
            ["sockeye/kvichak.csv", "sockeye/KvichakSockeye.RData", "sockeye/bristol_bay.csv"],
        ),
    ],
)
def test_originals_give_the_same_data_as_their_csv(reference_dir, tmp_path, model, key, options, files):
    def data(file):
        path = tmp_path / "fit.toml"
        path.write_text(f"model = '{model}'\n[data]\n{key} = '{reference_dir / 'data' / file}'\n[options]\n{options}")
        return read_fit_file(path).data

    csv, *others = map(data, files)
    for other in others:
        xr.testing.assert_allclose(other.observed, csv.observed, rtol=1e-13)
        xr.testing.assert_allclose(other.constant, csv.constant, rtol=1e-12)


def test_every_real_csv_reads_as_pandas_reads_it(reference_dir):
    folders = ("chinook", "skate", "sockeye", "steelhead", "walleye")
    paths = sorted(path for folder in folders for path in reference_dir.glob(f"data/{folder}/*.csv"))
    assert len(paths) >= 13
    for path in paths:
        frame, table = pd.read_csv(path), read(path)
        for column in {"lake", "region"} & set(frame):
            stock = frame[column].iloc[-1]
            frame, table = frame[frame[column] == stock].drop(columns=column), table.for_stock(stock)[0]
        frame = frame.set_index(frame.columns[0]).sort_index().astype(float)
        ours = pd.DataFrame({name: table.series(name) for name in table.other_columns()})
        pd.testing.assert_frame_equal(ours, frame, check_names=False, rtol=1e-14)
