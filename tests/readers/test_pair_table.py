"""Pair tables, as people and spreadsheets save them, and dates as they are spelt."""

import datetime
from pathlib import PurePath

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from scenefilt import InputError, open_stack
from scenefilt.stack import dates

CSV = (
    "file,reference_date,secondary_date,bperp,coherence\n"
    "in/é 1.bin,2020-01-02,2020-01-14,12.5,in/c.bin\n"
    "in/b.bin,2020-01-14,2020-02-07,-1200.25,\n"
)
ROWS = CSV.split("\n", 1)[1]
TABLES = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "latin-1": CSV.encode("latin-1"),
    "decomposed accent": CSV.replace("é", "e\u0301"),
    "crlf and blank rows": CSV.replace("\n", "\r\n\r\n,,,,\r\n"),
    "title": "Pairs of track 87, file list\n\n" + CSV,
    "fenced": f"```csv\n{CSV}```\n",
    "upper case": CSV.upper(),
    "other titles": "#Interferogram, Master, Slave, Bperp (m), Coh. file\n" + ROWS,
    "no header": ROWS,
    "semicolons": CSV.replace(",", ";").replace("12.5", "12,5").replace("1200.25", "1.200,25"),
    "white space": CSV.replace("in/é 1.bin", '"in/é 1.bin"').replace(",", "   "),
    "backslashes": CSV.replace("/", "\\"),
    "day first": CSV.replace("2020-01-02", "02/01/2020").replace("2020-01-14", "14/01/2020"),
    "month first": CSV.replace("2020-01-02", "1/2/2020").replace("2020-01-14", "1/14/2020"),
}


@pytest.fixture
def table(put, igram, coherence):
    put("in/é 1.bin", igram)
    put("in/b.bin", 2 * igram)
    put("in/c.bin", coherence)
    return lambda content: open_stack(put("Pairs.CSV", content), width=40)


@pytest.mark.parametrize("name", TABLES)
def test_every_spelling_gives_the_same_stack(table, igram, coherence, name):
    stack = table(TABLES[name])
    assert list(stack.label) == ["20200102_20200114", "20200114_20200207"]
    assert list(stack.bperp) == [12.5, -1200.25]
    assert_array_equal(stack.igram, [igram, 2 * igram])
    assert_array_equal(stack.coherence, [coherence, np.full_like(coherence, np.nan)])


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (CSV.replace("2020-01-02", "02/01/2020"), "line 2: '02/01/2020' may have the day or"),
        (CSV.replace("2020-02-07", "2020-02-30"), "line 3: '2020-02-30' is not a date"),
        (CSV.replace("b.bin", "x.bin"), "line 3: in/x.bin does not exist"),
        (ROWS.replace("é 1", "x"), "line 1: the file does not exist"),
        (CSV.replace("12.5", "12,5"), "line 2: more cells than columns"),
        (CSV.replace("12.5", '"1,234"'), "line 2: bperp '1,234' may have"),
        (CSV.replace("12.5", "big"), "line 2: bperp 'big' is not a number"),
        (CSV.replace("in/b.bin", "Pairs.CSV"), "line 3: the row names no interferogram"),
        (CSV.split("\n")[0], "has no rows"),
        ("just words\n", "has no header"),
    ],
)
def test_what_is_unclear_gets_a_message(table, content, pattern):
    with pytest.raises(InputError, match=pattern):
        table(content)


@pytest.mark.parametrize(
    "text",
    [
        *("20200203", "200203", "2020/2/3", "2020-02-03T10:11:12Z", "03.02.2020", "3-Feb-20"),
        *("03FEB2020", "February 3rd, 2020", "Mon, 3 Feb 2020 10:11", "43864", "2020 02 03 8 28 5"),
    ],
)
def test_spellings_of_a_date(text):
    assert dates.parse(text).date() == datetime.date(2020, 2, 3)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("20200101_20200113/fine.int", "200101 200113"),
        ("20200101_20200113/merged/topophase.flat", "200101 200113"),
        ("19990101_20000101/ifg_2020-01-13-2020-01-01.tif", "200113 200101"),
        ("S1_136231_IW2_20200604_20200616_VV_INT80_12E3.tif", "200604 200616"),
        ("run_20240101/25082019_31082019.int", "240101"),
        ("SanAnd_26501_09083-010_10028-000.int", ""),
    ],
)
def test_dates_in_paths(path, expected):
    assert [f"{date:%y%m%d}" for date in dates.in_path(PurePath(path))] == expected.split()
