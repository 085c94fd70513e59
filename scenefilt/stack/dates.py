"""Dates in file names, sidecars and tables. Month names are English, whatever the locale."""

import datetime
import re
from collections.abc import Iterable
from pathlib import PurePath

Date = datetime.date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})"
_YEARS = range(1978, 2078)  # from Seasat on
_IN_NAME = re.compile(
    r"(?<!\d)(?:(\d{4})([-_.]?)(\d\d)\2(\d\d)(?:T\d{6})?"
    rf"|(\d\d)({_MONTH})(\d{{4}}))(?!\d)",
    re.IGNORECASE,
)
_SHORT_PAIR = re.compile(r"(?<!\d)(\d{6})[-_](\d{6})(?!\d)")
_TIME = re.compile(r"(?:[T ]\s*\d{1,2}:\d\d.*|T\d{6}Z?)$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


class AmbiguousDateError(ValueError):
    """A date can be read with the day first or the month first."""


def _date(year: int | str, month: int | str, day: int | str) -> Date | None:
    year = int(year)
    if year < 100:
        year += 1900 if year + 1900 in _YEARS else 2000
    if isinstance(month, str) and not month.isdigit():
        month = month[:3].lower()
        month = _MONTHS.index(month) + 1 if month in _MONTHS else 0
    try:
        return Date(year, int(month), int(day)) if year in _YEARS else None
    except (ValueError, OverflowError):
        return None


def in_name(name: str) -> tuple[Date, ...]:
    """List the dates in one file or folder name."""
    found = [
        _date(year, month, day) if year else _date(late_year, named, early_day)
        for year, _, month, day, early_day, named, late_year in _IN_NAME.findall(name)
    ]
    if not any(found) and (short := _SHORT_PAIR.search(name)):
        found = [_date(text[:2], text[2:4], text[4:]) for text in short.groups()]
        found = found if all(found) else []
    return tuple(date for date in found if date)


def in_path(path: PurePath) -> tuple[Date, ...]:
    """Find a pair's two dates in the name or the two folders above it; else one date, or none."""
    found = [in_name(part) for part in path.parts[:-4:-1]]
    if len(found[0]) == 1 and not (len(found) > 1 and found[0][0] in found[1][:2]):
        return found[0]
    pair = next((dates[:2] for dates in found if len(dates) > 1), ())
    return pair or next((dates for dates in found[:2] if dates), ())


def single(path: PurePath) -> tuple[Date, ...]:
    """Find the date of an SLC in its name or its folder's."""
    return (in_name(path.name) or in_name(path.parent.name))[:1]


def parse(text: str, day_first: bool | None = None) -> Date:
    """Read a date in any common spelling, with or without a time.

    Raises `AmbiguousDateError` for the like of 01/02/2024, unless ``day_first`` settles it.
    """
    bare = _WEEKDAY.sub("", _TIME.sub("", text.strip()).lower())
    fields = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d{8})\.0$", "", bare))
    date = None
    if len(fields) == 1 and fields[0].isdigit():
        digits = fields[0]
        if len(digits) in (6, 8):
            date = _date(digits[:-4], digits[-4:-2], digits[-2:])
        elif len(digits) == 5:  # a spreadsheet's count of days
            date = _date(*(Date(1899, 12, 30) + datetime.timedelta(int(digits))).timetuple()[:3])
    elif len(fields) >= 3 and fields[2].isdigit():
        first, second, third = fields[:3]
        if not first.isdigit():
            date = _date(third, first, second) if second.isdigit() else None
        elif len(first) == 4:
            date = _date(first, second, third)
        elif not second.isdigit():
            date = _date(third, second, first)
        elif len(third) == 4:
            date = _either_way(text, int(first), int(second), third, day_first)
        else:
            raise AmbiguousDateError(f"{text!r} has no four-digit year; write it as YYYY-MM-DD")
    if date is None:
        raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")
    return date


def _either_way(text: str, a: int, b: int, year: str, day_first: bool | None) -> Date | None:
    if day_first is None:
        # Nobody writes the month first with full stops.
        if a != b and max(a, b) <= 12 and not re.match(r"\s*\d+\.", text):
            raise AmbiguousDateError(
                f"{text!r} may have the day or the month first; write dates as YYYY-MM-DD"
            )
        day_first = b <= 12
    return _date(year, b, a) if day_first else _date(year, a, b)


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Learn the order of day and month from those dates of a table that show it."""
    orders = set()
    for text in texts:
        if match := re.match(r"\s*(\d\d?)\D(\d\d?)\D\d{4}", text):
            a, b = map(int, match.groups())
            orders |= {a > b} if max(a, b) > 12 else set()
    return orders.pop() if len(orders) == 1 else None
