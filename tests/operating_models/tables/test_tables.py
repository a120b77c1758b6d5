"""Text tables as people save them: the same values as a clean file, or a message that names the cause."""

import gzip
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse_base.errors import InputError
from mse_base.limits import LIMITS
from mse_base.schema import parse, read_toml
from operating_models.tables import TableSource, read_table

CLEAN = "year,catch\n2001,1234.5\n2002,NA\n2003,12\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content, **keys):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(TableSource(file=path, **keys))

    return read


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows-1252": ("Récolte à Sept-Îles\n" + CLEAN).encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal comma": "year;catch\n2001;1234,5\n2002;\n2003;12\n",
    "thousands point": "year;catch\n2001;1.234,5\n2002;-\n2003;12\n",
    "thousands space": "year;catch\n2001;1\u00a0234,5\n2002;n/a\n2003;12\n",
    "thousands apostrophe": "year;catch\n2001;1'234.5\n2002;#N/A\n2003;12\n",
    "thousands comma": 'year,catch\n"2,001","1,234.5"\n"2,002",NaN\n"2,003",12\n',
    "full-width digits": CLEAN.replace("12\n", "１２\n"),
    "exponents": "year,catch\n2001.0,1.2345E+03\n2002.0,.\n2003.0,1.2e1\n",
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and empty rows": "Catch by year\nYear,of record\n,\n" + CLEAN.replace("\n2002", "\n,\n\n2002") + ",\n",
    "comments": "# year, catch\n" + CLEAN + "# 2004,7\n",
    "units, total and note": CLEAN.replace("catch\n", "catch\n,fish\n") + "Total,1246.5\nSource: the 2004 report\n",
    "repeated header": CLEAN.replace("2003", "year,catch\n2003"),
    "spellings": " Brood Year , Total Harvest (fish)\n2003, 12\n2001, 1234.5\n2002, NA\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "dropped last cell": "year,catch\n2001,1234.5\n2002\n2003,12",
    "write.csv": '"","year","catch"\n"1",2001,1234.5\n"2",2002,NA\n"3",2003,12\n',
    "write.table": '"year" "catch"\n"4" 2001 1234.5\n"7" 2002 NA\n"9" 2003 12\n',
    "aligned": "year    catch\n2001   1234.5\n2002       NA\n2003       12\n",
    "notes column": 'year,catch,note\n2001,1234.5,"late,\nwet"\n2002,,closed\n2003,12,\n',
}


@pytest.mark.parametrize("form", SAME)
def test_same_values_however_saved(read, form):
    catch = read(SAME[form]).series("catch")
    assert catch.index.tolist() == [2001, 2002, 2003]
    np.testing.assert_array_equal(catch, [1234.5, math.nan, 12])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year;catch\n2001;1.234\n", r"line 2, column 'catch', year 2001.*1\.234 or 1234.*decimal"),
        ("year\tcatch\n2001\t1,234\n", "decimal"),
        ("year;catch\n2001;1,5\n2002;2.5\n", "decimal"),
        ("year,catch\n2001,1,234\n2002,2,345\n", "line 2 has 3 cells.*quotes"),
        ("year,catch\n2001,5\n2002;6\n", "line 3.*not a year"),
        ('year,catch,note\n2001,5,"wet\n2002,6,\n2003,7,\n', "line 2.*quotation"),
        ("year catch effort\n2001 5\n2002 6 1\n", "line 2 has 2 cells.*NA"),
        ("Title\n\nyear,catch\n2001,about 5\n", "line 4, column 'catch', year 2001: 'about 5' is not a number"),
        ("year,catch\n2001,#DIV/0!\n", "not a number"),
        ("year,catch\n2001,1e999\n", "not a number"),
        ("year,catch\n2001,-999\n", "code for a missing"),
        ("year,catch\n2001,-1\n", "at least 0"),
        ("year,catch\n2001,5\n2001,5\n", "line 3.*2001 is repeated from line 2"),
        ("year,catch\n2001/02,5\n", "not a year"),
        ("year,catch\n2001,5\n,6\n", "line 3.*not a year"),
        ("year,catch\n1,5\n2,6\n", "year_offset"),
        ("year,brood_year,catch\n2001,1998,5\n", "could each be year"),
        ("year,catch,Catch \n2001,5,6\n", "could each be catch"),
        ("year,cacth\n2001,5\n", "Did you mean 'cacth'"),
        ("season,catch\n2001,5\n", "columns = { year"),
        ("year,catch\n2001,5\nyear,effort\n2002,1\n", "second table"),
        ("year,catch\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0", r"\.xlsx"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read(content).series("catch", minimum=0)


def test_keys_settle_what_the_file_leaves_open(read):
    assert read("year;catch\n2001;1.234\n", decimal=",").series("catch")[2001] == 1234
    assert read("year;catch\n2001;1.234\n", decimal=".").series("catch")[2001] == 1.234
    assert read("t,Fang\n1,5\n", columns={"year": "t", "catch": "fang"}, year_offset=1999).series("catch")[2000] == 5
    cyrillic = "lake,year,catch\nБайкал,2001,5\n".encode("cp1251")
    assert read(cyrillic, encoding="cp1251").for_stock("байкал")[1] == "Байкал"
    with pytest.raises(InputError, match="encoding"):
        read(cyrillic).for_stock("байкал")


def test_a_guessed_code_page_is_announced_and_spares_utf8_letters(read, caplog):
    table = read("lake,year,catch\nÎle ".encode() + "à Noël,2001,5\n".encode("cp1252"))
    assert table.for_stock(None)[1] == "Île à Noël"
    assert "Windows-1252" in caplog.text


def test_another_column_can_prove_the_decimal_mark(read):
    assert read("year;catch;effort\n2001;1.234;0,5\n").series("catch")[2001] == 1234
    assert read("year;catch;effort\n2001;1.234;0.5\n").series("catch")[2001] == 1.234


def test_stocks(read, caplog):
    table = read("lake,name,year,catch\n1,Long Lake,2001,5\n2,Buck Lake,2001,6\n2,BUCK  LAKE,2002,7\n2,Buck Lak,2003,8")
    buck, name = table.for_stock("buck lake")
    assert (name, buck.series("catch").to_dict()) == ("Buck Lake", {2001: 6, 2002: 7})
    assert "'Buck Lak' are not counted" in caplog.text
    with pytest.raises(InputError, match="holds 3 stocks"):
        table.for_stock(None)
    with pytest.raises(InputError, match="Did you mean 'Long Lake'"):
        table.for_stock("lung lake")
    with pytest.raises(InputError, match="line 3.*not named"):
        read("lake,year,catch\nLong,2001,5\n,2002,6\n").for_stock("Long")
    assert [read(CLEAN).for_stock(stock)[1] for stock in (None, "Skagit")] == ["stock", "Skagit"]


def test_covariates_are_neither_year_stock_nor_row_names(read):
    assert read("X,river,year,NPGO,flow (m3/s),note\n1,a,2001,0.5,3,wet\n").other_columns() == ["NPGO", "flow (m3/s)"]


@pytest.mark.parametrize(
    "content",
    [
        "year,effort,a50,age3,age4\n2002,2,4,0,9\n2001,1,4,5,7\n",
        "year,effort,Age 4+,Age 3\n2001,1,7,5\n2002,2,9,0\n",
        "year,effort,X3,X4\n2001,1,5,7\n2002,2,0,9\n",
        "year,effort,3,4\n2001,1,5,7\n2002,2,0,9\n",
        "year,effort,age,n\n2002,2,4,9\n2001,1,4,7\n2001,1,3,5\n",
    ],
)
def test_wide_and_long_ages(read, content):
    table = read(content)
    assert table.ages().to_dict("split") == {"index": [2001, 2002], "columns": [3, 4], "data": [[5, 7], [0, 9]]}
    assert table.series("effort").to_dict() == {2001: 1, 2002: 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,age3\n2001,-2\n", "column 'age3', year 2001"),
        ("year,age3,X3\n2001,2,2\n", "repeats age 3"),
        ("year,age1.2,age1.3\n2001,2,2\n", "no ages"),
        ("year,age,n\n2001,1.2,2\n", "not an age"),
        ("year,age,n\n2001,3,2\n2001,3,4\n", "2001, age 3 is repeated"),
        ("year,age,n\n2001,999,2\n", "past the limit"),
    ],
)
def test_faulty_ages(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).ages()


def test_a_long_table_must_agree_within_a_year(read):
    with pytest.raises(InputError, match="column 'effort', year 2001.*disagree"):
        read("year,effort,age,n\n2001,1,3,5\n2001,2,4,7\n").series("effort")


def test_sizes_are_refused_with_the_figure(read, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in a data table", 10_000)
    with pytest.raises(InputError, match=r"\(unpacked\): 20,000 bytes.*limit of 10,000"):
        read(gzip.compress(b"0" * 20_000))
    monkeypatch.setitem(LIMITS, "cells in a data table", 6)
    with pytest.raises(InputError, match="limit of 6"):
        read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_from_windows_editors(tmp_path, encoding):
    path = tmp_path / "fit.toml"
    path.write_bytes("file =\u00a0'données\\t.csv'\r\n".encode(encoding))
    assert parse(TableSource, read_toml(path), path).file == tmp_path / "données" / "t.csv"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('file = "data\\table.csv"', "forward slashes"),
        ('file = "C:\\Users\\t.csv"', "forward slashes"),
        ("file = “t.csv”", "curly"),
        ("year_offset = 1,999", "thousands"),
    ],
)
def test_toml_faults(tmp_path, line, cure):
    path = tmp_path / "fit.toml"
    path.write_text(line, "utf-8")
    with pytest.raises(InputError, match=cure):
        parse(TableSource, read_toml(path), path)


@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=6),
    st.sampled_from([(",", ".", ""), ("\t", ".", ","), (";", ",", "."), (";", ",", " "), ("|", ".", "'")]),
)
def test_printed_numbers_read_back(read, cents, style):
    delimiter, mark, gap = style
    printed = [f"{value / 100:,.2f}".translate({ord("."): mark, ord(","): gap}) for value in cents]
    lines = [f"year{delimiter}catch", *(f"{2000 + i}{delimiter}{text}" for i, text in enumerate(printed))]
    assert read("\n".join(lines)).series("catch").tolist() == [value / 100 for value in cents]


@pytest.mark.parametrize("form", ["title and empty rows", "UTF-16 with tabs", "write.table", "gzip", "long"])
@given(data=st.data())
def test_damage_gives_only_our_error(read, damaged, form, data):
    content = SAME.get(form, "lake,year,catch,age,n\na,2001,1,3,5\na,2001,1,4,7\na,2002,2,4,9\n")
    try:
        table, _ = read(data.draw(damaged(content))).for_stock(None)
        assert table.series("catch").index.is_unique
        assert not (table.ages() < 0).any(axis=None)
    except InputError as error:
        assert "t.csv" in str(error)
