"""Baseline files as people type them, and acquisitions that share a day."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from work_folders import PAIRS, coherence, gamma, gamma_off, isce, put

from scenefilt import InputError, open_stack
from scenefilt.readers.sidecars.baselines import read_columns
from scenefilt.stack import dates

PLAIN = "20200101 20200113 12.5\n20200113 20200125 -1080.25\n"
SPELLINGS = {
    "plain": PLAIN,
    "utf-16 and tabs": PLAIN.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
    "commas and spaces": PLAIN.replace(" ", ", "),
    "decimal commas": PLAIN.replace(".", ","),
    "semicolons": PLAIN.replace(" ", ";").replace(".", ",").replace("1080", "1 080"),
    "comments": f"# by hand\n% 20200101 20200113 7\n{PLAIN[:-1]}  # was 9\n#20200101 20200113 9\n",
    "title and total": f"Baselines against 20200101, Zürich\n{PLAIN}pairs: 2\n".encode("latin-1"),
    "units": PLAIN.replace("12.5", "1250cm").replace(".25", ".25 m"),
    "reversed and repeated": PLAIN + "20200113 20200101 -12.5\n",
    "first one empty": "20191220 20200101 n/a\n" + PLAIN,
    "labels": "20200101_20200113 12.5\n200113-200125 \N{MINUS SIGN}1080.25\n",
    "by date": "2020-01-01 10\n13 Jan 2020 22.5\n2020/01/25 10:11:12 -1057.75\n",
    "six digits": "200101 0 0.03\n200113 12.5 0.01\n200125 -1067.75 0.02\n",
    "day first": "01/01/2020,13/01/2020,12.5\n13/01/2020,25/01/2020,-1080.25\n",
    "spreadsheet days": "43831\t43843\t12.5\n43843\t43855\t-1080.25\n",
    "index first": "1 20200101 20200113 12.5 12 0\n2 20200113 20200125 -1080.25 12 12\n",
    "days first": "20200101 20200113 12 12.5\n20200113 20200125 12 -1080.25\n",
    "one reference": "20200113 20200101 -12.5 -12\n20200113 20200125 -1080.25 12\n",
    "header": "BPERP;Days;Slave;Master\n12,5;12;20200113;20200101\n-1.080,25;12;20200125;20200113",
    "kilometres": "date,Bperp (km)\n20200101,0\n20200113,0.0125\n20200125,-1.06775\n",
    "two baselines": "pair,Baseline (days),Baseline (m)\n{},12,12.5\n{},12,-1080.25".format(*PAIRS),
    "comment header": "# DATE12 Mean Btemp/days Bperp/m\n{} 0.7 12 12.5\n{} 0.6 12 -1080.25".format(
        *PAIRS
    ),
    "other titles": "a,b,x,B\N{UP TACK}\n20200101,20200113,1,12.5\n20200113,20200125,2,-1080.25",
    "markdown": "| pair | bperp |\n|--|--|\n| {} | 12.5 |\n| {} | -1080.25 |".format(*PAIRS),
    "pair table": "file,bperp\nin/{}.int,12.5\nin/{}.int,-1080.25\n".format(*PAIRS),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_baselines(put, name):
    table = read_columns(put("b.txt", SPELLINGS[name]))
    assert_allclose([table.look_up(dates.in_name(pair)) for pair in PAIRS], [12.5, -1080.25])


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (PLAIN + "20200113 20200101 40\n", "line 3: .* another baseline on line 1"),
        (PLAIN.replace("-1080.25", "1,080"), "line 2: bperp '1,080' may have a decimal or"),
        (PLAIN.replace("-1080", "1 080"), "line 2: .* not as many numbers as line 1"),
        (PLAIN.replace("-1080.25", "far"), "line 2: bperp 'far' is not a number"),
        (PLAIN.replace("20200125", "20200132"), "line 2: '20200132' is not a date"),
        (PLAIN.replace("20200101", "2020011"), "line 1: .* is not one or two dates"),
        ("20200101,20200113,12,5\n20200113,20200125,-80,25\n", "line 1: 12,5 may be one number"),
        ("01/02/2020 0\n03/02/2020 5\n", "line 1: .* the day or the month first"),
        ("20200101 0\n20200113 12\n20200125 24\n", "holds days, not metres"),
        ("pair,Baseline (days)\n20200101_20200113,12\n", "no column bperp"),
        ("pair,span\n20200101_20200113,12\n", "no column bperp"),
        ("date,bperp (fathoms)\n20200101,12\n", "unit of the column"),
        ("20200101 2020000.57\n", "over 100 km"),
        ("just words\n", "has no row"),
    ],
)
def test_what_is_unclear_gets_a_message(put, content, pattern):
    with pytest.raises(InputError, match=pattern):
        read_columns(put("b.txt", content))


def test_references_are_not_mixed(put):
    table = read_columns(put("b.txt", "20200101 20200113 10\n20200125 20200206 30\n"))
    assert table.look_up(dates.in_name("20200113_20200206")) is None


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S1A_EW_SLC__1SDH_20200101T060119_20200101T060224_030607_Stack", "20200101T060119"),
        ("S1A_IW_SLC__1SDV_20191231T235950_20200101T000017_030607", "20191231T235950"),
        ("CSKS2_SCS_B_HI_0B_HH_RA_SF_20200101060119_20200101060126", "20200101T060119"),
        ("OPERA_L2_CSLC-S1_T087-185683-IW2_20200101T161651Z_20240504T181714Z", "20200101T161651"),
        ("20170803_222100u_20170803_222130u.diff", "20170803T222100_20170803T222130"),
        ("20200610T1430_20200610T1431", "20200610T1430_20200610T1431"),
        ("20200101_20200113_000123", "20200101_20200113"),
    ],
)
def test_times_in_names(name, expected):
    assert dates.spelt(dates.in_name(name)) == expected


def test_acquisitions_of_one_day_keep_their_times_baselines_and_coherence(folder):
    pairs = ["20200610T1430_20200620T0900", "20200610T1530_20200620T0900"]
    for pair in pairs:
        gamma(folder / f"{pair}.diff")
        gamma_off(folder / f"{pair}.off")
    gamma(folder / f"{pairs[1]}.smooth.cc", coherence("a"))
    table = put(
        folder / "b.csv", "date,bperp\n2020-06-10 14:30,0\n2020-06-10 3:30 PM,4\n2020-06-20,9"
    )
    stack = open_stack(folder, bperp=table)
    assert stack.label.values.tolist() == pairs
    assert_array_equal(
        stack.reference_date, np.array(["2020-06-10T14:30", "2020-06-10T15:30"], "M8")
    )
    assert_array_equal(stack.bperp, [9, 5])
    assert_array_equal(stack.coherence.notnull().all(("y", "x")), [False, True])
    with pytest.raises(InputError, match="if some share a day"):
        open_stack(folder, bperp=put(table, "20200610 0\n20200620 9\n"))
    assert open_stack(folder / f"{pairs[0]}.diff").label[0] == "20200610_20200620"


def test_slcs_of_one_day_make_pairs(folder):
    times = "20200610T1430", "20200610T1530", "20200611T0800"
    for time in times:
        isce(folder / f"{time}.slc")
    assert open_stack(folder).label[0] == f"{times[0]}_{times[1]}"
    assert open_stack(folder, pairs=[("2020-06-10 15:30", "20200611")]).label[0] == "_".join(
        times[1:]
    )
