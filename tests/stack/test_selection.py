import numpy as np
import pytest
import xarray as xr

from scenefilt import InputError
from scenefilt.stack.selection import chosen_pairs

FIRST = ["2019-12-20", "2020-01-01", "2020-01-01", "2020-01-13", "2020-01-31T18:00"]
SECOND = ["2020-01-01", "2020-01-13", "2020-01-31", "2020-02-06", "2020-01-13"]
STACK = xr.Dataset(
    coords={
        "reference_date": ("pair", np.array(FIRST, "M8[ns]")),
        "secondary_date": ("pair", np.array(SECOND, "M8[ns]")),
    }
)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("3", [3]),
        ("4, 0,0,", [0, 4]),
        ("1-3", [1, 2, 3]),
        ("1..2", [1, 2]),
        ("20200101_20200113,0", [0, 1]),
        ("20200101_*", [1, 2]),
        ("2020-01-13", [1, 3, 4]),
        ("20200113", [1, 3, 4]),
        ("2020-01-01..2020-01-31", [1, 2, 4]),
        ("20200101:20200113", [1]),
        ("2020-01/2020-01", [1, 2, 4]),
        ("2020..", [1, 2, 3, 4]),
        ("..2020-01-13", [0, 1]),
    ],
)
def test_numbers_labels_and_dates(text, numbers):
    assert chosen_pairs(STACK, text) == numbers


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5", "from 0 to 4"),
        ("3-1", "from 0 to 4"),
        ("0,9-999999", "from 0 to 4"),
        ("1:3", "5-8"),
        (" ", "empty"),
        ("20200101-20200113", "is it 20200101_20200113"),
        ("2021..2022", "from 2019-12-20 to 2020-02-06"),
        ("2020-13-01..", "not a date"),
        ("9" * 5000, "no pair"),
    ],
    ids=lambda text: text[:20],
)
def test_an_item_that_names_nothing_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        chosen_pairs(STACK, text)


def test_pairs_without_dates():
    stack = xr.Dataset(coords={"label": ("pair", ["North", "south"])})
    assert chosen_pairs(stack, "north") == [0]
    with pytest.raises(InputError, match="no dates"):
        chosen_pairs(stack, "2020..")
